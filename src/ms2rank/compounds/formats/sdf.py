"""SDF and single mol files, V2000 or V3000."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from ms2rank.base.text import read_lines
from ms2rank.compounds.formats.cells import clean_label
from ms2rank.compounds.formats.columns import find_columns
from ms2rank.compounds.formats.record import StructureRecord

MAX_RECORD_CHARACTERS = 4_000_000

_COUNTS = re.compile(r"[ \d]{6}.*V[23]000\s*", re.IGNORECASE)
_FIELD = re.compile(r">[^<]*<([^>]*)>")
_HEADER_LINES = 3


def looks_like_sdf(head: bytes) -> bool:
    return any(_COUNTS.fullmatch(line) for line in head.decode("latin-1").splitlines()[: _HEADER_LINES + 2])


def read_sdf(path: Path) -> Iterator[StructureRecord]:
    lines: list[str] = []
    start, size = 1, 0
    for number, line in enumerate(read_lines(path), 1):
        if line.startswith("$$$$"):
            if any(map(str.strip, lines)):
                yield _record(lines, start)
            lines, start, size = [], number + 1, 0
        elif (size := size + len(line) + 1) <= MAX_RECORD_CHARACTERS:
            lines.append(line)
    if any(map(str.strip, lines)):
        yield _record(lines, start)


def _record(lines: list[str], position: int) -> StructureRecord:
    # Editors add and drop blank lines around the header, so the counts line is the anchor.
    counts = next((index for index, line in enumerate(lines) if _COUNTS.fullmatch(line)), _HEADER_LINES)
    ends = (index + 1 for index in range(counts, len(lines)) if lines[index].upper().startswith("M  END"))
    end = next(ends, len(lines))
    block = "\n" * _HEADER_LINES + "\n".join(lines[counts:end]) + "\n"
    title = clean_label(lines[counts - _HEADER_LINES].strip()) if counts >= _HEADER_LINES else ""

    found = [(field[1], index + 1) for index, line in enumerate(lines[:-1]) if (field := _field(line))]
    columns = find_columns(tuple(header for header, _ in found))
    values = [lines[start] for _, start in found]
    for _, index in columns.known.lists:  # Only a list goes on over the following lines.
        following = map(lines.__getitem__, range(found[index][1], len(lines)))
        values[index] = "\n".join(takewhile(lambda line: line.strip() and not _field(line), following))
    fields = columns.record(values, position)
    return fields._replace(text=block, fallback=fields.text, id=fields.id or title, name=fields.name or title)


def _field(line: str) -> re.Match[str] | None:
    return _FIELD.match(line) if line.startswith(">") else None
