"""Spectra of known compounds, for a library search and for training."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.spool import ScratchError
from ms2rank.chem.adducts import PROTONATED, Adduct, default_adducts, parse_adduct
from ms2rank.chem.structure import Structure, StructureError, standardise
from ms2rank.compounds.formats.archive import is_archive, unpacked
from ms2rank.spectra.formats import FORMATS
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Query, Spectrum

_PRECURSOR_DA = 0.05  # A precursor further than this from its structure's m/z is taken to be mislabelled.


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
    for query in read_queries([path]):
        try:
            yield reference_of(query, standardiser, path.name)
        except ValueError as reason:
            unused[str(reason)] += 1


def read_unpacked(path: Path, scratch_folder: Path | None = None) -> Iterator[Query]:
    """The queries of a file, a folder or a zip archive, as MoNA publishes its exports."""
    if not is_archive(path):
        yield from read_queries([path])
        return
    suffixes = [".json", *(suffix for known in FORMATS for suffix in known.suffixes)]
    for member in unpacked(path, suffixes, scratch_folder):
        try:
            yield from read_queries([member])
        except ScratchError:
            raise
        except InputError as error:
            raise InputError(str(error).replace(str(member), f"{path}: {member.name}")) from error


def left_out(unused: Counter[str]) -> str:
    return "left out: " + ", ".join(f"{count:,} ({why})" for why, count in unused.most_common())


def nothing_usable(source: str, unused: Counter[str]) -> str:
    return f"{source}: a library needs spectra with a SMILES or InChI; {left_out(unused)}"


def reference_of(query: Query, standardiser: Standardiser, source: str = "") -> Reference:
    """Raises `ValueError` with a short reason. `source` stands for one that the record does not state."""
    spectrum, claims = query.spectrum, query.annotations
    if spectrum is None:
        raise ValueError("unreadable")
    structure = standardiser(claims.get("smiles", "")) or standardiser(_as_inchi(claims.get("inchi", "")))
    if structure is None:
        raise ValueError("no usable structure")
    width = LOW_RESOLUTION_DA if spectrum.low_resolution else max(_PRECURSOR_DA, spectrum.precursor_rounding)
    for stated in (spectrum.adduct,) if spectrum.adduct else default_adducts(spectrum.polarity):
        for adduct in _readings(stated, structure):
            if abs(adduct.mz(structure.mass) - spectrum.precursor_mz) <= width:
                known = replace(spectrum, adduct=adduct, polarity=adduct.polarity)
                credit = claims.get("source", source), claims.get("license", "not stated")
                setup = claims.get("collision_energy", ""), claims.get("instrument_type", "")
                return Reference(claims.get("name") or query.id, structure, adduct, known, *credit, *setup)
    raise ValueError("the precursor does not fit the structure")


def _readings(stated: Adduct, structure: Structure) -> list[Adduct]:
    """A cation's [M]+ is its [M+H]+. So is that of a betaine, which libraries draw as a cation."""
    readings = [stated, stated.with_hydrogens(structure.charge)]
    return [*readings, PROTONATED] if stated == parse_adduct("[M]+") else readings


def _as_inchi(text: str) -> str:
    """GNPS has some in quotes, and some without their prefix."""
    text = text.strip('" ')
    return f"InChI={text}" if text.startswith(("1S/", "1/")) else text
