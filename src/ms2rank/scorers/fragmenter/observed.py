"""A spectrum's side of the network's input."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.arrays import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import HYDROGEN_MASS
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.trees.ions import ionisation_of

CONTEXT_FEATURES = 11

_MAX_PEAKS = 80
_PRECURSOR_GAP = 0.5


class Observed(NamedTuple):
    mz: Floats
    """The clean fragment peaks, without the precursor."""
    height: Floats
    """Relative to the highest of them."""
    width: Floats
    context: Floats
    """The kind of ion, and what stands in for the collision energy and the instrument, which files omit."""
    polarity: int
    heaviest: float
    """No fragment has this m/z or more."""
    metal: float
    """What a fragment gains by keeping the precursor's metal in place of a hydrogen, or 0."""

    @staticmethod
    def of(spectrum: Spectrum, adduct: Adduct, tolerance: Tolerance) -> "Observed":
        peaks, charge = clean(spectrum, _MAX_PEAKS), abs(adduct.charge)
        is_fragment = np.abs(peaks.mz - spectrum.precursor_mz) > _PRECURSOR_GAP
        mz, intensity = peaks.mz[is_fragment], peaks.intensity[is_fragment]
        # Rounded, so that scores are the same at any intensity scale.
        height = (intensity / intensity.max(initial=1e-300)).astype(np.float32).astype(np.float64)
        ionisation = ionisation_of(adduct)
        metal = ionisation.carrier.mass if adduct.polarity > 0 else 0.0
        ion_mass, weights = spectrum.precursor_mz * charge, np.sqrt(height)
        lowest = mz.min(initial=ion_mass)
        context = [
            adduct.polarity > 0,
            adduct.polarity < 0,
            metal > 0,
            not metal and bool(ionisation.rest or ionisation.carrier),
            np.log1p(len(mz)) / 2 - 1,
            np.round(1 - intensity.sum() / (peaks.intensity.sum() or 1), 4) ** 0.5,
            # Coarse, or it would give away where a lone peak is.
            np.round(4 * (weights @ mz) / (weights.sum() or 1) / ion_mass) / 2 - 1,
            lowest < 49,
            lowest < 69,
            lowest < 99,
            np.log10(height.min(initial=1)) / 2 + 0.7,
        ]
        heaviest = ion_mass - HYDROGEN_MASS / 2
        return Observed(
            mz, height, tolerance.at(mz), np.array(context, np.float32), adduct.polarity, heaviest, metal
        )
