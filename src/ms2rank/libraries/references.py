"""Spectra of known compounds, for a library search and for training."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.spool import ScratchError
from ms2rank.chem.adducts import PROTONATED, Adduct, default_adducts, parse_adduct
from ms2rank.chem.structure import Structure, StructureError, standardise
from ms2rank.compounds.formats.archive import is_archive, unpacked
from ms2rank.libraries.undrawn import undrawn
from ms2rank.spectra.exporter_notes import NO_IDENTIFICATION
from ms2rank.spectra.formats import FORMATS
from ms2rank.spectra.interpretation import MAX_PRECURSOR_MZ
from ms2rank.spectra.loading import ONLY_OTHER_LEVEL
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Query, Spectrum

_PRECURSOR_DA = 0.05  # A precursor further than this from its structure's m/z is taken to be mislabelled.
_OWN_PEAK_DA = 0.01
_NO_MS2, _MISFIT = "MS1 or EI spectrum", "the precursor does not fit the structure"
_ELECTRON_IONISATION = re.compile(r"\bEI\b|electron (?:ioni[sz]ation|impact)", re.IGNORECASE)
_TENTATIVE_LEVEL = re.compile(r"(?:level\s*)?[345](?!\d)", re.IGNORECASE)
_OTHER_IONS = tuple(
    map(parse_adduct, ("[M+Na]+", "[M+NH4]+", "[M+K]+", "[M+HCOO]-", "[M+CH3COO]-", "[M+Cl]-"))
)
_RARER_IONS = tuple(
    map(
        parse_adduct,
        ("[M+H-H2O]+", "[M+H-2H2O]+", "[2M+H]+", "[2M+Na]+", "[M+2H]2+", "[M-H-H2O]-", "[2M-H]-", "[M-2H]2-"),
    )
)
_ISOTOPES_REACH_DA = 4.5


class Reference(NamedTuple):
    name: str
    structure: Structure
    adduct: Adduct
    spectrum: Spectrum
    source: str = ""
    licence: str = ""
    energy: str = ""
    """The collision energy and the instrument are in the library's own words."""
    instrument: str = ""
    is_tentative: bool = False
    """Whether the record says that it was itself named with no reference spectrum, at level 3 or below."""


class Standardiser:
    """A library has many spectra of each compound, so each spelling is standardised only once."""

    def __init__(self) -> None:
        self._known: dict[str, Structure | None] = {}

    def __call__(self, text: str) -> Structure | None:
        if text not in self._known:
            try:
                self._known[text] = standardise(text)
            except StructureError:
                self._known[text] = None
        return self._known[text]


def read_references(path: Path, unused: Counter[str]) -> Iterator[Reference]:
    """The spectra with a structure that fits their precursor. The others are counted in `unused`."""
    standardiser = Standardiser()
    for query in _read(path):
        try:
            yield reference_of(query, standardiser, path.name)
        except ValueError as reason:
            unused[str(reason)] += 1


def read_unpacked(path: Path, scratch_folder: Path | None = None) -> Iterator[Query]:
    """The queries of a file, a folder or a zip archive, as MoNA publishes its exports."""
    if not is_archive(path):
        yield from _read(path)
        return
    suffixes = [".json", *(suffix for known in FORMATS for suffix in known.suffixes)]
    for member in unpacked(path, suffixes, scratch_folder):
        try:
            yield from _read(member)
        except ScratchError:
            raise
        except InputError as error:
            raise InputError(str(error).replace(str(member), f"{path}: {member.name}")) from error


def _read(path: Path) -> Iterator[Query]:
    return read_queries([path], precursor_mz=MAX_PRECURSOR_MZ)  # This value stands for a missing precursor.


def left_out(unused: Counter[str]) -> str:
    return "left out: " + ", ".join(f"{count:,} ({why})" for why, count in unused.most_common())


def nothing_usable(source: str, unused: Counter[str]) -> str:
    return (
        f"{source}: a library needs spectra with a SMILES or InChI, "
        f"or with a name and a formula; {left_out(unused)}"
    )


