"""Make a query from a spectrum that is already in memory."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.spectra.fields import add_field, level_of
from ms2rank.spectra.frames import NO_PEAKS, record_in
from ms2rank.spectra.interpretation import Defaults, interpret, label_of
from ms2rank.spectra.record import Points, Scan, SpectrumRecord
from ms2rank.spectra.retention import LONGEST_MEDIAN_MINUTES, unitless_time
from ms2rank.spectra.spectrum import Query, Spectrum

# In matchms `parent_mass` is the neutral mass, often computed from a structure, and no precursor.
_NOT_FROM_MATCHMS = ("parent_mass",)
# matchms keeps a retention time as its file had it, and drops the unit. Other keys show the kind of file.
_KEYS_OF_FILES_IN_SECONDS = ("rtinseconds", "pepmass", "scans", "feature_id")  # MGF
_KEYS_OF_FILES_IN_MINUTES = ("num_peaks", "scan_number")  # MSP, and mzML or mzXML


def query_from_object(
    obj: object,
    position: int,
    *,
    precursor_mz: float | None = None,
    polarity: int = 0,
    has_negative_adducts: bool = False,
) -> Query:
    """The query for a `Spectrum`, a matchms spectrum, an (n, 2) array or a tuple `(mz, intensity)`.

    `position` is its id if it has no other. Raises `InputError` for any other object.
    """
    try:
        record = _record(obj)
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"spectrum {position}: a {type(obj).__name__} cannot be read as a spectrum ({error}); give a "
            "Spectrum, a matchms spectrum, an (n, 2) array, a tuple (mz, intensity) or a dictionary"
        ) from error
    defaults = Defaults(precursor_mz, polarity, has_negative_adducts)
    query = interpret(record, "", label_of(record, position), defaults)
    if isinstance(obj, Spectrum) and query.spectrum:
        stated_mz = obj.stated_precursor_mz or query.spectrum.stated_precursor_mz
        kept = replace(query.spectrum, stated_precursor_mz=stated_mz, adduct_is_default=obj.adduct_is_default)
        return replace(query, spectrum=kept)
    return query


def _record(obj: Any) -> SpectrumRecord:
    if isinstance(obj, SpectrumRecord):
        return obj
    if isinstance(obj, Mapping):
        record = record_in(obj)
        if record.problem == NO_PEAKS and "precursor_mz" not in record.fields:
            raise ValueError(NO_PEAKS)  # Nothing shows that it was meant as a spectrum.
        return record
    if isinstance(obj, Spectrum):
        return _from_spectrum(obj)
    if hasattr(obj, "peaks") and hasattr(obj, "metadata"):
        fields = _matchms_fields(obj.metadata)
        notes = _settle_time_unit(fields, obj.metadata)
        return SpectrumRecord(
            fields, [_scan(obj.peaks.mz, obj.peaks.intensities, level_of(fields))], notes=notes
        )
    if isinstance(obj, tuple) and len(obj) == 2:
        return SpectrumRecord(scans=[_scan(*obj)])
    table = np.asarray(obj, dtype=np.float64)
    if table.size and (table.ndim != 2 or 2 not in table.shape):
        raise ValueError(f"its shape is {table.shape}")
    return SpectrumRecord(scans=[_scan(*(table.reshape(-1, 2).T if table.shape[-1] in (0, 2) else table))])


def _scan(mz: Any, intensity: Any, level: int = 2) -> Scan:
    masses, heights = np.asarray(mz, dtype=np.float64), np.asarray(intensity, dtype=np.float64)
    if masses.ndim != 1 or heights.ndim != 1:
        raise ValueError("m/z and intensity must be flat arrays")
    return Scan(partial(Points, masses, heights), level)


def _matchms_fields(metadata: Mapping[str, Any]) -> dict[str, str]:
    fields: dict[str, str] = {}
    for key, value in sorted(metadata.items(), key=lambda item: item[0] != "precursor_mz"):
        if isinstance(value, tuple | list):  # pepmass is (m/z, intensity), and charge can be a list
            value = value[0] if value else None
        if key not in _NOT_FROM_MATCHMS:
            add_field(fields, str(key), str(value))
    return fields


def _settle_time_unit(fields: dict[str, str], metadata: Mapping[str, Any]) -> tuple[str, ...]:
    """Give the retention time in `fields` a unit. Returns a note if that unit is a guess."""
    for key in ("scan_start_time", "retention_time"):
        value = metadata.get(key)
        value = value[0] if isinstance(value, tuple | list) and value else value
        if unit := getattr(value, "unit_info", None):  # numbers that pyteomics read keep their unit
            fields["retention_time"] = f"{value} {unit}"
            return ()
    time = unitless_time(fields)
    if time is None:
        return ()
    is_in_seconds = time > LONGEST_MEDIAN_MINUTES or any(key in metadata for key in _KEYS_OF_FILES_IN_SECONDS)
    if is_in_seconds:
        fields["retention_time"] += " s"
        return ()
    unit = "minutes" if any(key in metadata for key in _KEYS_OF_FILES_IN_MINUTES) else "seconds"
    fields["retention_time"] += f" {unit}"
    return (f"matchms keeps no unit for the retention time, which was read as {unit}",)


def _from_spectrum(spectrum: Spectrum) -> SpectrumRecord:
    stated = {
        "precursor_mz": spectrum.precursor_mz,
        "adduct": spectrum.adduct,
        "polarity": spectrum.polarity or None,
        "charge": spectrum.charge or None,
        "retention_seconds": spectrum.retention_time,
    }
    fields = {name: str(value) for name, value in stated.items() if value is not None}
    scans = [_scan(spectrum.peaks.mz, spectrum.peaks.intensity)]
    if spectrum.ms1 is not None:
        scans.append(_scan(spectrum.ms1.mz, spectrum.ms1.intensity, level=1))
    return SpectrumRecord(fields, scans, low_resolution=spectrum.low_resolution, isolation=spectrum.isolation)
