"""Tables in text: CSV, TSV and PSV, under any title rows, with or without a header."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.text import MAX_LINE_CHARACTERS, read_lines
from ms2rank.chem.structure import is_structure
from ms2rank.compounds.formats.cells import clean_label
from ms2rank.compounds.formats.columns import Columns, find_columns
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.formats.rows import (
    MAX_ROWS_ABOVE_HEADER,
    are_id_and_name,
    guess_columns,
    no_structure_column,
    records_in,
)

_DELIMITERS = "\t,;|"
_MAX_LINES_IN_CELL = 1000
_MAX_HEADER_CHARACTERS = 100_000
_INCHI_PIECE = re.compile(r"[\d(+-][\d()+\-;*?HDT]*(/[a-z][^/\s]*)*")

Line = tuple[int, str]
# The part between bars is a CXSMILES extension, which holds nothing that a 2D structure needs.
_SMILES_LINE = re.compile(r"(?P<structure>\S+)(?:\s+\|[^|]*\|)?(?P<name>.*)", re.DOTALL)


def read_table(path: Path) -> Iterator[StructureRecord]:
    return _read(path, is_list=False)


def read_smiles_file(path: Path) -> Iterator[StructureRecord]:
    """Like a table, but known to hold structures even where its first lines are broken."""
    return _read(path, is_list=True)


def _read(path: Path, is_list: bool) -> Iterator[StructureRecord]:
    # COCONUT's lists of organisms and papers are longer than the module's default limit on a cell.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
    lines = enumerate(read_lines(path), 1)
    top: list[Line] = []
    for number, line in islice(lines, MAX_ROWS_ABOVE_HEADER + 1):
        if header := _header(line):
            delimiter, columns, width = header
            yield from records_in(numbered_rows(lines, delimiter, columns, width), columns)
            return
        top.append((number, line[:_MAX_HEADER_CHARACTERS]))
    filled = [line for _, line in top if line.strip()]
    if not filled:
        raise InputError(f"{path}: the file is empty")
    if not guess_columns([line.split()[:1] for line in filled]):
        for delimiter in _DELIMITERS:
            rows = [_cells(line, delimiter) for line in filled]
            if delimiter in filled[-1] and (guess := guess_columns(rows)):
                width = max(min(map(len, rows)), 1 + max(guess.labelled))
                yield from records_in(numbered_rows(chain(top, lines), delimiter, guess, width), guess)
                return
        if not is_list:
            raise no_structure_column(path)
    yield from smiles_records(chain(top, lines))


def _header(line: str) -> tuple[str, Columns, int] | None:
    """The delimiter, the columns and their number, if this line is a header."""
    if len(line) > _MAX_HEADER_CHARACTERS:
        return None
    readings = []
    for delimiter in _DELIMITERS:
        cells = _cells(line, delimiter)
        if (columns := find_columns(tuple(cells))).structures:
            # Spreadsheets separate cells by semicolons in the countries where a comma marks the decimals.
            readings.append((delimiter, columns._replace(decimal_comma=delimiter == ";"), len(cells)))
    return max(readings, key=lambda reading: len(reading[1].labelled), default=None)


def _cells(line: str, delimiter: str) -> list[str]:
    return _quoted_cells([line], delimiter) or line.split(delimiter)


def _quoted_cells(lines: Iterable[str], delimiter: str, strict: bool = False) -> list[str] | None:
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), None)
    except csv.Error:
        return None


def numbered_rows(
    lines: Iterator[Line], delimiter: str, columns: Columns, width: int
) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows. A quote that never closes costs no other row, as it would in `csv.reader` alone."""
    ahead: deque[Line] = deque()
    used = 0

    def continued(first: str) -> Iterator[str]:
        nonlocal used
        yield first + "\n"
        size = len(first)
        while used < _MAX_LINES_IN_CELL and size <= MAX_LINE_CHARACTERS:
            if used == len(ahead):
                if (following := next(lines, None)) is None:
                    return
                ahead.append(following)
            size += len(ahead[used][1])
            used += 1
            yield ahead[used - 1][1] + "\n"

    while numbered := ahead.popleft() if ahead else next(lines, None):
        number, line = numbered
        if '"' not in line:
            cells = line.split(delimiter)
        else:
            used = 0
            cells = _quoted_cells(continued(line), delimiter, strict=True) or []
            if cells and (not used or len(cells) == width):
                for _ in range(used):
                    ahead.popleft()
            elif len(cells := _cells(line, delimiter)) < width:
                cells = line.split(delimiter)
        yield number, _rejoined(cells, delimiter, columns, width) if len(cells) > width else cells


def _rejoined(cells: list[str], delimiter: str, columns: Columns, width: int) -> list[str]:
    """Mend a row with too many cells, which an unquoted InChI or a name like 1,3-diol gives."""
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    cells = _with_whole_inchi(cells, delimiter, columns, width)
    if len(cells) <= width or not columns.names or delimiter == "\t":
        return cells
    name, structure = columns.names[0], columns.structures[0] if columns.structures else -1
    end = name + 1 + len(cells) - width
    mended = [*cells[:name], delimiter.join(cells[name:end]), *cells[end:]]
    if name < structure:
        return mended if structure < width and is_structure(mended[structure]) else cells
    # Behind the structure, or without one, only locants tell a split name from a column that has no header.
    return mended if re.search(r"(\d|\b[NOS])['′]*$", cells[name]) else cells


def _with_whole_inchi(cells: list[str], delimiter: str, columns: Columns, width: int) -> list[str]:
    start = next((index for index, cell in enumerate(cells) if cell.lstrip().startswith("InChI=")), None)
    if start is None:
        return cells
    column = max(index for index in (0, *columns.structures) if index <= start)
    end, limit = start + 1, len(cells) - (width - column - 1)  # The later columns keep a cell each.
    while end < limit and _INCHI_PIECE.fullmatch(cells[end].rstrip()):
        end += 1
    while cells[end - 1].isdigit():  # No InChI ends in a bare number, so this is an id or a locant.
        end -= 1
    return [*cells[:start], delimiter.join(cells[start:end]), *cells[end:]]


def smiles_records(lines: Iterable[tuple[int, str]]) -> Iterator[StructureRecord]:
    for number, line in lines:
        parts = _SMILES_LINE.match(line.strip())
        if parts and not parts["structure"].startswith("#") and not _is_smiles_header(parts["structure"]):
            label, *further = (clean_label(cell.strip()) for cell in parts["name"].strip().split("\t"))
            name = further[0] if further and are_id_and_name(label, further[0]) else label
            yield StructureRecord(parts["structure"], label, name, position=number)


def _is_smiles_header(word: str) -> bool:
    return word.replace("_", "").isalpha() and bool(find_columns((word,)).structures)
