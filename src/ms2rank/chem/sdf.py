"""The parts of an SDF file's records, which hold structures and sometimes spectra too."""

import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.text import read_lines

MAX_RECORD_CHARACTERS = 4_000_000
HEADER_LINES = 3
COUNTS_LINE = re.compile(r"[ \d]{6}.*V[23]000\s*", re.IGNORECASE)

_FIELD = re.compile(r">[^<]*<([^>]*)>")


class SdfEntry(NamedTuple):
    lines: list[str]
    position: int
    """The line on which it starts, counted from 1."""
    is_closed: bool
    """Whether `$$$$` follows it."""

    def title_and_block(self) -> tuple[str, str]:
        # Editors add and drop blank lines around the header, so the counts line is the anchor.
        lines = self.lines
        counts = next(
            (index for index, line in enumerate(lines) if COUNTS_LINE.fullmatch(line)), HEADER_LINES
        )
        ends = (index + 1 for index in range(counts, len(lines)) if lines[index].upper().startswith("M  END"))
        block = "\n" * HEADER_LINES + "\n".join(lines[counts : next(ends, len(lines))]) + "\n"
        return lines[counts - HEADER_LINES].strip() if len(lines) > counts >= HEADER_LINES else "", block

    def fields(self) -> list[tuple[str, int]]:
        """Each field's name, and the index of the line on which its value starts."""
        return [
            (field[1], index + 1) for index, line in enumerate(self.lines[:-1]) if (field := _field(line))
        ]

    def value_from(self, start: int) -> list[str]:
        """The lines of a value, up to the next field, without the empty ones."""
        following = map(self.lines.__getitem__, range(start, len(self.lines)))
        return [line for line in takewhile(lambda line: not _field(line), following) if line.strip()]


def read_entries(path: Path) -> Iterator[SdfEntry]:
    lines: list[str] = []
    start, size = 1, 0
    for number, line in enumerate(read_lines(path), 1):
        if "$$$$" in line and line.lstrip().startswith("$$$$"):
            if any(map(str.strip, lines)):
                yield SdfEntry(lines, start, True)
            lines, start, size = [], number + 1, 0
        elif (size := size + len(line) + 1) <= MAX_RECORD_CHARACTERS:
            lines.append(line)
    if any(map(str.strip, lines)):
        yield SdfEntry(lines, start, False)


def _field(line: str) -> re.Match[str] | None:
    return _FIELD.match(line.lstrip()) if ">" in line else None
