"""Agilent's compound exchange format. A compound lists its ions in MS1, and MS2 spectra of some of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.exporter_notes import MASSHUNTER
from ms2rank.spectra.fields import add_field, number_in, polarity_of
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.formats.xml_stream import Element, read_elements
from ms2rank.spectra.peak_text import parse_peaks
from ms2rank.spectra.record import Scan, SpectrumRecord
from ms2rank.spectra.spectrum import Isolation

_SAME_ION = Tolerance(ppm=20.0, da=0.005)  # each spectrum has its own measurement of the precursor
_COMPOUND_SPECTRA = ("mfe", "fbf")  # molecular feature extraction and "find by formula" keep only its ions
_ISOTOPE_ENDING = re.compile(r"\+\d+$")  # M+H+1 is the first isotope peak of M+H
_NEUTRAL_LOSS = re.compile(r"\+?\[(-\w+)\]")  # M+H+[-H2O]


@dataclass(frozen=True)
class _Species:
    """An MS1 peak that MassHunter has assigned to the compound."""

    mz: float
    adduct: str


def read_cef(path: Path) -> Iterator[SpectrumRecord]:
    for number, (_, compound) in enumerate(read_elements(path, {"Compound"}), 1):
        yield from _records(compound, str(number))


def _records(compound: Element, number: str) -> list[SpectrumRecord]:
    """One record for each precursor of the compound, with all its collision energies."""
    spectra = list(compound.iterfind("{*}Spectrum"))
    surveys = [spectrum for spectrum in spectra if not _is_ms2(spectrum)]
    species = [found for spectrum in surveys for found in _species(spectrum)]
    shared = _compound_fields(compound, number)
    records: list[SpectrumRecord] = []
    for spectrum in filter(_is_ms2, spectra):
        fields = _spectrum_fields(spectrum, species) | shared
        record = next((other for other in records if _is_same_ion(other.fields, fields)), None)
        if record is None:
            target_mz = number_in(fields.get("precursor_mz", ""))
            records.append(
                record := SpectrumRecord(fields, isolation=Isolation(target_mz) if target_mz else None)
            )
        record.scans.append(_scan(spectrum, level=2))
    records = records or [SpectrumRecord(shared)]
    ms1_scans = [_scan(spectrum, level=1) for spectrum in surveys]
    for record in records:
        record.scans += ms1_scans
    return records


def _is_ms2(spectrum: Element) -> bool:
    kind = _attribute(spectrum, "MSDetails", "scanType")
    return kind.lower() == "production" or spectrum.get("type", "").upper().endswith("MS2")


def _attribute(parent: Element, name: str, attribute: str) -> str:
    element = parent.find(f".//{{*}}{name}")
    return "" if element is None else element.get(attribute, "").strip()


def _compound_fields(compound: Element, number: str) -> dict[str, str]:
    """`Location` also has a mass, but that of the neutral molecule."""
    fields = {"title": number, "ion_network": number}
    for attribute, key in (("rt", "rt in minutes"), ("y", "height"), ("a", "area")):
        add_field(fields, key, _attribute(compound, "Location", attribute))
    for key in ("name", "formula"):
        add_field(fields, key, _attribute(compound, "Molecule", key))
    return fields


def _spectrum_fields(spectrum: Element, species: list[_Species]) -> dict[str, str]:
    fields: dict[str, str] = {}
    add_field(fields, "precursor m/z", spectrum.findtext("{*}MzOfInterest/{*}mz") or "")
    add_field(fields, "charge", _attribute(spectrum, "MzOfInterest", "z"))
    add_field(fields, "polarity", _attribute(spectrum, "MSDetails", "p"))
    add_field(fields, "collision energy", _attribute(spectrum, "MSDetails", "ce"))
    add_field(fields, "rt in minutes", _attribute(spectrum, "RTRange", "min"))
    mz = number_in(fields.get("precursor_mz", "")) or 0.0
    add_field(
        fields, "adduct", next((ion.adduct for ion in species if abs(ion.mz - mz) <= _SAME_ION.at(mz)), "")
    )
    if len({ion.adduct for ion in species}) == 1:  # with no second adduct, nothing has confirmed the first
        fields["exporter"] = MASSHUNTER
    return fields


def _species(spectrum: Element) -> Iterator[_Species]:
    """The monoisotopic peaks whose label can be read as an adduct of the spectrum's polarity."""
    polarity = polarity_of(_attribute(spectrum, "MSDetails", "p"))
    for peak in spectrum.iterfind("{*}MSPeaks/{*}p[@s]"):
        if _ISOTOPE_ENDING.search(label := peak.get("s")) or not (mz := number_in(peak.get("x", ""))):
            continue
        try:
            adduct = parse_adduct(_NEUTRAL_LOSS.sub(r"\1", label), polarity)
        except ValueError:
            continue
        if polarity in (0, adduct.polarity):
            yield _Species(mz, str(adduct))


def _is_same_ion(one: dict[str, str], other: dict[str, str]) -> bool:
    first, second = (number_in(fields.get("precursor_mz", "")) or 0.0 for fields in (one, other))
    return one.get("polarity") == other.get("polarity") and bool(abs(first - second) <= _SAME_ION.at(first))


def _scan(spectrum: Element, level: int) -> Scan:
    lines = [f"{peak.get('x', '?')} {peak.get('y', '?')}" for peak in spectrum.iterfind("{*}MSPeaks/{*}p")]
    is_pattern = spectrum.get("type", "").lower() in _COMPOUND_SPECTRA
    return Scan(partial(parse_peaks, lines), level, profile=False, isotope_pattern=is_pattern)


CEF = SpectrumFormat("Agilent CEF", (".cef",), pattern(r"<(?:\w{1,20}:)?CEF[\s>]").search, read_cef)
