"""A bare list of peaks, with or without a header."""

from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.text import read_lines
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.peak_text import add_peak_line, is_damaged_peak_line, is_peak_line, peaks_on, text_scan
from ms2rank.spectra.record import MAX_POINTS, SpectrumRecord

_MAX_OTHER_LINES = 20
MAX_COLUMNS = 4
_COMMENT = pattern(r"#(?!DIV/0!|N/A|VALUE!|NUM!|REF!)")  # the exceptions are a spreadsheet's errors
_STRUCTURES = pattern(r"inchi|smiles")
_HEADER = pattern(r"\b(?:m/?z|mass)\b")
_INTENSITY_FIRST = pattern(r"\W*(?:rel\w*\W+)?(?:int|abund|height)\w*\W+(?:m/?z|mass)\W*$")


def read_peak_list(path: Path) -> Iterator[SpectrumRecord]:
    peaks: list[str] = []
    other_lines = 0
    swapped = in_table = False
    for text in read_lines(path):
        line = _content(text)
        if is_peak_line(line):
            add_peak_line(peaks, line)
        elif (in_table or peaks) and is_damaged_peak_line(line):
            add_peak_line(peaks, line)
            other_lines += 1
        elif line:
            in_table = in_table or bool(_HEADER.search(line))
            swapped = swapped or (not peaks and bool(_INTENSITY_FIRST.match(line[:100])))
            other_lines += 1
        if other_lines > _MAX_OTHER_LINES:
            raise InputError(f"{path}: not a peak list: more than {_MAX_OTHER_LINES} lines are not peaks")
        if len(peaks) > MAX_POINTS:
            break
    if peaks:
        scan = text_scan(peaks, {})
        if swapped:
            load = scan.load
            scan.load = lambda: (points := load())._replace(mz=points.intensity, intensity=points.mz)
        yield SpectrumRecord(scans=[scan])


def _recognises(head: str) -> bool:
    """Mostly short rows of numbers: neither a table of structures nor one of feature areas."""
    if _STRUCTURES.search(head):
        return False
    lines = [line for text in head.splitlines() if (line := _content(text))][:200]
    rows = [is_peak_line(line) and 2 <= len(peaks_on(line)[0]) <= MAX_COLUMNS for line in lines]
    if not any(rows[: _MAX_OTHER_LINES + 1]):
        return False
    return sum(rows) >= 0.75 * (len(rows) - rows.index(True))


def _content(text: str) -> str:
    """A line without the empty cells that a spreadsheet adds, or nothing for a comment."""
    line = text.strip(",; \t").strip()
    return line if line.strip("\"',; \t") and not _COMMENT.match(line) else ""


PEAK_LIST = SpectrumFormat("peak list", (".peaks",), _recognises, read_peak_list)
