"""What a library keeps of each reference spectrum."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.structure import Structure
from ms2rank.libraries.references import Reference, Standardiser, reference_of
from ms2rank.parallel.crash_isolation import Spreader
from ms2rank.parallel.mapping import batched
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Query, Spectrum

_PRECURSOR_GAP_DA = 1.6  # Peaks this near the precursor are taken to be the precursor or its isotope peak.
_BATCH = 500  # spectra
_BATCHES_WORTH_WORKERS = 10


class LibrarySpectrum(NamedTuple):
    name: str
    structure: Structure
    """It has no SMILES if the record gives only a formula."""
    precursor_mz: float
    charge: int
    """Of the ion, with its sign."""
    low_resolution: bool
    peaks: Floats
    """As `cleaned_peaks` gives them."""
    is_tentative: bool = False

    @staticmethod
    def of(reference: Reference) -> "LibrarySpectrum":
        name, structure, adduct, spectrum, *_ = reference
        ion = spectrum.precursor_mz, adduct.charge, spectrum.low_resolution
        return LibrarySpectrum(name, structure, *ion, cleaned_peaks(spectrum), reference.is_tentative)


def cleaned_peaks(spectrum: Spectrum) -> Floats:
    """The m/z and intensity as (peaks, 2), in single precision."""
    peaks = clean(spectrum)
    return np.array([peaks.mz, peaks.intensity], np.float32).T


def fragments_of(peaks: Floats, precursor_mz: float) -> Floats:
    """The precursor is left out, since every candidate has it."""
    return peaks[np.abs(peaks[:, 0] - precursor_mz) > _PRECURSOR_GAP_DA]


def entries_of(
    queries: Iterable[Query], unused: Counter[str], jobs: int | None = 1
) -> Iterator[LibrarySpectrum]:
    """Of the spectra with a structure or a formula that fits their precursor. `unused` counts the others."""
    work, batches = partial(_outcomes, Standardiser()), batched(queries, _BATCH)
    for outcomes in Spreader(jobs).map(work, batches, _crashed, _BATCHES_WORTH_WORKERS):
        unused.update(each for each in outcomes if isinstance(each, str))
        yield from (each for each in outcomes if isinstance(each, LibrarySpectrum))


def _outcomes(standardiser: Standardiser, queries: list[Query]) -> list[LibrarySpectrum | str]:
    outcomes: list[LibrarySpectrum | str] = []
    for query in queries:
        try:
            outcomes.append(LibrarySpectrum.of(reference_of(query, standardiser, undrawn_too=True)))
        except ValueError as reason:
            outcomes.append(str(reason))
    return outcomes


def _crashed(_: Query) -> LibrarySpectrum | str:
    return "it crashed a worker"
