"""A user's reference spectra."""

from typing import NamedTuple

from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.spectrum import Spectrum


class Match(NamedTuple):
    name: str
    similarity: float
    spectrum: Spectrum


class ReferenceLibrary:
    def best_match(self, spectrum: Spectrum, structure: Structure, tolerance: Tolerance) -> Match | None:
        """The most similar reference spectrum of this very compound."""
        return None
