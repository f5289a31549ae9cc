"""MassBank records, one or several in a file."""

import re
from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.text import read_lines
from ms2rank.spectra.fields import add_field
from ms2rank.spectra.formats.base import CUT_OFF, SpectrumFormat, pattern
from ms2rank.spectra.peak_text import add_peak_line, is_peak_line, stated_count, text_scan
from ms2rank.spectra.record import SpectrumRecord

_TAG = re.compile(r"(?:[A-Z]{2}\$)?(\w+)\s*:\s*(.*)", re.IGNORECASE)
_WITH_SUBTAG = ("MASS_SPECTROMETRY", "CHROMATOGRAPHY", "FOCUSED_ION", "LINK")


def read_massbank(path: Path) -> Iterator[SpectrumRecord]:
    fields: dict[str, str] = {}
    peaks: list[str] = []
    tag = ""
    for text in read_lines(path):
        line = text.strip()
        if tag == "PEAK" and is_peak_line(line):
            add_peak_line(peaks, line)
            continue
        found = _TAG.match(line)
        if line.startswith("//") or (found and found[1].upper() == "ACCESSION"):
            if fields or peaks:
                yield SpectrumRecord(fields, [text_scan(peaks, fields)])
            fields, peaks, tag = {}, [], ""
        elif found:
            tag = found[1].upper()
            _add(fields, tag, found[2])
    if fields or peaks:
        complete = tag == "PEAK" and len(peaks) >= (stated_count(fields) or 0)
        yield SpectrumRecord(fields, [text_scan(peaks, fields)], problem="" if complete else CUT_OFF)


def _add(fields: dict[str, str], tag: str, value: str) -> None:
    if tag in _WITH_SUBTAG:
        tag, _, value = " ".join(value.split()).partition(" ")
    add_field(fields, "inchi" if tag == "IUPAC" else tag, value)


MASSBANK = SpectrumFormat(
    "MassBank",
    (),
    pattern(r"^[ \t]*(?:CH\$NAME|PK\$PEAK|AC\$MASS_SPECTROMETRY|MS\$FOCUSED_ION)[ \t]*:").search,
    read_massbank,
)
