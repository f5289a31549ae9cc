"""What the columns of a table, or the fields of an SDF record, hold: a structure, its labels and counts."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from ms2rank.base.resources import data_table
from ms2rank.compounds.formats.cells import (
    ABSENT,
    clean_label,
    count_in,
    dois_in,
    items_in,
    number_in,
    without_markup,
)
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.knowledge import COUNTS, MAX_COUNT, NOTHING_KNOWN, Knowledge, Organism, header_key
from ms2rank.compounds.synonyms import is_registry_number

PUBCHEMLITE = "PubChemLite"

_REMEMBERED_ORGANISMS = 100_000  # LOTUS names fewer, each in many rows.


@dataclass(frozen=True)
class KnownColumns:
    """The indices of the columns that hold each part of a `Knowledge`."""

    layout: str = ""
    """The published database whose headers these are, if any."""
    counts: tuple[tuple[str, int], ...] = ()
    """Each with the name of the field that it fills."""
    lists: tuple[tuple[str, int], ...] = ()
    """Each with its role in `data/knowledge_headers.tsv`, less the ending `_list`."""
    genus: int | None = None
    family: int | None = None
    epithet: int | None = None
    """The second word of a species' name, where the genus has a column of its own."""
    numbers: tuple[tuple[str, int], ...] = ()
    """Each with its header. Those of their cells that hold no number are passed over."""

    @property
    def width(self) -> int:
        indices = [index for _, index in (*self.counts, *self.lists, *self.numbers)]
        return 1 + max([*indices, self.genus or 0, self.family or 0, self.epithet or 0])

    def knowledge(self, cells: Sequence[str], decimal_comma: bool = False) -> Knowledge:
        """What a row says. It must have a cell for every column."""
        if not (self.layout or self.counts or self.lists or self.numbers):
            return NOTHING_KNOWN
        listed: defaultdict[str, set[str]] = defaultdict(set)
        for role, index in self.lists:
            listed[role] |= (dois_in if role == "doi" else items_in)(cells[index])
        if self.epithet is not None and self.genus is not None:
            genus, epithet = (cells[index].strip() for index in (self.genus, self.epithet))
            if genus not in ABSENT:
                listed["organism"].add(genus if epithet in ABSENT else f"{genus} {epithet}")
        counts = {role: len(items) for role, items in listed.items() if items and role in COUNTS}
        if listed["doi"]:
            counts["literature"] = max(counts.get("literature", 0), len(listed["doi"]))
        for field, index in self.counts:
            if (count := count_in(cells[index])) is not None:
                counts[field] = min(max(count, counts.get(field, 0)), MAX_COUNT)
        columns = [
            (header, number)
            for header, index in self.numbers
            if (number := number_in(cells[index], decimal_comma)) is not None
        ]
        return Knowledge(
            tuple(sorted({self.layout, *map(clean_label, listed["source"])} - {""})),
            **counts,
            organisms=self._organisms(listed["organism"], cells),
            columns=tuple(columns),
            dois=tuple(sorted(listed["doi"])),
        )

    def _organisms(self, names: Collection[str], cells: Sequence[str]) -> tuple[Organism, ...]:
        if len(names) != 1:  # A genus or family in the row cannot be meant for a whole list of species.
            return tuple(sorted({_organism(name, "", "") for name in names}))
        genus, family = ("" if index is None else cells[index].strip() for index in (self.genus, self.family))
        return (_organism(*names, genus, family),)


def find_known_columns(headers: Sequence[str], taken: Collection[int]) -> KnownColumns:
    """The columns in `taken` hold the structure and its labels, so they are not read as numbers."""
    roles = [
        (role, used_by, index)
        for index, header in enumerate(headers)
        for role, used_by in _roles().get(header_key(header), ())
    ]
    layout = next((used_by for role, used_by, _ in roles if role == "layout"), "")
    lists = [(role.removesuffix("_list"), index) for role, _, index in roles if role.endswith("_list")]
    if layout == PUBCHEMLITE:  # Its `Synonym` is a single name.
        lists = [(role, index) for role, index in lists if role != "synonyms"]
    ranks = {role: index for role, _, index in roles}
    not_numbers = {*taken, *(index for _, index in lists)}
    numbers = {
        clean_label(header.strip()): index
        for index, header in enumerate(headers)
        if index not in not_numbers and header.strip()
    }
    counts = tuple((role, index) for role, _, index in roles if role in COUNTS)
    genus, family, epithet = map(ranks.get, ("genus", "family", "epithet"))
    return KnownColumns(layout, counts, tuple(lists), genus, family, epithet, tuple(sorted(numbers.items())))


@lru_cache(maxsize=_REMEMBERED_ORGANISMS)
def _organism(*ranks: str) -> Organism:
    return Organism(*("" if rank in ABSENT else clean_label(rank) for rank in ranks))


@cache
def _roles() -> dict[str, list[tuple[str, str]]]:
    roles = defaultdict(list)
    for row in data_table("knowledge_headers.tsv"):
        roles[header_key(row["header"])].append((row["role"], row["used_by"]))
    return dict(roles)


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
        if given_id.startswith("https://comptox.epa.gov/"):  # Its lists link each id to its page.
            given_id = given_id.rpartition("/")[2]
        if self.known.layout == "ChEBI" or given_id.startswith("CHEBI:"):
            name = without_markup(name)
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
