"""A measured spectrum, which the network never sees: its peaks, its breakup and its collision energy.

The network predicts a spectrum for each of a few stages of breakup. A measured spectrum shows its own stage,
so that all its candidates are predicted at the same one, whatever its file says of the energy.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Peaks, Spectrum

STAGES = np.array([0.05, 0.4, 0.75])
"""Values of the breakup: `1 - intensity-weighted mean m/z / precursor m/z`."""
ENERGIES_EV = np.array([5.0, 15.0, 30.0, 50.0, 90.0])
"""The network predicts the breakup and the precursor's survival at each of these."""

_NORMALISING_MZ = 500.0  # a normalised energy in % is the energy in eV of a precursor of this m/z
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_IN_VOLTS = re.compile(r"\d\s*e?v\b", re.IGNORECASE)
_NORMALISED = re.compile(r"%|nce|nominal|hcd|orbitrap|exactive|ft\b", re.IGNORECASE)

TRAITS = ("peaks", "survival", "centre")
"""Signs of breakup: the number of peaks, the precursor's share of the intensity, and the mean m/z."""
STRAY_SHARE = 0.3
"""Many spectra are calibrated worse than the tolerance says, so a peak beyond it keeps some weight."""

_STRAY_WIDTHS, _FURTHEST_STRAY_DA = 4.0, 0.06
_STRAY_CLAIM = 1e-6  # so that a peak within the tolerance always wins an ion from a taller one outside
_MAX_PEAKS = 80
_PRECURSOR_GAP = 0.5


def between(value: float, knots: Floats) -> Floats:
    """The weights of the `knots` that interpolate linearly at `value`. They sum to 1."""
    return np.array([np.interp(value, knots, row) for row in np.eye(len(knots))], np.float32)


def energy_in_ev(energy: str, instrument: str, precursor_mz: float) -> float | None:
    """From a library's words, such as `35 % (nominal)`. A ramp or a list of steps counts as its mean."""
    if not (numbers := [float(number) for number in _NUMBER.findall(energy)]) or "m/z" in energy:
        return None
    is_normalised = not _IN_VOLTS.search(energy) and _NORMALISED.search(f"{energy} {instrument}")
    return float(np.mean(numbers)) * (precursor_mz / _NORMALISING_MZ if is_normalised else 1)


class Observed(NamedTuple):
    mz: Floats
    """The clean fragment peaks, without the precursor."""
    height: Floats
    """Relative to the highest of them."""
    width: Floats
    traits: Floats
    stages: Floats
    """The weights of the `STAGES` of breakup that this spectrum lies between."""

    @property
    def shares(self) -> Floats:
        """Each peak's share of the summed roots of the heights, which is what the networks predict."""
        roots = np.sqrt(self.height)
        return roots / (roots.sum() or 1)

    @staticmethod
    def of(spectrum: Spectrum, adduct: Adduct, tolerance: Tolerance) -> "Observed":
        peaks = clean(spectrum, _MAX_PEAKS)
        is_fragment = np.abs(peaks.mz - spectrum.precursor_mz) > _PRECURSOR_GAP
        mz, intensity = peaks.mz[is_fragment], peaks.intensity[is_fragment]
        # Rounded, so that scores are the same at any intensity scale.
        height = (intensity / intensity.max(initial=1e-300)).astype(np.float32).astype(np.float64)
        ion_mass, weights = spectrum.precursor_mz * abs(adduct.charge), np.sqrt(height)
        traits = [
            np.log1p(len(mz)) / 2 - 1.3,
            np.round(1 - intensity.sum() / (peaks.intensity.sum() or 1), 4) ** 0.5 - 0.5,
            2 * (weights @ mz) / (weights.sum() or 1) / ion_mass - 1,
        ]
        stages = between(breakup_of(peaks, ion_mass), STAGES)
        return Observed(mz, height, tolerance.at(mz), np.array(traits, np.float32), stages)


def breakup_of(peaks: Peaks, ion_mass: float) -> float:
    """From 0 for an intact precursor to nearly 1. Rounded, so that it is the same at any intensity scale."""
    return round(1 - float(peaks.intensity @ peaks.mz / (peaks.intensity.sum() or 1)) / ion_mass, 4)


def match_peaks(ions: Floats, observed: Observed, stray: float = 0.0) -> tuple[Ints, Floats]:
    """The peak that each m/z explains, and how well: from 1 down to 0 for one that explains none.

    With `stray`, that share of the peaks is expected to lie further off than the tolerance says.
    """
    peak, fit = np.zeros(len(ions), np.int64), np.zeros(len(ions), np.float32)
    reach = width = observed.width
    if stray:
        reach = np.maximum(width, np.minimum(_STRAY_WIDTHS * width, _FURTHEST_STRAY_DA))
    first = (observed.mz + reach).searchsorted(ions)
    _fill_matches(ions, first, observed.mz, width, reach, observed.height, stray, peak, fit)
    return peak, fit


@kernel
def _fill_matches(
    ions: Floats,
    first: Ints,
    mz: Floats,
    width: Floats,
    reach: Floats,
    height: Floats,
    stray: float,
    peak: Ints,
    fit: Floats,
) -> None:
    for ion in range(len(ions)):
        best = 0.0
        for other in range(first[ion], len(mz) if ions[ion] else 0):
            error, far_error = (mz[other] - ions[ion]) / width[other], (mz[other] - ions[ion]) / reach[other]
            if far_error > 1:
                break
            near, far = math.exp(-1.5 * error * error), math.exp(-1.5 * far_error * far_error)
            claim = height[other] * (near if abs(error) <= 1 or not stray else _STRAY_CLAIM * far)
            if claim > best:
                best, peak[ion], fit[ion] = claim, other, (1 - stray) * near + stray * far
