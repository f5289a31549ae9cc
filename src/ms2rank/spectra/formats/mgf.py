"""Mascot generic format, as MZmine, GNPS, SIRIUS and msconvert write it."""

from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.text import read_lines
from ms2rank.spectra.exporter_notes import MSDIAL, with_facts_in_names
from ms2rank.spectra.fields import add_field, field_name
from ms2rank.spectra.formats.base import CUT_OFF, SpectrumFormat, pattern
from ms2rank.spectra.peak_text import (
    add_peak_line,
    is_damaged_peak_line,
    is_peak_line,
    is_wrapped_text,
    text_scan,
    unwrapped,
)
from ms2rank.spectra.record import SpectrumRecord

_BOUNDARY = pattern(r"(BEGIN|END)[\s_]*IONS\b")
_FILE_WIDE = ("charge", "polarity", "adduct", "instrument_type")


def read_mgf(path: Path) -> Iterator[SpectrumRecord]:
    header: dict[str, str] = {}
    fields = header
    peaks: list[str] = []
    inside = False
    key = ""
    for text in read_lines(path):
        line = text.strip()
        if not line or line[0] in "#;!/":
            continue
        if not peaks and _continues_a_name(line, key, fields):
            fields[field_name(key)] = unwrapped(fields[field_name(key)], line)
        elif line[0].isdigit():
            add_peak_line(peaks, line)
        elif "=" in line:
            key, _, value = line.partition("=")
            add_field(fields, key, value)
            if key.upper() == "ION" and "retention_minutes" in fields:  # as in MS-DIAL's export for GNPS
                fields["exporter"] = MSDIAL
        elif boundary := _BOUNDARY.match(line):
            begins = boundary[1].upper() == "BEGIN"
            # A block that lacks one of its two boundaries still ends at the next.
            if inside or (peaks and not begins):
                yield _record(fields, peaks, header)
            fields, peaks, inside = {}, [], begins
        elif is_peak_line(line):
            add_peak_line(peaks, line)
        elif ":" in line:
            key, _, value = line.partition(":")
            add_field(fields, key, value)
        elif is_damaged_peak_line(line):
            add_peak_line(peaks, line)
    if inside:
        yield SpectrumRecord(fields, problem=f"{CUT_OFF}: END IONS is missing")


def _continues_a_name(line: str, last_key: str, fields: dict[str, str]) -> bool:
    if "=" in line or ":" in line or _BOUNDARY.match(line):
        return False
    return (name := field_name(last_key)) in ("name", "title") and name in fields and is_wrapped_text(line)


def _record(fields: dict[str, str], peaks: list[str], header: dict[str, str]) -> SpectrumRecord:
    inherited = {name: header[name] for name in _FILE_WIDE if name in header}
    return SpectrumRecord(with_facts_in_names(inherited | fields), [text_scan(peaks, fields)])


MGF = SpectrumFormat("MGF", (".mgf",), pattern(r"^[ \t]*BEGIN[ \t_]*IONS\b").search, read_mgf)
