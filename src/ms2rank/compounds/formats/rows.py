"""What delimited text and spreadsheets share: finding the columns, and reading the rows under them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.chem.structure import is_structure
from ms2rank.compounds.formats.cells import ABSENT
from ms2rank.compounds.formats.columns import Columns, structure_headers
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.synonyms import is_registry_number

MAX_ROWS_ABOVE_HEADER = 200
_ROWS_TO_JUDGE = 5
_CODE = re.compile(r"[A-Za-z]{0,12}[-_:]?\d[\dA-Z_.-]*")
_FORMULA = re.compile(r"C\d*H\d+(?:[A-Z][a-z]?\d*)*[+-]?")


def records_in(rows: Iterable[tuple[int, list[str]]], columns: Columns) -> Iterator[StructureRecord]:
    """The records of numbered rows. Empty rows, comments and repeated headers are passed over."""
    width = max(1 + max(columns.labelled), columns.known.width)
    headers = {header.lower() for header in structure_headers()}
    for position, cells in rows:
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        record = columns.record(cells, position)
        if record.text.lower() in headers:
            continue
        # An id such as "#12" is no comment, so a comment is known by its lack of a structure.
        if cells[0].startswith("#") and not is_structure(record.text):
            continue
        if record.text or record.id:
            yield record


def guess_columns(rows: Sequence[list[str]]) -> Columns | None:
    """The columns of a table without a header: structures and names, or as in SIRIUS also ids between."""
    filled = [row for row in rows if any(row) and not row[0].startswith("#")][:_ROWS_TO_JUDGE]

    def mostly(test: Callable[..., bool], *indices: int) -> bool:
        passed = sum(test(*("".join(row[index : index + 1]) for index in indices)) for row in filled)
        return 2 * passed > len(filled)

    for index, cell in enumerate(filled[0] if filled else ()):
        if is_structure(cell) and mostly(is_structure, index):
            first, second = [other for other in range(3) if other != index][:2]
            if mostly(are_id_and_name, first, second):
                return Columns(structures=(index,), ids=(first,), names=(second, first))
            return Columns(structures=(index,), names=(first,))
    return None


def are_id_and_name(first: str, second: str) -> bool:
    """Of two cells without headers. Otherwise the first is a name, and the second a number, formula or id."""
    text = second.strip()
    if not re.search(r"[^\W\d_]{2}", text) or text in ABSENT or text.startswith("InChI="):
        return False
    if _CODE.fullmatch(text) and not _CODE.fullmatch(first.strip()):
        return False
    return not (is_registry_number(text) or _FORMULA.fullmatch(text))


def no_structure_column(path: Path) -> InputError:
    accepted = ", ".join(structure_headers())
    return InputError(
        f"{path}: no column of structures was found; the accepted headers, in any case, are {accepted}"
    )
