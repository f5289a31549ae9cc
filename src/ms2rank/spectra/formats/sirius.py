"""SIRIUS `.ms` files."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ms2rank.base.text import read_lines
from ms2rank.spectra.fields import add_field, field_name
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.peak_text import add_peak_line, is_damaged_peak_line, is_peak_line, parse_peaks
from ms2rank.spectra.record import Scan, SpectrumRecord

_DIRECTIVE = re.compile(r">\s*(\w+)[\s:=]*(.*)")
_LEVELS = {"ms1": 1, "ms1peaks": 1, "ms1merged": 1, "ms2": 2, "ms2peaks": 2, "collision": 2, "energy": 2}


def read_sirius(path: Path) -> Iterator[SpectrumRecord]:
    record = SpectrumRecord()
    peaks: list[str] | None = None
    for text in read_lines(path):
        line = text.strip()
        if found := _DIRECTIVE.match(line):
            key, value = found[1].lower(), found[2]
            if key == "compound" and (record.scans or "name" in record.fields):
                yield record
                record, peaks = SpectrumRecord(), None
            if key in _LEVELS:
                peaks = _start_scan(record, _LEVELS[key], isotope_pattern=key == "ms1merged")
            _add(record.fields, key, value)
        elif is_peak_line(line) or (peaks and line[:1] != "#" and is_damaged_peak_line(line)):
            if peaks is None:
                peaks = _start_scan(record, 2)
            add_peak_line(peaks, line)
    if record.fields or record.scans:
        yield record


def _start_scan(record: SpectrumRecord, level: int, isotope_pattern: bool = False) -> list[str]:
    lines: list[str] = []
    record.scans.append(Scan(partial(parse_peaks, lines), level, isotope_pattern=isotope_pattern))
    return lines


def _add(fields: dict[str, str], key: str, value: str) -> None:
    if field_name(key) == "retention_time":
        key = "rtinseconds"
    elif key == "charge" and value.isdigit():
        value += "+"  # SIRIUS writes a signed integer
    add_field(fields, key, value)


SIRIUS = SpectrumFormat(
    "SIRIUS .ms",
    (".ms",),
    pattern(r"^[ \t]*>(?:compound|parentmass|ms2)\b").search,
    read_sirius,
)
