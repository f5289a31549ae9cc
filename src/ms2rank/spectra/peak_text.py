"""Read peaks written as text, in any of the common layouts."""

import math
import re
from functools import partial
from itertools import pairwise

import numpy as np

from ms2rank.spectra.fields import level_of, number_in, without_number_types
from ms2rank.spectra.record import MAX_POINTS, TOO_MANY_POINTS, Points, Scan

_MOST_COLUMNS = 6  # A lone line with more numbers than this is a whole spectrum.
_PEAK_START = re.compile(r"""[(\[{"'\s]*(?:np\.float\d\d\()?[+-]?[.,]?\d""")
_ONLY_NUMBERS = re.compile(r"(?:[\W\d]|(?<=[\d.])e[+-]?(?=\d))*", re.IGNORECASE)
_LOCANT = re.compile(r"\d['′)\]]?-")
_OPENS_WITH_A_PEAK = re.compile(r"\W*(?:\d+(?:[.,]\d*)?[\s;:|]+|\d+\.\d+,\s*\"?)\d[\d.,eE+]*(?![\w-])")
_QUOTED = re.compile(r'"[^"]*"?')
_SEPARATORS = re.compile(r"[\s;:|()\[\]{}]+")
_BETWEEN_PEAKS = re.compile(r"[;)\]}/\\|]|,\s")
_DECIMAL_COMMA_ROW = re.compile(r"\s*\d+,\d+\s*;")
_COLON_PAIR = re.compile(r"([^\s:]+):([^\s:]+)")
_SLASHED_PAIR = re.compile(r"(?<![\w./])(\d+\.\d+) ?/ ?(\d[\d.]*(?:[eE][+-]?\d+)?)(?![\w./])")
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,eE+-]*")
_THOUSANDS = re.compile(r"\d{1,3}(?:,\d{3})+(?:\.\d*)?")
_POINTED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+")  # where the m/z has a decimal comma
# How spreadsheets group an intensity's digits. A plain space does so only where `;` parts the columns.
_SPACED_INTENSITY = re.compile(
    r"([\d.,]+(?:\t(?!\d+ )|;))(\d{1,3}(?:[ \xa0\u2009\u202f'’]\d{3})+)(?=(?:[.,]\d*)?(?:[;\t]|$))"
)
_QUOTED_INTENSITY = re.compile(r'(\d+\.\d+),"([\d.,]+)"')


def is_peak_line(line: str) -> bool:
    return _PEAK_START.match(line) is not None


def is_wrapped_text(line: str) -> bool:
    """Whether a line is the rest of a name or a comment, though it may start with a digit, as `1H-purine`."""
    if _OPENS_WITH_A_PEAK.match(line := without_number_types(line[:200])):
        return False
    return bool(_LOCANT.search(line)) or not _ONLY_NUMBERS.fullmatch(line)


def unwrapped(start: str, rest: str) -> str:
    """A text that was broken into two lines. Chemical names break after a hyphen or a comma."""
    return start + rest if start.endswith(("-", ",")) or rest.startswith("-") else f"{start} {rest}"


def is_damaged_peak_line(line: str) -> bool:
    """A line such as `NaN 29`, which is counted with the peaks so that its loss is reported."""
    return line[-1:].isdigit()


def add_peak_line(lines: list[str], line: str) -> None:
    """Collect a line, but only as many as it takes to know that the limit is passed."""
    if len(lines) <= MAX_POINTS:
        lines.append(line)


def stated_count(fields: dict[str, str]) -> int | None:
    count = number_in(fields.get("peak_count", ""))
    return int(count) if count is not None and 0 <= count < math.inf else None


def text_scan(lines: list[str], fields: dict[str, str]) -> Scan:
    """The scan that `lines` hold and `fields` describe."""
    kind = fields.get("spectrum_type", "").lower()
    return Scan(
        partial(parse_peaks, lines, stated_count(fields)),
        level_of(fields),
        profile=True if kind == "profile" else None,
        isotope_pattern="correlated" in kind,
    )


def parse_peaks(lines: list[str], stated: int | None = None) -> Points:
    """The peaks on `lines`. `stated` is the count that the file announces. Raises `ValueError`."""
    if len(lines) > MAX_POINTS:
        raise ValueError(TOO_MANY_POINTS)
    points = _parse_plain_columns(lines, stated) or _parse_line_by_line(lines, stated)
    if stated is not None and stated != len(points.mz) and len(points.mz):
        note = f"the record announces {stated} peaks but lists {len(points.mz)}"
        return points._replace(notes=(*points.notes, note))
    return points


