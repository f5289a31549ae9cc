"""Turn a record into a query. Every format, and every Python object, passes through here."""

from dataclasses import dataclass, replace

from ms2rank.chem.adducts import default_adducts
from ms2rank.spectra.exporter_notes import annotations_of, is_default_adduct
from ms2rank.spectra.fields import number_in
from ms2rank.spectra.ion import StatedIon, ion_of
from ms2rank.spectra.loading import fragment_peaks, fragment_scans, ms1_peaks
from ms2rank.spectra.record import SpectrumRecord
from ms2rank.spectra.resolution import rounding_of
from ms2rank.spectra.retention import TIME_FIELDS, retention_seconds
from ms2rank.spectra.rounding import refine_rounded_precursor
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Query, Spectrum

MAX_PRECURSOR_MZ = 100_000.0
LOW_RESOLUTION_NOTE = f"low-resolution spectrum: fragment tolerance widened to {LOW_RESOLUTION_DA} Da"
ISOTOPE_STATED = "the adduct names an isotope peak"
DECONVOLUTE_FIRST = "deconvolute the run first, as MS-DIAL and MZmine can, and search their export"
NOT_ISOLATED = f"all ions were fragmented together, so there is no precursor: {DECONVOLUTE_FIRST}"

_SAME_SETTING_DA = 1.0  # a precursor this near the isolation's target is a better value for the same ion


@dataclass(frozen=True)
class Defaults:
    """What fills in for a record that does not state it."""

    precursor_mz: float | None = None
    polarity: int = 0
    has_negative_adducts: bool = False


def label_of(record: SpectrumRecord, position: int) -> str:
    """The feature id, else the scan number, else the title or name, else the position."""
    stated = (record.fields.get(name) for name in ("feature_id", "scan", "title", "name"))
    return " ".join(next(filter(None, stated), str(position)).split())


def interpret(record: SpectrumRecord, file: str, label: str, defaults: Defaults) -> Query:
    """The query that a record describes, or one without a spectrum that says what is wrong."""
    annotations = annotations_of(record.fields)
    notes = list(record.notes)
    try:
        spectrum = _spectrum(record, defaults, notes)
    except ValueError as error:
        annotations |= {name: record.fields[name] for name in TIME_FIELDS if name in record.fields}
        return Query(file, label, None, (str(error),), annotations, record.native_id)
    return Query(file, label, spectrum, tuple(dict.fromkeys(notes)), annotations, record.native_id)


def _spectrum(record: SpectrumRecord, defaults: Defaults, notes: list[str]) -> Spectrum:
    if record.problem:
        raise ValueError(record.problem)
    scans = fragment_scans(record.scans, notes)
    ion = ion_of(record.fields, defaults.polarity, defaults.has_negative_adducts)
    notes += ion.notes
    precursor_mz = _from_neutral_mass(record.fields, ion, notes) or _precursor(record, defaults.precursor_mz)
    peaks, low_resolution = fragment_peaks(scans, precursor_mz, record, notes)
    if low_resolution:
        notes.append(LOW_RESOLUTION_NOTE)
    time, time_notes = retention_seconds(record.fields)
    as_stated = Spectrum(
        peaks,
        precursor_mz,
        ion.polarity,
        ion.adduct,
        ion.charge,
        retention_time=time,
        ms1=ms1_peaks(record, precursor_mz),
        low_resolution=low_resolution,
        precursor_rounding=rounding_of(precursor_mz),
        isolation=record.isolation,
        adduct_is_default=is_default_adduct(ion.adduct, record.fields),
    )
    spectrum, rounding_notes = refine_rounded_precursor(as_stated)
    notes += (*rounding_notes, *time_notes)
    if ion.isotope_da:
        mz = round(spectrum.precursor_mz - ion.isotope_da / ion.charge, 6)
        notes.append(f"{ISOTOPE_STATED}: searched at the monoisotopic m/z {mz:.4f}")
        return replace(spectrum, precursor_mz=mz, stated_precursor_mz=precursor_mz)
    return spectrum


def _from_neutral_mass(fields: dict[str, str], ion: StatedIon, notes: list[str]) -> float | None:
    """The m/z of the record's ion, if it states only a neutral mass. Raises `ValueError`."""
    mass = number_in(fields.get("neutral_mass", ""))
    if not mass or number_in(fields.get("precursor_mz", "")) not in (None, mass):
        return None
    if not ion.polarity:
        raise ValueError("only a neutral mass is stated, with no adduct or polarity; give --polarity")
    adduct = ion.adduct or default_adducts(ion.polarity, ion.charge)[0]
    notes.append(f"the precursor m/z was computed from the neutral mass {mass:.4f}, as {adduct}")
    return round(adduct.mz(mass), 6)


def _precursor(record: SpectrumRecord, given_mz: float | None) -> float:
    """What the record states, else what the user gives, else the target of the isolation."""
    written = record.fields.get("precursor_mz")
    mz = given_mz if written is None else number_in(written)
    if written is None and record.isolation:
        target_mz = record.isolation.target_mz
        if not target_mz:
            raise ValueError(NOT_ISOLATED)
        mz = mz if mz and abs(mz - target_mz) <= _SAME_SETTING_DA else target_mz
    if written is None and mz is None:
        raise ValueError("no precursor m/z is stated; give one with --precursor-mz")
    if mz is None or not 1 <= mz <= MAX_PRECURSOR_MZ:
        shown = str(written or mz)[:40]
        raise ValueError(f"the precursor m/z {shown!r} is not a number from 1 to {MAX_PRECURSOR_MZ:,.0f}")
    return float(mz)