def reference_of(
    query: Query,
    standardiser: Standardiser,
    source: str = "",
    undrawn_too: bool = False,
    any_ion: bool = False,
) -> Reference:
    """Raises `ValueError` with a short reason. `source` stands for one that the record does not state.

    With `undrawn_too`, a name and a formula may stand for the structure. With `any_ion`, a record that
    states no adduct may be any common one.
    """
    spectrum, claims = query.spectrum, query.annotations
    if spectrum is None:
        raise ValueError(_NO_MS2 if f"{ONLY_OTHER_LEVEL}1" in query.notes else "unreadable")
    lacks_precursor = spectrum.precursor_mz > MAX_PRECURSOR_MZ / 2
    source_type = f"{claims.get('instrument_type')} {claims.get('ionization')}"
    if lacks_precursor and _ELECTRON_IONISATION.search(source_type):
        raise ValueError(_NO_MS2)
    spellings = claims.get("smiles"), as_inchi(claims.get("inchi", "")), claims.get("molblock")
    structure = next(filter(None, map(standardiser, filter(None, spellings))), None)
    if not structure and undrawn_too and not NO_IDENTIFICATION.match(claims.get("name", "unknown")):
        with suppress(ValueError):
            structure = undrawn(claims.get("formula", ""), claims.get("inchikey", ""))
    if not structure:
        raise ValueError("no usable structure")
    if lacks_precursor:
        spectrum = _with_precursor(spectrum, structure)
    width = LOW_RESOLUTION_DA if spectrum.low_resolution else max(_PRECURSOR_DA, spectrum.precursor_rounding)
    others = (
        ion for ion in (*_OTHER_IONS, *_RARER_IONS) if any_ion and spectrum.polarity in (0, ion.polarity)
    )
    for stated in (spectrum.adduct,) if spectrum.adduct else (*default_adducts(spectrum.polarity), *others):
        for adduct in _readings(stated, structure):
            if abs(adduct.mz(structure.mass) - spectrum.precursor_mz) <= width:
                known = replace(spectrum, adduct=adduct, polarity=adduct.polarity)
                credit = claims.get("source", source), claims.get("license", "not stated")
                setup = claims.get("collision_energy", ""), claims.get("instrument_type", "")
                name = claims.get("name") or query.id
                is_tentative = bool(_TENTATIVE_LEVEL.match(claims.get("confidence_level", "")))
                return Reference(name, structure, adduct, known, *credit, *setup, is_tentative)
    raise ValueError(_MISFIT)


def _with_precursor(spectrum: Spectrum, structure: Structure) -> Spectrum:
    """With the m/z of the stated ion, or else of the usual ion that has a peak. Raises `ValueError`."""
    peaks, width = spectrum.peaks, LOW_RESOLUTION_DA if spectrum.low_resolution else _OWN_PEAK_DA

    def height_at(mz: float) -> float:
        return float(peaks.intensity[abs(peaks.mz - mz) <= width].max(initial=0))

    if stated := spectrum.adduct:
        ions = _readings(stated, structure)
        # A cation is written [M]+ or [M+H]+ alike, and only the first needs its proton back.
        ions = ions[1:] if not stated.change else ions
        ion = max(ions, key=lambda each: height_at(each.mz(structure.mass)) > 0)
    else:
        others = (each for each in _OTHER_IONS if spectrum.polarity in (0, each.polarity))
        seen = [
            each
            for each in (*default_adducts(spectrum.polarity), *others)
            if height_at(each.mz(structure.mass))
        ]
        # In a spectrum from electron ionisation, the isotope peak of M+• stands where [M+H]+ would.
        if spectrum.low_resolution and height_at(structure.mass) > height_at(PROTONATED.mz(structure.mass)):
            raise ValueError(_NO_MS2)
        if not seen:
            raise ValueError("no precursor")
        ion = max(
            seen, key=lambda each: each.mz(structure.mass) >= peaks.mz[peaks.intensity.argmax()] - width
        )
    mz = ion.mz(structure.mass)
    if peaks.mz[peaks.intensity.argmax()] > mz * abs(ion.charge) + _ISOTOPES_REACH_DA:
        raise ValueError(_MISFIT)
    return replace(spectrum, precursor_mz=mz, adduct=ion, precursor_rounding=0.0, stated_precursor_mz=None)


def _readings(stated: Adduct, structure: Structure) -> list[Adduct]:
    """A cation's [M]+ is its [M+H]+. So is that of a betaine, which libraries draw as a cation."""
    readings = [stated, stated.with_hydrogens(structure.charge)]
    return [*readings, PROTONATED] if stated == parse_adduct("[M]+") else readings


def as_inchi(text: str) -> str:
    """GNPS has some in quotes, and some without their prefix."""
    text = text.strip('" ')
    return f"InChI={text}" if text.startswith(("1S/", "1/")) else text
