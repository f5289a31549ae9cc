"""Read the table of features and samples that MZmine or MS-DIAL writes beside its spectra."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import InputError, warn_once
from ms2rank.base.resources import data_table
from ms2rank.base.text import open_bytes, read_lines
from ms2rank.base.types import Floats
from ms2rank.spectra.fields import letters_of
from ms2rank.spectra.formats.cells import DELIMITERS, cells_of, whole_rows

MAX_ROWS_ABOVE_HEADER = 30
ADDED_PREFIX = "ms2rank_"
"""Of the columns that are added when a table is written back."""

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MZMINE_SAMPLES = [
    re.compile(pattern.format(measure), re.IGNORECASE)
    for measure in ("area", "height")
    for pattern in (r"(.+?)[ ._]+peak[ ._]+{}", r"datafile[:._](.+)[:._]{}")
]
_BEFORE_MSDIAL_SAMPLES = ("ms1isotopicspectrum", "msmsspectrum")
_MSDIAL_STATISTICS = ("average", "stdev")  # in the row above the header, over columns that are no samples
_SUMMARY_ROWS = frozenset(("total", "sum", "mean", "average"))
_ABSENT = frozenset(("", "null", "na", "n/a", "nan", "none", "-", "#n/a"))
_DIGIT_GROUPING = str.maketrans("", "", " '’\u00a0\u202f")


class FeatureRow(NamedTuple):
    id: str
    mz: float
    retention_time: float
    """In seconds, or NaN."""
    intensities: Floats
    """One for each sample, and NaN where there is none."""
    fields: Mapping[str, str]
    """The filled cells of the columns that `feature_table_headers.tsv` lists."""
    line: int
    """Its place among the table's `lines`."""
    has_decimal_comma: bool


@dataclass(frozen=True)
class FeatureTable:
    path: Path
    delimiter: str
    above_header: tuple[str, ...]
    header: tuple[str, ...]
    fields: Mapping[str, int]
    samples: Mapping[int, str]
    """The name of the sample in each such column."""

    @staticmethod
    def open(path: Path) -> "FeatureTable":
        """Reads up to the header. Raises `InputError` if this is no feature table."""
        above: list[str] = []
        for line in islice(table_lines(path, "feature table"), MAX_ROWS_ABOVE_HEADER + 1):
            for delimiter in DELIMITERS:
                header = cells_of(line, delimiter)
                if {"feature_id", "mz"} <= set(fields := _fields_in(header)):
                    samples = _samples_in(header, [cells_of(each, delimiter) for each in above])
                    return FeatureTable(path, delimiter, tuple(above), tuple(header), fields, samples)
            above.append(line)
        raise InputError(
            f"{path}: no feature table was found; it needs MZmine's columns 'row ID' and 'row m/z' "
            "(or 'id' and 'mz'), or MS-DIAL's 'Alignment ID' and 'Average Mz'"
        )

    def rows(self) -> Iterator[FeatureRow]:
        """Rows that cannot be read are left out, with one warning."""
        unread: list[str] = []
        for cells, row in islice(self.lines(), len(self.above_header) + 1, None):
            if row:
                yield row
            elif any(cells) and not _is_remark(cells) and "mz" not in _fields_in(cells):
                unread.append(self.delimiter.join(cells)[:40] if not unread else "")
        if unread:
            warn_once(
                f"{self.path}: {len(unread)} row(s) without an id, an m/z or the right number of cells "
                f"were left out; the first begins {unread[0]!r}"
            )

    def lines(self) -> Iterator[tuple[list[str], FeatureRow | None]]:
        """The cells of every line from the first, and the feature that they describe, if any."""
        for line, text in enumerate(whole_rows(read_lines(self.path))):
            cells = cells_of(text, self.delimiter)
            yield cells, self._row(cells, line) if line > len(self.above_header) else None

    def classes(self) -> dict[int, str]:
        """The class that MS-DIAL writes above a sample's column."""
        for cells in (cells_of(line, self.delimiter) for line in self.above_header):
            if "class" in map(str.lower, cells):
                return {place: cell for place, cell in enumerate(cells) if cell and place in self.samples}
        return {}

    def _row(self, cells: list[str], line: int) -> FeatureRow | None:
        if any(cells[len(self.header) :]) or cells[0].lower() in _SUMMARY_ROWS:
            return None
        cells = cells + [""] * (len(self.header) - len(cells))
        fields = {
            name: unicodedata.normalize("NFKC", cells[place])
            for name, place in self.fields.items()
            if cells[place].lower() not in _ABSENT
        }
        # An m/z always has decimals, so its last mark shows which one is decimal in this row.
        written = fields.get("mz", "")
        has_decimal_comma = written.rfind(",") > written.rfind(".")
        mz, minutes, seconds = (
            _number(fields.get(name, ""), has_decimal_comma) for name in ("mz", "minutes", "seconds")
        )
        if "feature_id" not in fields or not 0 < mz < math.inf:
            return None
        for name in ("feature_id", "ion_network", "correlation_group", "isotope_parent"):
            if name in fields:
                fields[name] = re.sub(r"^(\d+)[.,]0+$", r"\1", fields[name])  # as pandas and Excel save them
        for name in {"height", "area"} & set(fields):
            fields[name] = repr(_number(fields[name], has_decimal_comma))
        intensities = np.array([_number(cells[place], has_decimal_comma) for place in self.samples])
        time = seconds if math.isnan(minutes) else 60 * minutes
        return FeatureRow(fields["feature_id"], mz, time, intensities, fields, line, has_decimal_comma)


