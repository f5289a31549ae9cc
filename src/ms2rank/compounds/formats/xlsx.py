"""Excel workbooks. Every visible sheet that has a column of structures is read."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.base.text import open_bytes
from ms2rank.compounds.formats.columns import find_columns
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.formats.rows import (
    MAX_ROWS_ABOVE_HEADER,
    guess_columns,
    no_structure_column,
    records_in,
)

MAX_WORKBOOK_BYTES = 1_000_000_000
"""Unpacked. A workbook's strings are held in memory, so larger tables belong in CSV."""
MAX_PACKED_BYTES = 200_000_000
MAX_ROWS = 1_048_576
"""Excel's own limit. A row number beyond it would be padded with empty rows."""
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

Rows = Iterator[tuple[int, list[str]]]

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# XML parsers' errors derive from SyntaxError.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, ValueError, TypeError, OSError)


def looks_like_old_workbook(head: bytes) -> bool:
    """Newer ones are zip archives, whose reader hands them on."""
    return head.startswith(_OLD_EXCEL)


def read_workbook(path: Path) -> Iterator[StructureRecord]:
    sheets = [records for rows in sheets_of(path) if (records := _sheet_records(rows))]
    if not sheets:
        raise no_structure_column(path)
    yield from chain.from_iterable(sheets)


def sheets_of(path: Path) -> list[Rows]:
    """The rows of each visible sheet. Both this and reading them raise `InputError`."""
    with open_bytes(path) as stream:
        content = stream.read(MAX_PACKED_BYTES + 1)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: this is an old or encrypted Excel file; save it as plain .xlsx or as CSV")
    with _damage_named(path):
        return [_numbered_rows(path, sheet) for sheet in _sheets(path, content)]


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: this is not an Excel workbook, or it is damaged ({error})") from error


def _sheets(path: Path, content: bytes) -> list[Any]:
    from openpyxl import load_workbook

    if len(content) > MAX_PACKED_BYTES:
        raise InputError(f"{path}: the workbook is over {MAX_PACKED_BYTES:,} bytes; save it as CSV")
    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_WORKBOOK_BYTES:
        raise InputError(f"{path}: the workbook unpacks to over {MAX_WORKBOOK_BYTES:,} bytes; save it as CSV")
    with warnings.catch_warnings(action="ignore"):  # They are about styles, which do not matter here.
        workbook = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return [sheet for sheet in workbook.worksheets if sheet.sheet_state == "visible"]


def _sheet_records(rows: Rows) -> Iterator[StructureRecord] | None:
    top = []
    for number, cells in islice(rows, MAX_ROWS_ABOVE_HEADER + 1):
        if (columns := find_columns(tuple(cells))).structures:
            return records_in(rows, columns)
        top.append((number, cells))
    guess = guess_columns([cells for _, cells in top])
    return records_in(chain(top, rows), guess) if guess else None


def _numbered_rows(path: Path, sheet: Any) -> Rows:
    with _damage_named(path):
        sheet.reset_dimensions()  # Some exporters state a wrong size.
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > MAX_ROWS:
                raise ValueError(f"a sheet has over {MAX_ROWS:,} rows")
            yield number, [_text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # Excel holds the id 2519 as 2519.0
    return "" if value is None else str(value)
