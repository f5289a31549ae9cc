"""What the columns of a table, or the fields of an SDF record, hold."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from ms2rank.base.resources import data_table
from ms2rank.compounds.formats.cells import ABSENT, clean_label
from ms2rank.compounds.formats.known_columns import PUBCHEMLITE, KnownColumns, find_known_columns
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.knowledge import header_key
from ms2rank.compounds.synonyms import is_registry_number

_STRUCTURE_ROLES = ("smiles", "inchi", "structure")
_REMEMBERED_LAYOUTS = 4096  # In an SDF file, each record may have another set of fields.


class Columns(NamedTuple):
    """For each role, the indices of the columns that can fill it, best first."""

    structures: tuple[int, ...]
    ids: tuple[int, ...] = ()
    names: tuple[int, ...] = ()
    queries: tuple[int, ...] = ()
    synonyms: tuple[int, ...] = ()
    """A synonym serves as the name unless it is a registry number. PubChemLite's own name is IUPAC's."""
    known: KnownColumns = KnownColumns()
    decimal_comma: bool = False

    @property
    def labelled(self) -> tuple[int, ...]:
        """The columns that hold the structure, its id, its name and its query."""
        return (*self.structures, *self.ids, *self.names, *self.queries, *self.synonyms)

    def record(self, cells: Sequence[str], position: int) -> StructureRecord:
        """The record in a row, which must have a cell for every column."""
        text = fallback = inchi = ""
        for index in self.structures:
            if (cell := cells[index].strip()) in ABSENT:
                continue
            if cell.startswith("InChI="):
                inchi = inchi or cell
            if not text:
                text = cells[index] if "\n" in cell else cell  # A mol block may open with an empty title.
            elif not fallback or cell.startswith("InChI="):
                fallback = cell
        name = _first_given(cells, self.synonyms)
        if not name or is_registry_number(name):
            name = _first_given(cells, self.names) or name
        query = cells[self.queries[0]].strip() if self.queries else ""
        given_id = _first_given(cells, self.ids)
        if given_id.endswith(".0") and given_id[:-2].isdigit():
            given_id = given_id[:-2]  # pandas writes 2519.0 when a column of ids has gaps.
        known = self.known.knowledge(cells, self.decimal_comma)
        return StructureRecord(text, given_id or name, name, query, position, fallback, known, inchi=inchi)


@lru_cache(maxsize=_REMEMBERED_LAYOUTS)
def find_columns(headers: tuple[str, ...]) -> Columns:
    keys = list(map(header_key, headers))
    ranked = sorted((_ranks()[key], index) for index, key in enumerate(keys) if key in _ranks())

    def indices(*roles: str) -> tuple[int, ...]:
        return tuple(index for (_, role), index in ranked if role in roles)

    columns = Columns(indices(*_STRUCTURE_ROLES), indices("id"), indices("name"), indices("query"))
    known = find_known_columns(headers, columns.labelled)
    synonyms = (keys.index("synonym"),) if known.layout == PUBCHEMLITE and "synonym" in keys else ()
    return columns._replace(synonyms=synonyms, known=known)


def structure_headers() -> list[str]:
    return [row["header"] for row in data_table("structure_headers.tsv") if row["role"] in _STRUCTURE_ROLES]


def _first_given(cells: Sequence[str], indices: tuple[int, ...]) -> str:
    for index in indices:
        if (cell := cells[index].strip()) not in ABSENT:
            return clean_label(cell)
    return ""


@cache
def _ranks() -> dict[str, tuple[int, str]]:
    rows = data_table("structure_headers.tsv")
    return {header_key(row["header"]): (rank, row["role"]) for rank, row in enumerate(rows)}