def table_lines(path: Path, what: str) -> Iterator[str]:
    """A line for each row of a table in text. Raises `InputError` for a workbook."""
    with open_bytes(path) as stream:
        if stream.read(4) in _WORKBOOK_MARKS:
            raise InputError(f"{path}: this is a workbook or an archive; save the {what} as CSV")
    return whole_rows(read_lines(path))


def _is_remark(cells: Sequence[str]) -> bool:
    return cells[0].startswith("#") or cells[0].lower() in _SUMMARY_ROWS


def _number(text: str, has_decimal_comma: bool) -> float:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    plain = text.replace(".", "").replace(",", ".") if has_decimal_comma else text.replace(",", "")
    try:
        return float(plain if plain.isdigit() else plain.translate(_DIGIT_GROUPING))
    except ValueError:
        return math.nan


def _fields_in(header: Sequence[str]) -> dict[str, int]:
    """Where two columns mean the same, the one that is listed first in the table of headers counts."""
    places = {letters_of(cell): place for place, cell in reversed(list(enumerate(header)))}
    return {field: places[written] for written, field in reversed(_headers()) if written in places}


def _samples_in(header: Sequence[str], above: Sequence[list[str]]) -> dict[int, str]:
    for pattern in _MZMINE_SAMPLES:
        if found := {
            place: name[1] for place, cell in enumerate(header) if (name := pattern.fullmatch(cell))
        }:
            return found
    names, known = [letters_of(cell) for cell in header], set(_fields_in(header).values())
    first = max(
        (place + 1 for place, name in enumerate(names) if name in _BEFORE_MSDIAL_SAMPLES), default=None
    )
    if first is None:
        return {}
    # MS-DIAL writes each sample's class and batch above it, which a column that a user has added lacks.
    # What each of those rows holds stands above the spectra.
    named = [row for row in above if any(row[first - 1 : first])]
    labels = [
        (place, cell.lower())
        for row in named[-1:] or above
        for place, cell in enumerate(row)
        if cell and (named or place >= first)
    ]
    places = {place for place, _ in labels} - {first - 1} or set(range(first, len(header)))
    places -= known | {place for place, label in labels if label in _MSDIAL_STATISTICS}
    places -= {place for place, cell in enumerate(header) if cell.startswith(ADDED_PREFIX)}
    return {place: header[place] for place in sorted(places) if place < len(header) and names[place]}


@cache
def _headers() -> list[tuple[str, str]]:
    return [(letters_of(row["written"]), row["field"]) for row in data_table("feature_table_headers.tsv")]
