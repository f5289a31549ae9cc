"""A user's reference spectra, searched by entropy similarity (Li et al., Nature Methods 2021 and 2023)."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, Tolerance
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.source import Source, merged
from ms2rank.libraries.analogues import PEAK_DA, indexed_peaks, similarities
from ms2rank.libraries.file import Columns, Packer, StoredLibrary, entries_at, is_built, structure_at
from ms2rank.libraries.references import Reference, left_out, nothing_usable, read_unpacked
from ms2rank.libraries.spectrum import LibrarySpectrum, cleaned_peaks, entries_of, fragments_of
from ms2rank.libraries.targets import Target
from ms2rank.libraries.undrawn import compound_name
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Peaks, Spectrum

_SAME_ION_DA = 0.6  # Two spectra of one compound are of the same ion if their precursors are this near.
_SAME_FORMULA_DA = 1e-6
_ANALOGUES = 20  # Only this many of the most similar compounds lend their evidence to a candidate.
_SKELETON_CHARACTERS = 14  # The first block of an InChIKey has this length, and names the 2D skeleton.
_WORTH_BUILDING = 20_000  # spectra, which take some seconds to read

_log = logging.getLogger("ms2rank")

Analogues = list[tuple[Structure, float]]


class Match(NamedTuple):
    name: str
    similarity: float
    spectrum: Spectrum
    """With only the peaks that cleaning keeps."""
    is_tentative: bool = False


class ReferenceLibrary(Source):
    """Reference spectra in memory. It is also a `Source`, which offers its compounds as candidates."""

    def __init__(self, references: Iterable[Reference | LibrarySpectrum]) -> None:
        entries = (
            each if isinstance(each, LibrarySpectrum) else LibrarySpectrum.of(each) for each in references
        )
        self._columns: Columns = dict(Packer().extend(entries).arrays())

    @staticmethod
    def read(path: Path) -> "ReferenceLibrary":
        if is_built(path):
            return BuiltLibrary(path)
        unused: Counter[str] = Counter()
        library = ReferenceLibrary(entries_of(read_unpacked(path), unused))
        if not (count := len(library._columns["spectrum.name"])):
            raise InputError(nothing_usable(str(path), unused))
        if unused:
            _log.warning("%s: %s usable reference spectra; %s", path, f"{count:,}", left_out(unused))
        if count >= _WORTH_BUILDING:
            _log.warning(
                "%s is read anew for each search; after `ms2rank library build` it opens at once", path
            )
        return library

    def between(self, low_mass: float, high_mass: float, tags: Any = ()) -> list[Compound]:
        firsts = (
            next(entries_at(self._columns, each)) for each in _compounds(self._columns, low_mass, high_mass)
        )
        drawn = (each for each in firsts if each.structure.smiles)
        return merged([[Compound(each.structure, _id_of(each.structure), each.name) for each in drawn]])

    @property
    def has_undrawn(self) -> bool:
        return "undrawn" in self._columns

    def undrawn_between(self, low_mass: float, high_mass: float) -> list[Target]:
        """The compounds that have only a name and a formula, and so can be no candidates."""
        near, numbers = _compounds(self._columns, low_mass, high_mass), self._columns["undrawn"][:]
        own = numbers[slice(*numbers.searchsorted([near.start, near.stop]))].tolist()
        return [
            replace(
                Target.of(name := compound_name(each[0].name), each[0].structure),
                id=f"library:{name}",
                spectra=each,
            )
            for each in (tuple(entries_at(self._columns, number)) for number in own)
        ]

    def search(self, spectrum: Spectrum, tolerance: Tolerance = FRAGMENT_TOLERANCE) -> "LibrarySearch":
        return LibrarySearch(self._columns, spectrum, tolerance)


class BuiltLibrary(ReferenceLibrary):
    """It stays on disk and pickles as its path, so that the workers share one copy in the system's cache."""

    def __init__(self, path: Path) -> None:
        self._path, self._columns = path.absolute(), StoredLibrary(path).columns

    def __reduce__(self) -> tuple[type["BuiltLibrary"], tuple[Path]]:
        return BuiltLibrary, (self._path,)


