"""What delimited text and spreadsheets share: finding the columns, and reading the rows under them."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rdkit import Chem, rdBase

from ms2rank.base.errors import InputError
from ms2rank.chem.structure import MAX_TEXT_CHARACTERS
from ms2rank.compounds.formats.columns import Columns, structure_headers
from ms2rank.compounds.formats.record import StructureRecord

MAX_ROWS_ABOVE_HEADER = 200
_ROWS_TO_JUDGE = 5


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
    """The columns of a table without a header: one of structures, and the first other one as the name."""
    filled = [row for row in rows if any(row) and not row[0].startswith("#")][:_ROWS_TO_JUDGE]
    for index, cell in enumerate(filled[0] if filled else ()):
        if is_structure(cell) and 2 * sum(is_structure("".join(r[index : index + 1])) for r in filled) > len(
            filled
        ):
            return Columns(structures=(index,), names=(0 if index else 1,))
    return None


def is_structure(cell: str) -> bool:
    """Whether a cell holds one SMILES or InChI and nothing else."""
    text = cell.strip()
    if len(text) > MAX_TEXT_CHARACTERS or len(text.split()) != 1 or not text.isascii():
        return False
    with rdBase.BlockLogs():
        return text[:6].lower() == "inchi=" or Chem.MolFromSmiles(text) is not None


def no_structure_column(path: Path) -> InputError:
    accepted = ", ".join(structure_headers())
    return InputError(
        f"{path}: no column of structures was found; the accepted headers, in any case, are {accepted}"
    )
