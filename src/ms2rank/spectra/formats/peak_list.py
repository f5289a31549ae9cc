"""A bare list of peaks, with or without a header."""

from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.text import read_lines
from ms2rank.spectra.formats.base import Format, pattern
from ms2rank.spectra.peak_text import add_peak_line, is_peak_line, text_scan
from ms2rank.spectra.record import MAX_POINTS, Record

_MAX_OTHER_LINES = 20
_NUMBER = r"""["']?\d[\d.,]{0,30}(?:e[+-]?\d+)?["']?"""
_INTENSITY_FIRST = pattern(r"\W*(?:rel\w*\W+)?(?:int|abund|height)\w*\W+(?:m/?z|mass)\W*$")


def read_peak_list(path: Path) -> Iterator[Record]:
    peaks: list[str] = []
    other_lines = 0
    swapped = False
    for text in read_lines(path):
        line = text.strip().lstrip(",;").strip()
        if is_peak_line(line):
            add_peak_line(peaks, line)
        elif line.strip("\"',; \t") and line[0] != "#":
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
        yield Record(scans=[scan])


PEAK_LIST = Format(
    "peak list",
    (".peaks",),
    # A line of numbers, after at most a short header.
    pattern(rf"\A(?:.*\n){{0,30}}?[ \t(\[,;]*{_NUMBER}[ \t,;:|]+{_NUMBER}(?:[ \t,;|)\]].*)?$"),
    pattern(r"\A"),
    read_peak_list,
)
