"""Compare the precursor's measured isotope pattern with those of formulas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.isotopes import isotope_patterns
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.spectrum import Peaks, Spectrum

_MAX_PEAKS = 5  # The pattern has the monoisotopic peak and up to four heavier ones.
_SPACING = (0.9970, 1.0063)  # One more neutron adds between these masses, in Da: those for 15N and for 2H.

# These standard deviations are set and not fitted, because the training library has no MS1 peaks.
_RELATIVE_DEVIATION = 0.12  # A peak's height is uncertain by this share of itself.
_ABSOLUTE_DEVIATION = 0.008  # It is also uncertain by this share of the monoisotopic peak.
_SHIFT_DEVIATION = Tolerance(ppm=4.0, da=0.0012)  # This is for its distance from the monoisotopic peak.
_WEAK_RATIO = 0.05  # At this relative height, the variance of that distance is doubled.

_WORST_PEAK = -7.0  # No peak costs more log likelihood, because it may belong to another compound.
_WORST_MISSING_PEAK = -4.0  # A missing peak costs less, because feature finders cut patterns short.
_MAX_DETECTION_LIMIT = 0.1  # A peak above this relative height is always expected to be seen.


@dataclass(frozen=True, eq=False)
class MeasuredPattern:
    """One entry for each nominal mass after the monoisotopic peak, up to the first that was not seen."""

    mz: float
    shift: Floats
    """The distance from the monoisotopic peak, in Da."""
    ratio: Floats
    """The intensity over that of the monoisotopic peak; 0 where no peak was seen."""
    detection_limit: float
    """The relative intensity below which a peak may be missing without penalty."""

    def log_likelihood(self, counts: Ints, elements: Sequence[str]) -> Floats:
        """How well each ion formula in `counts` fits this pattern. A perfect match scores 0."""
        shift, probability = isotope_patterns(counts, elements, len(self.ratio) + 1)
        expected = probability[:, 1:] / np.maximum(probability[:, :1], 1e-9)
        seen = self.ratio > 0
        deviation = np.hypot(_RELATIVE_DEVIATION * np.maximum(expected, self.ratio), _ABSOLUTE_DEVIATION)
        # Weak peaks have less exact masses.
        shift_deviation = _SHIFT_DEVIATION.at(self.mz) * np.sqrt(
            1 + _WEAK_RATIO / np.maximum(self.ratio, 1e-3)
        )
        present = _heavy_tailed((self.ratio - expected) / deviation)
        present += _heavy_tailed((self.shift - shift[:, 1:]) / shift_deviation)
        missing = _heavy_tailed(np.maximum(expected - self.detection_limit, 0) / deviation)
        return np.where(seen, present.clip(_WORST_PEAK), missing.clip(_WORST_MISSING_PEAK)).sum(axis=1)


def _heavy_tailed(deviations: Floats) -> Floats:
    """The log density of Student's t with four degrees of freedom, minus its maximum."""
    return -2.5 * np.log1p(deviations**2 / 4)


class PrecursorIsotopes:
    """One spectrum's pattern. Which MS1 peaks belong to it depends on the charge that is assumed."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        self._patterns: dict[tuple[int, Tolerance], MeasuredPattern | None] = {}

    def pattern(self, charge: int, tolerance: Tolerance) -> MeasuredPattern | None:
        ms1, mz = self.spectrum.ms1, self.spectrum.precursor_mz
        if ms1 is not None and (charge, tolerance) not in self._patterns:
            self._patterns[charge, tolerance] = measured_pattern(ms1, mz, charge, tolerance)
        return self._patterns.get((charge, tolerance))


def measured_pattern(
    ms1: Peaks, precursor_mz: float, charge: int, tolerance: Tolerance
) -> MeasuredPattern | None:
    """The precursor's pattern, or None unless `ms1` shows the precursor and a heavier isotope peak."""
    window = float(tolerance.at(precursor_mz))
    near = np.flatnonzero(np.abs(ms1.mz - precursor_mz) <= window)
    if not len(near):
        return None
    first = near[ms1.intensity[near].argmax()]
    distance, relative = (ms1.mz - ms1.mz[first]) * charge, ms1.intensity / ms1.intensity[first]
    shift, ratio = np.zeros(_MAX_PEAKS - 1), np.zeros(_MAX_PEAKS - 1)
    for step in range(1, _MAX_PEAKS):
        inside = (distance >= step * _SPACING[0] - window) & (distance <= step * _SPACING[1] + window)
        if inside.any():
            ratio[step - 1] = relative[inside].sum()
            shift[step - 1] = np.average(distance[inside], weights=relative[inside])
        elif step > 1:  # Only M+1 may be skipped, which is weak beside the M+2 of a halogen compound.
            break
    if not ratio.any():
        return None
    length = np.flatnonzero(ratio)[-1] + 2
    return MeasuredPattern(
        precursor_mz * charge, shift[:length], ratio[:length], min(relative.min(), _MAX_DETECTION_LIMIT)
    )
