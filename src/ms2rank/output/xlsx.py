"""Excel workbooks, in which text can only be text."""

import errno
import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from ms2rank.output.content import Columns, Content, OutputFormat, one_line

ROWS_IN_SHEET = 1_048_575
"""The most rows that Excel allows in a sheet, minus the header."""
MAX_CELL_CHARACTERS = 32_767
"""The longest text that Excel allows in a cell."""

# These widths are in characters. Any other column fits its heading, and is at least as wide as a number.
_NUMBER_WIDTH = 11
_WIDTHS = {"message": 30, "name": 36, "smiles": 36, "inchikey": 32, "id": 20, "formula": 16}
_WIDTHS |= {"annotation": 40, "likeliest_candidate": 36, "ions": 40, "fragments": 44}

_log = logging.getLogger("ms2rank")


def _write(path: Path, content: Content) -> None:
    from lxml.etree import SerialisationError
    from openpyxl import Workbook

    workbook = Workbook(write_only=True)  # This mode streams each sheet to a temporary file.
    try:
        sheet = _new_sheet(workbook, content.columns)
        for number, row in enumerate(content.rows()):
            if number and number % ROWS_IN_SHEET == 0:
                sheet = _new_sheet(workbook, content.columns)
            sheet.append([_cell(sheet, row[column]) for column in content.columns])
        if len(workbook.worksheets) > 1:
            _log.warning("the rows fill %d sheets of the workbook", len(workbook.worksheets))
        workbook.save(path)
    except SerialisationError as error:
        raise OSError(errno.EIO, f"no room for a sheet in the temporary folder ({error})") from error
    finally:
        for sheet in workbook.worksheets:
            # A sheet that a failure left open would report that failure again later, as a traceback.
            with suppress(Exception):
                sheet.close()


def _new_sheet(workbook: Any, columns: Columns) -> Any:
    from openpyxl.utils import get_column_letter

    earlier, title = len(workbook.worksheets), "compounds" if "compound" in columns else "hits"
    sheet = workbook.create_sheet(f"{title} {earlier + 1}" if earlier else title)
    sheet.freeze_panes = "A2"
    for number, column in enumerate(columns, 1):
        sheet.column_dimensions[get_column_letter(number)].width = _WIDTHS.get(
            column, max(len(column) + 2, _NUMBER_WIDTH)
        )
    sheet.append([_cell(sheet, column) for column in columns])
    return sheet


def _cell(sheet: Any, value: Any) -> Any:
    """openpyxl guesses a type from the value, so the type is set afterwards."""
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, str):
        cell = WriteOnlyCell(sheet, _fitted(one_line(value)))
        cell.data_type = "s"  # Text must never become a formula or an error code.
    elif isinstance(value, float) and math.isfinite(value):
        cell = WriteOnlyCell(sheet, str(value))  # Given a number, openpyxl would drop its 17th digit.
        cell.data_type = "n"
    else:
        return None if isinstance(value, float) else value
    return cell


def _fitted(text: str) -> str:
    if len(text) <= MAX_CELL_CHARACTERS:
        return text
    mark = f" ... (cut from {len(text):,} characters)"
    return text[: MAX_CELL_CHARACTERS - len(mark)] + mark


XLSX = OutputFormat(_write)
