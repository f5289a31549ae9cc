"""MassBank records, one or several in a file."""

import re
from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.text import read_lines
from ms2rank.spectra.fields import add_field
from ms2rank.spectra.formats.base import CUT_OFF, SpectrumFormat, pattern
from ms2rank.spectra.peak_text import add_peak_line, is_peak_line, stated_count, text_scan
from ms2rank.spectra.record import SpectrumRecord

_TAG = re.compile(r"((?:[A-Z]{2}\$)?(\w+))\s*:\s*(.*)", re.IGNORECASE)
_TAGGED = pattern(r"^[ \t]*(?:CH\$NAME|AC\$MASS_SPECTROMETRY|MS\$FOCUSED_ION)[ \t]*:")
_PEAK_TABLE = pattern(r"^[ \t]*PK\$PEAK[ \t]*:")
_PEAK_COUNT = pattern(r"^[ \t]*(?:PK\$)?NUM[ _]?PEAKS?[ \t]*:")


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
        if line.startswith("//") or (found and (peaks or found[2].upper() == "ACCESSION")):
            if fields or peaks:
                yield SpectrumRecord(fields, [text_scan(peaks, fields)])
            fields, peaks, tag = {}, [], ""
        if found:
            tag = found[2].upper()
            add_field(fields, found[1], found[3])
    if fields or peaks:
        complete = tag == "PEAK" and len(peaks) >= (stated_count(fields) or 0)
        yield SpectrumRecord(fields, [text_scan(peaks, fields)], problem="" if complete else CUT_OFF)


def _recognises(head: str) -> bool:
    """An MSP file may have the same tags, but its peaks follow their count at once."""
    return bool(_PEAK_TABLE.search(head) or (_TAGGED.search(head) and not _PEAK_COUNT.search(head)))


MASSBANK = SpectrumFormat("MassBank", (), _recognises, read_massbank)
