"""A spectrum's peaks, prepared once for all its trees."""

import numpy as np

from ms2rank.base.types import Ints
from ms2rank.chem.tolerance import Tolerance
from ms2rank.formulas.ionisation import Ionisation
from ms2rank.formulas.trees.graph import PeakTargets
from ms2rank.formulas.trees.scoring import peak_scores
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Spectrum

# A tree is built from at most this many of the strongest peaks.
MAX_PEAKS = 60
MAX_LOW_RESOLUTION_PEAKS = 40  # Each of these matches many more subformulas, so fewer are used.

MAX_FRAGMENT_CHARGE = 4

_PRECURSOR_GAP_DA = 0.5  # A nearer peak is no fragment, because no loss is lighter than a hydrogen atom.
_FIT_EXTRA_PEAKS = 3  # The fit counts this many unexplained peaks more, so that a few peaks earn less.


class TreePeaks:
    """The strongest clean fragment peaks (`mz`, `intensity`), and the precursor's own peak apart."""

    def __init__(self, spectrum: Spectrum, tolerance: Tolerance) -> None:
        if spectrum.low_resolution:
            tolerance = Tolerance(tolerance.ppm, max(tolerance.da, LOW_RESOLUTION_DA))
        self.tolerance = tolerance
        self.precursor_mz = spectrum.precursor_mz
        peaks = clean(spectrum, MAX_LOW_RESOLUTION_PEAKS if spectrum.low_resolution else MAX_PEAKS)
        # Rounding to 32 bits makes the scores the same at any scale of intensity.
        intensity = peaks.intensity.astype(np.float32).astype(np.float64)
        distance = np.abs(peaks.mz - spectrum.precursor_mz)

        self.precursor_peak_mz: float | None = None
        self.precursor_intensity = 0.0
        window = max(float(tolerance.at(spectrum.precursor_mz)), spectrum.precursor_rounding)
        if len(own := np.flatnonzero(distance <= window)):
            highest = own[intensity[own].argmax()]
            self.precursor_peak_mz = float(peaks.mz[highest])
            self.precursor_intensity = float(intensity[highest])

        is_fragment = distance > _PRECURSOR_GAP_DA
        self.mz, self.intensity = peaks.mz[is_fragment], intensity[is_fragment]
        self.gain = 1 / (float(self.intensity.max(initial=0)) or 1)
        """Scales `intensity` to the strongest fragment, which a surviving precursor can dwarf."""
        self._targets: dict[tuple[int, float], PeakTargets] = {}

    def targets(self, ionisation: Ionisation) -> PeakTargets:
        key = (ionisation.charge, ionisation.charge_mass)
        if key not in self._targets:
            charges = np.arange(1, min(ionisation.charge, MAX_FRAGMENT_CHARGE) + 1)
            charge, peak = np.repeat(charges, len(self.mz)), np.tile(np.arange(len(self.mz)), len(charges))
            mass = (self.mz[peak] - ionisation.charge_mass) * charge
            tolerance = self.tolerance.at(self.mz[peak]) * charge
            score = peak_scores(self.intensity[peak] * self.gain)
            self._targets[key] = PeakTargets(mass, tolerance, score, charge, peak).take(
                np.argsort(-mass, kind="stable")
            )
        return self._targets[key]

    def fit(self, tree_score: float) -> float:
        """A tree's score divided by the number of peaks, so that it can be compared between spectra."""
        return tree_score / (len(self.mz) + _FIT_EXTRA_PEAKS)

    def share(self, peaks: Ints) -> float:
        """These peaks' share of the fragments' intensity."""
        return min(float(self.intensity[peaks].sum() / self.intensity.sum()), 1.0) if len(peaks) else 0.0