def _parse_plain_columns(lines: list[str], stated: int | None) -> Points | None:
    if not lines or stated not in (None, len(lines)) or len(lines[0]) > 200 or not lines[0].isascii():
        return None
    try:
        table = np.loadtxt(lines, comments=None, ndmin=2)
    except ValueError:
        return None
    is_plain = table.shape[1] > 1 and not (table.shape[1] > 3 and _are_pairs(table.tolist(), stated))
    return Points(table[:, 0], table[:, 1]) if is_plain else None


def _parse_line_by_line(lines: list[str], stated: int | None) -> Points:
    rows: list[list[float]] = []
    for line in lines:
        rows += peaks_on(line)
        if len(rows) > MAX_POINTS:
            raise ValueError(TOO_MANY_POINTS)
    if _are_pairs(rows, stated):
        numbers = [number for row in rows for number in row]
        rows = [numbers[start : start + 2] for start in range(0, len(numbers), 2)]
    notes: tuple[str, ...] = ()
    if rows and all(len(row) == 1 for row in rows):
        rows = [[row[0], 1.0] for row in rows]
        notes = ("the peaks have no intensities: all were taken as equal",)
    pairs = [row[:2] for row in rows if len(row) > 1]
    if len(pairs) < len(rows):
        notes = (f"{len(rows) - len(pairs)} unreadable peak line(s) left out",)
    table = np.array(pairs, dtype=np.float64).reshape(-1, 2)
    return Points(table[:, 0], table[:, 1], notes)


def _are_pairs(rows: list[list[float]], stated: int | None) -> bool:
    """Whether each row's numbers are several peaks, as NIST allows, and not one peak with further columns.

    The announced count shows it. Without one, every other number must rise, as m/z values do.
    """
    if stated:
        return stated != len(rows) and sum(map(len, rows)) == 2 * stated
    if any(len(row) % 2 for row in rows) or max(map(len, rows), default=0) < 4:
        return False
    mz = [number for row in rows for number in row[::2]]
    if len(rows) == 1 and (len(mz) > _MOST_COLUMNS // 2 or (all(each % 1 for each in mz) and mz[1] > mz[0])):
        return True
    return len(mz) > 2 and all(low < high for low, high in pairwise(mz))


def peaks_on(line: str) -> list[list[float]]:
    """The numbers of each peak on a line."""
    line = without_number_types(line)
    if spaced := _SPACED_INTENSITY.match(line):
        line = spaced[1] + re.sub(r"\D", "", spaced[2]) + line[spaced.end() :]
    elif quoted := _QUOTED_INTENSITY.match(line):
        line = f"{quoted[1]} {quoted[2]}"
    # Quotes hold a peak's comment, unless the line starts with one, as a quoted table does.
    line = re.sub("[\"']", " ", line) if line[0] in "\"'" else _QUOTED.sub(" comment ", line)
    line = re.sub(r"(?<!\s)\s+,", ",", line)
    if line.count(":") > 1 and all(_COLON_PAIR.fullmatch(word) for word in line.split()):
        return [leading_numbers(word) for word in line.split()]
    if _DECIMAL_COMMA_ROW.match(line):
        return [leading_numbers(line)]
    parts = [leading_numbers(part) for part in _BETWEEN_PEAKS.split(line) if part.strip(", \t")]
    if len(parts) > 1 and all(len(part) == 2 for part in parts):
        return parts
    if "/" in line and not _SLASHED_PAIR.sub("", line).strip(" \t,;"):
        return [leading_numbers(" ".join(pair)) for pair in _SLASHED_PAIR.findall(line)]
    if len(parts) > 2 and "/" in line and len(parts[0]) == 2:  # A damaged peak must not cost the others.
        return parts
    return [leading_numbers(line)]


def leading_numbers(text: str) -> list[float]:
    """The numbers before the first word. A comma is a separator only where it cannot be a decimal mark."""
    words = [word for part in _SEPARATORS.split(text) if (word := part.strip(","))]
    if not words:
        return []
    first = words[0]
    alone = len(words) == 1 or not _NUMERIC.fullmatch(words[1])
    if "," in first and (alone or "." in first.partition(",")[0]):
        words = [part for word in words for part in word.split(",") if part]
    decimal_point = "." in first
    numbers: list[float] = []
    for word in words:
        if "," in first and not decimal_point and numbers and _POINTED_THOUSANDS.fullmatch(word):
            word = word.replace(".", "")
        elif "," in word:
            grouped = decimal_point and _THOUSANDS.fullmatch(word)
            word = word.replace(",", "") if grouped else word.replace(".", "").replace(",", ".")
        try:
            numbers.append(float(word))
        except ValueError:
            break
    return numbers
