"""SDF with a spectrum in each record, as MoNA and NIST's Lib2NIST write it."""

from collections.abc import Iterator
from pathlib import Path

from ms2rank.chem.sdf import SdfEntry, read_entries
from ms2rank.spectra.fields import add_field, field_name
from ms2rank.spectra.formats.base import CUT_OFF, SpectrumFormat, pattern
from ms2rank.spectra.peak_text import is_peak_line, stated_count, text_scan
from ms2rank.spectra.record import SpectrumRecord

_PEAKS_NAME = r"(?:mass[ _]?spectral[ _]?|ms2?[ _]?)?peaks|peak[ _]?list|(?:mass[ _]?)?spectrum"
_PEAKS = pattern(_PEAKS_NAME)


def read_sdf(path: Path) -> Iterator[SpectrumRecord]:
    return map(_record, read_entries(path))


def _record(entry: SdfEntry) -> SpectrumRecord:
    fields: dict[str, str] = {}
    peaks: list[str] = []
    remarks: list[str] = []
    for key, start in entry.fields():
        lines = [line.strip() for line in entry.value_from(start)]
        if _PEAKS.fullmatch(key.strip()):  # Some writers put a whole MSP record here.
            peaks += filter(is_peak_line, lines)
            remarks += [line.replace(":", "=", 1) for line in lines if not is_peak_line(line)]
        elif field_name(key) == "comment":  # MoNA has a `key=value` on each line, the SMILES among them.
            remarks += lines
        elif lines:
            add_field(fields, key, lines[0])
    for remark in remarks:
        key, _, value = remark.strip('"').partition("=")
        add_field(fields, key, value)
    title, fields["molblock"] = entry.title_and_block()
    add_field(fields, "name", title)
    is_cut_off = not entry.is_closed and len(peaks) < (stated_count(fields) or 1)
    return SpectrumRecord(fields, [text_scan(peaks, fields)], problem=CUT_OFF if is_cut_off else "")


SDF = SpectrumFormat(
    "SDF", (".sdf",), pattern(rf"^[ \t]*>[^<\n]{{0,20}}<(?:{_PEAKS_NAME})>").search, read_sdf
)