class LibrarySearch:
    """One spectrum against a library. It keeps its results, since candidates come in several lots."""

    def __init__(self, columns: Columns, spectrum: Spectrum, tolerance: Tolerance) -> None:
        self._columns, self._spectrum, self._tolerance = columns, spectrum, tolerance
        self._peaks = cleaned_peaks(spectrum)
        self._matches: dict[Structure, Match | None] = {}
        self._analogues: dict[int, Analogues] = {}
        self._isomers: dict[float, dict[str, int]] = {}
        """The compounds of a mass, by SMILES and by InChIKey."""

    def best_match(self, structure: Structure) -> Match | None:
        """The most similar reference spectrum of this very compound, as the same ion."""
        if structure not in self._matches:
            entries = self._entries_of(structure)
            self._matches[structure] = best_match(entries, self._spectrum, self._peaks, self._tolerance)
        return self._matches[structure]

    def analogues(self, polarity: int) -> Analogues:
        """The compounds whose spectra are most alike, where a peak may shift with the precursor."""
        if polarity not in self._analogues:
            self._analogues[polarity] = self._most_alike(polarity)
        return self._analogues[polarity]

    def _most_alike(self, polarity: int) -> Analogues:
        precursor_mz, starts = self._spectrum.precursor_mz, self._columns["compound.start"][:-1]
        peaks = indexed_peaks(self._peaks, precursor_mz)
        if self._spectrum.low_resolution or not len(peaks) or not len(starts):
            return []
        best = np.maximum.reduceat(similarities(self._columns, polarity, peaks, precursor_mz), starts)
        similar = np.flatnonzero(best > 0)
        chosen = similar[np.argsort(-best[similar], kind="stable")[:_ANALOGUES]]
        return [(structure_at(self._columns, each), min(float(best[each]), 1.0)) for each in chosen]

    def _entries_of(self, structure: Structure) -> Iterable[LibrarySpectrum]:
        if (isomers := self._isomers.get(mass := structure.mass)) is None:
            near = _compounds(self._columns, mass - _SAME_FORMULA_DA, mass + _SAME_FORMULA_DA)
            known = ((number, structure_at(self._columns, number)) for number in near)
            isomers = {key: number for number, each in known for key in (each.smiles, each.inchikey)}
            self._isomers[mass] = isomers
        # The RDKit release that built the library may have spelled the same structure differently.
        number = isomers.get(structure.smiles, isomers.get(structure.inchikey))
        return () if number is None else entries_at(self._columns, number)


def best_match(
    entries: Iterable[LibrarySpectrum], spectrum: Spectrum, peaks: Floats, tolerance: Tolerance
) -> Match | None:
    """The most similar of those that are of the same ion. `peaks` are the spectrum's `cleaned_peaks`."""
    references = [
        each
        for each in entries
        if spectrum.polarity * each.charge >= 0
        and abs(each.precursor_mz - spectrum.precursor_mz) <= _SAME_ION_DA
    ]
    if not references:
        return None
    from ms_entropy import calculate_entropy_similarity

    ours = fragments_of(peaks, spectrum.precursor_mz)
    least_width = max(float(tolerance.at(spectrum.precursor_mz)), PEAK_DA)

    def similarity_to(each: LibrarySpectrum) -> float:
        width = max(least_width, LOW_RESOLUTION_DA) if each.low_resolution else least_width
        theirs = fragments_of(each.peaks, each.precursor_mz)
        return min(float(calculate_entropy_similarity(ours, theirs, width)), 1.0)

    scored = ((similarity_to(each), each) for each in references)
    similarity, best = max(scored, key=lambda pair: (pair[0], pair[1].name))
    return Match(best.name, similarity, _spectrum_of(best), best.is_tentative)


def _compounds(columns: Columns, low_mass: float, high_mass: float) -> range:
    masses = columns["compound.mass"][:]
    return range(masses.searchsorted(low_mass), masses.searchsorted(high_mass, "right"))


def _id_of(structure: Structure) -> str:
    return f"library:{structure.inchikey[:_SKELETON_CHARACTERS]}"


def _spectrum_of(entry: LibrarySpectrum) -> Spectrum:
    size = abs(entry.charge)
    return Spectrum(
        Peaks(*entry.peaks.T),
        entry.precursor_mz,
        entry.charge // size,
        charge=size,
        low_resolution=entry.low_resolution,
    )
