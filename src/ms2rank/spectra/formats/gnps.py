"""GNPS's JSON: a library's export, a single spectrum's page, and what its USI resolver returns."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ms2rank.spectra.fields import add_field, field_name, letters_of
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.formats.json_stream import is_json, objects_at, read_objects, text_at
from ms2rank.spectra.peak_text import text_scan
from ms2rank.spectra.record import MAX_POINTS, SpectrumRecord

_PEAK_KEYS = pattern(r'"peaks_json"\s*:|"peaks"\s*:\s*\[\s*\[')
_PAIR = re.compile(r"\[([^\[\]]+)\]")
_OWN_KEYS = {"spectrumid": "title", "instrument": "instrument type", "librarymembership": "source"}
_NEUTRAL_MASS = "parentmass"  # matchms writes this layout too, and means no precursor by this key


def read_gnps(path: Path) -> Iterator[SpectrumRecord]:
    for entry in read_objects(path):
        # A spectrum's own page nests the peaks, and lists the annotations that it has had, newest first.
        for part in (*objects_at(entry, "spectruminfo"), *objects_at(entry, "annotations")[:1]):
            entry = part | entry
        fields = _fields(entry)
        yield SpectrumRecord(
            fields, [text_scan(_peak_lines(entry.get("peaks_json", entry.get("peaks"))), fields)]
        )


def _fields(entry: dict[str, Any]) -> dict[str, str]:
    fields: dict[str, str] = {}
    for key in entry:
        # A library's `scan` counts in the file that was uploaded, so thousands of spectra have scan 1.
        if letters_of(key) != _NEUTRAL_MASS and field_name(key) != "scan":
            add_field(fields, _OWN_KEYS.get(letters_of(key), key), text_at(entry, key))
    if "title" not in fields and "name" not in fields:
        add_field(fields, "scan", text_at(entry, "scan") or text_at(entry, "scans"))
    return fields


def _peak_lines(peaks: object) -> list[str]:
    """The peaks are a list of pairs, or a text that holds such a list."""
    if isinstance(peaks, list):
        return [" ".join(map(str, pair)) if isinstance(pair, list) and pair else "?" for pair in peaks]
    pairs = zip(_PAIR.finditer(str(peaks)), range(MAX_POINTS + 1), strict=False)
    return [" ".join(pair[1].replace(",", " ").replace('"', " ").split()) or "?" for pair, _ in pairs]


def _recognises(head: str) -> bool:
    return is_json(head) and bool(_PEAK_KEYS.search(head))


GNPS = SpectrumFormat("GNPS JSON", (), _recognises, read_gnps)
