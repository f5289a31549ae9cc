"""Notice a file whose precursors are the masses that the instrument was set to, and not measured ones.

An inclusion list gives them to about two decimals, but an export may print more, which hides the rounding.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ms2rank.ions.feature import Feature
from ms2rank.ions.mass_errors import FLAT_BELOW_MZ, Reading
from ms2rank.spectra.spectrum import Spectrum

WIDEST_SLACK_DA = 0.01  # one unit of the second decimal

_FEWEST_PAIRS = 10  # of a precursor and its own peak
_LEAST_SCATTER_PPM = 7.0  # measured precursors do not scatter so much
_TIMES_THE_FRAGMENTS = 2.5  # with less, the scatter may be that of the peaks themselves
_MEDIAN_TO_DEVIATION = 1.48  # for a normal distribution
_MARGIN_DA = 0.001


def own_peak(spectrum: Spectrum, within_da: float) -> float | None:
    """The m/z of the strongest MS/MS peak near the stated precursor."""
    peaks = spectrum.peaks
    near = np.abs(peaks.mz - spectrum.precursor_mz) <= within_da
    return float(peaks.mz[near][peaks.intensity[near].argmax()]) if near.any() else None


def set_mass_slack(readings: Sequence[Reading], fragment_spread_ppm: float) -> float:
    """How far in Da the precursors can be off, or 0 if they agree with their own peaks."""
    pairs = [(each.precursor_mz, each.own_peak_mz) for each in readings if each.own_peak_mz]
    if len(pairs) < _FEWEST_PAIRS:
        return 0.0
    stated, own = np.array(pairs).T
    errors_ppm = (stated - own) / np.maximum(own, FLAT_BELOW_MZ) * 1e6
    scatter_ppm = _MEDIAN_TO_DEVIATION * np.median(np.abs(errors_ppm - np.median(errors_ppm)))
    if scatter_ppm < max(_LEAST_SCATTER_PPM, _TIMES_THE_FRAGMENTS * fragment_spread_ppm):
        return 0.0
    return round(min(float(np.quantile(np.abs(stated - own), 0.95)) + _MARGIN_DA, WIDEST_SLACK_DA), 4)


def with_own_peak(feature: Feature, slack_da: float) -> Feature:
    if (spectrum := feature.spectrum) is None:
        return feature
    cause = "the file's precursors are set masses"
    if (mz := own_peak(spectrum, slack_da)) is not None:
        measured = replace(spectrum, precursor_mz=mz, precursor_rounding=0.0)
        return feature.changed(measured, f"{cause}: used the precursor's own MS/MS peak")
    rough = replace(spectrum, precursor_rounding=max(spectrum.precursor_rounding, slack_da))
    return feature.changed(rough, f"{cause}, so this one may be off by {slack_da:g}")
