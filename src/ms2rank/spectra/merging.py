"""Work on neighbouring peaks: merge the scans of one precursor, and find the tallest peak in a range."""

from collections.abc import Sequence

import numpy as np

from ms2rank.base.types import Array, Floats
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.spectrum import Peaks


def merge_peaks(scans: Sequence[Peaks], tolerance: Tolerance) -> Peaks:
    """The sum of several scans. A single scan stays as it is."""
    if len(scans) == 1:
        return scans[0]
    peaks = Peaks(np.concatenate([s.mz for s in scans]), np.concatenate([s.intensity for s in scans]))
    return sum_close_peaks(peaks, tolerance)


def sum_close_peaks(peaks: Peaks, tolerance: Tolerance) -> Peaks:
    """Sum the peaks within `tolerance` of a stronger one, at their weighted mean m/z.

    The strongest peaks choose first, so dense noise cannot chain two real peaks together.
    """
    if not len(peaks):
        return peaks
    mz, intensity = peaks.mz, peaks.intensity
    width = tolerance.at(mz)
    starts, ends = np.searchsorted(mz, mz - width), np.searchsorted(mz, mz + width, side="right")
    leader = np.full(len(mz), -1)
    for peak in np.argsort(-intensity, kind="stable").tolist():
        if leader[peak] < 0:
            window = leader[starts[peak] : ends[peak]]
            window[window < 0] = peak
    totals = np.bincount(leader, intensity, len(mz))
    shifts = np.bincount(leader, intensity * (mz - mz[leader]), len(mz))
    kept = totals > 0
    return Peaks(mz[kept] + shifts[kept] / totals[kept], totals[kept])


def tallest_between(mz: Floats, height: Array, low: Floats, high: Floats) -> Array:
    """For each range from `low` to `high`, the greatest height of the sorted peaks in it, or 0."""
    bounds = np.empty(2 * len(low), dtype=np.intp)
    starts = bounds[::2] = mz.searchsorted(low)
    ends = bounds[1::2] = mz.searchsorted(high, side="right")
    # The extra element makes a bound past the last peak a valid index.
    return np.maximum.reduceat(np.concatenate((height, height[:1])), bounds)[::2] * (starts < ends)
