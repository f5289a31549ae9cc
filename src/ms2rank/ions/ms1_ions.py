"""What the MS1 peaks around a precursor show: isotope peaks, and other ions."""

import numpy as np

from ms2rank.base.types import Bools
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.spectrum import Peaks

SAME_ION = Tolerance(ppm=15.0, da=0.003)
"""How far two measurements of one ion in one run can lie apart. Drift moves both alike."""

# One 13C adds 1.0034. The range ends halfway to 1.0078, the distance to an ion with one more hydrogen.
_CARBON_STEP_DA = (1.0000, 1.0056)
# The first isotope peak is 1.08% as tall for each carbon. This allows pure carbon, and 30% of error.
_MOST_CARBON_RATIO_PER_DA = 1.3 * 0.0108 / 12
# 34S adds 1.9958, 37Cl 1.9970 and 81Br 1.9980. Two more hydrogens would add 2.0157.
_HEAVY_STEP_DA = (1.9935, 2.0005)
# Halogens make a binomial pattern. Where M+2 is r times as tall as M, M+4 is about r (r - 1) / 2 times.
_MOST_HEAVY_RATIO, _HEAVY_RATIO_ERROR = 12.0, 1.4  # ten bromines give 9.7
_UNSEEN_HEAVY_RATIO = 0.9  # allowed for an M+4 that the scan lacks, which admits two bromines
_ISOTOPE_STEP_DA = (0.9965, 1.0065)  # from 15N to 2H
_ISOTOPES_IN_REACH = 8
_SHOULDER_DA = 0.02  # a Fourier transform leaves side peaks this close to a strong one


def tallest_within(peaks: Peaks | None, mz: float, width_da: float) -> int | None:
    """The index of the tallest peak within `width_da` of `mz`."""
    return None if peaks is None else _tallest(peaks, np.abs(peaks.mz - mz) <= width_da)


def peak_at(peaks: Peaks | None, mz: float) -> int | None:
    return tallest_within(peaks, mz, float(SAME_ION.at(mz)))


def monoisotopic_peak(ms1: Peaks, peak: int, charge: int) -> int:
    """The lightest peak of the isotope pattern that `peak` is in, which is usually `peak` itself."""
    while (lighter := _lighter_isotope(ms1, peak, charge)) is not None:
        peak = lighter
    return peak


def _lighter_isotope(ms1: Peaks, peak: int, charge: int) -> int | None:
    below, ratio = (ms1.mz[peak] - ms1.mz) * charge, ms1.intensity[peak] / ms1.intensity
    by_carbon = _between(below, _CARBON_STEP_DA) & (ratio <= _MOST_CARBON_RATIO_PER_DA * ms1.mz * charge)
    next_ratio = 1 / ratio[_between(-below, _HEAVY_STEP_DA)].min(initial=np.inf)
    most = min(_HEAVY_RATIO_ERROR * (1 + 2 * next_ratio) + _UNSEEN_HEAVY_RATIO, _MOST_HEAVY_RATIO)
    by_heavy = _tallest(ms1, _between(below, _HEAVY_STEP_DA) & (ratio <= most))
    # Both peaks of a halogen's pair have the same carbons, so both or neither show a 13C peak.
    if by_heavy is not None and has_isotope_peak(ms1, by_heavy, charge) >= has_isotope_peak(
        ms1, peak, charge
    ):
        return by_heavy
    return _tallest(ms1, by_carbon)


def has_isotope_peak(ms1: Peaks, peak: int, charge: int) -> bool:
    """Whether a smaller 13C peak follows, as one does for an ion and not for noise."""
    above = (ms1.mz - ms1.mz[peak]) * charge
    return bool((_between(above, _CARBON_STEP_DA) & (ms1.intensity < ms1.intensity[peak])).any())


def is_isotope_distance(distance_da: float, charge: int, most_steps: int, slack_da: float) -> bool:
    """Whether a peak this far above an ion can be one of its first `most_steps` isotope peaks."""
    steps = round(distance_da * charge)
    low, high = (steps * step / charge for step in _ISOTOPE_STEP_DA)
    return 1 <= steps <= most_steps and low - slack_da <= distance_da <= high + slack_da


def tallest_other_ion(ms1: Peaks, mz: float, charge: int, window: tuple[float, float]) -> int | None:
    """The tallest peak in the window that is neither the ion at `mz` nor one of its isotope peaks."""
    slack_da = float(SAME_ION.at(mz))
    inside = np.flatnonzero(_between(ms1.mz, window) & (np.abs(ms1.mz - mz) > max(slack_da, _SHOULDER_DA)))
    for peak in inside[np.argsort(-ms1.intensity[inside], kind="stable")].tolist():
        if not is_isotope_distance(ms1.mz[peak] - mz, charge, _ISOTOPES_IN_REACH, slack_da):
            return peak
    return None


def _between(values: np.ndarray, limits: tuple[float, float]) -> Bools:
    return (values >= limits[0]) & (values <= limits[1])


def _tallest(peaks: Peaks, wanted: Bools) -> int | None:
    return int((peaks.intensity * wanted).argmax()) if wanted.any() else None
