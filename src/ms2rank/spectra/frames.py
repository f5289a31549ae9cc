"""Spectra in a DataFrame, with a row for each spectrum or for each peak, and spectra as dictionaries."""

import re
import statistics
from collections.abc import Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.tables import filled, rows_of
from ms2rank.spectra.fields import add_field, letters_of
from ms2rank.spectra.peak_text import text_scan
from ms2rank.spectra.record import Points, Scan, SpectrumRecord
from ms2rank.spectra.retention import LONGEST_MEDIAN_MINUTES, READ_AS_SECONDS, unitless_time

Row = dict[str, Any]

_MZ = ("mzs", "mzarray", "fragmentmz", "productmz", "peakmz", "mz")
_INTENSITY = ("intensities", "intensityarray", "intensity", "relativeintensity", "abundance", "int", "i")
_PEAKS = ("peaks", "spectrum", "msms", "msmsspectrum", "ms2")
_ID = ("query", "id", "spectrumid", "spectrum")
_PAIR = re.compile(r"\s*[\d.]+[:,\s]+[\d.]")
# Rows of peaks belong to one spectrum if they agree in these fields.
_OF_A_SPECTRUM = (
    *("feature_id", "scan", "title", "name", "precursor_mz", "adduct", "polarity", "level"),
    *("retention_time", "retention_seconds", "retention_minutes"),
)
_NEEDS = "it needs the columns mz and intensity, or a column peaks of (m/z, intensity) pairs"
NO_PEAKS = f"no peaks: {_NEEDS}"


def records_in_frame(frame: Any) -> Iterator[Any]:
    """A record for each spectrum. Two columns of numbers under other names come as one array of peaks."""
    rows = list(rows_of(frame))
    if not any(map(_has_peaks, rows)):
        if rows and len(frame.columns) != 2:
            raise InputError(f"the table holds no spectra: {_NEEDS}; it has {list(frame.columns)[:20]}")
        yield from [frame.to_numpy()] * bool(rows)
        return
    records = list(map(record_in, _with_peaks_joined(rows)))
    times = [time for each in records if (time := unitless_time(each.fields))]
    are_seconds = bool(times) and statistics.median(times) > LONGEST_MEDIAN_MINUTES  # as in a file
    for record in records:
        if are_seconds and unitless_time(record.fields):
            record.fields["retention_time"] += " s"
            record.notes = (READ_AS_SECONDS,)
        yield record


def record_in(given: Mapping[Any, Any]) -> SpectrumRecord:
    """The other keys are read as those of a file are. pyteomics keeps them under `params`."""
    row = filled({**given.get("params", {}), **given})
    fields, (mz, intensity, peaks) = _fields(row), _peak_keys(row)
    try:
        if peaks and isinstance(row[peaks], str):
            scan = text_scan(re.split(r"[\n;]", row[peaks]), fields)
        elif peaks or (mz and intensity):
            pairs = np.array([*row[peaks]] if peaks else [row[mz], row[intensity]], dtype=np.float64)
            masses, heights = pairs.reshape(len(pairs), 2).T if peaks else pairs.reshape(2, -1)
            scan = Scan(partial(Points, masses, heights))
        else:
            return SpectrumRecord(fields, problem=NO_PEAKS)
    except (TypeError, ValueError):
        return SpectrumRecord(fields, problem="the peaks are not pairs of an m/z and an intensity")
    return SpectrumRecord(fields, [scan])


def _with_peaks_joined(rows: list[Row]) -> list[Row]:
    spectra: dict[object, Row] = {}
    for number, row in enumerate(rows):
        mz, intensity, peaks = _peak_keys(row)
        if peaks or not (mz and intensity and isinstance(row[mz], Real | str)):
            spectra[number] = row
            continue
        fields = _fields(row)
        joined = spectra.setdefault(tuple(map(fields.get, _OF_A_SPECTRUM)), row | {mz: [], intensity: []})
        joined[mz].append(row[mz])
        joined[intensity].append(row[intensity])
    return list(spectra.values())


def _fields(row: Row) -> dict[str, str]:
    fields: dict[str, str] = {}
    mz, intensity, peaks = _peak_keys(row)
    of_peaks = (peaks,) if peaks else (mz, intensity)
    for key, cell in row.items():
        if key not in of_peaks:
            value = cell[0] if isinstance(cell, tuple | list) and cell else cell  # as in (m/z, intensity)
            # pandas makes floats of whole numbers in a column with gaps.
            is_whole = isinstance(value, float) and value.is_integer()
            add_field(fields, key, str(int(value) if is_whole else value))
    # Beside the peaks, a lone m/z is the precursor's.
    others = {"feature_id": _key_among(row, _ID), "precursor_mz": _key_among(row, ("mz",))}
    for name, key in others.items():
        if key and key not in of_peaks:
            add_field(fields, name, str(row[key]))
    return fields


def _has_peaks(row: Row) -> bool:
    mz, intensity, peaks = _peak_keys(row)
    return bool(peaks or (mz and intensity))


def _peak_keys(row: Row) -> tuple[str, str, str]:
    """The keys of m/z, of intensity and of pairs. A column `spectrum` may hold the pairs, or a name."""
    peaks = _key_among(row, _PEAKS)
    cell = row.get(peaks, 0)
    holds_pairs = _PAIR.match(cell) if isinstance(cell, str) else not isinstance(cell, Real)
    return _key_among(row, _MZ), _key_among(row, _INTENSITY), peaks if holds_pairs else ""


def _key_among(row: Row, names: tuple[str, ...]) -> str:
    keys = {letters_of(key): key for key in row}
    return next((keys[name] for name in names if name in keys), "")
