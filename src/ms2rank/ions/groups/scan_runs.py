"""Tell which scans of a raw file sample one chromatographic peak."""

import math

import numpy as np

from ms2rank.base.types import Ints
from ms2rank.ions.groups.pairs import WINDOW_PPM, cosine_below, ppm_in_da
from ms2rank.ions.groups.sketches import Sketches

MAX_GAP_S = 20.0
"""Between two scans of one peak. Dynamic exclusion is usually set to less."""
MAX_PEAK_WIDTH_S = 90.0

_SAME_CYCLE_S = 2.0  # scans this close may differ in collision energy, so they need not look alike
_MIN_COSINE = 0.4
_MIN_FRAGMENTS_TO_DIFFER = 2
_VALLEY_DEPTH = 2.0  # a precursor that falls and then rises by this factor has begun another peak
_MASS_BIN_DA = 0.05
_PAIRS_AT_ONCE = 8192


def apex_scans(scans: Sketches) -> Ints:
    """For each scan, the one at the top of its peak. Without MS1 scans, the middle one stands for the top."""
    order = np.argsort(scans.time, kind="stable")[: np.count_nonzero(np.isfinite(scans.time))]
    before = _alike(scans, _previous_scans(scans, order)).tolist()
    heights, times = scans.height.tolist(), scans.time.tolist()
    peak_of: dict[int, list[int]] = {}
    for scan in order.tolist():
        peak = peak_of.get(before[scan], [])
        if peak and (times[scan] - times[peak[0]] > MAX_PEAK_WIDTH_S or _is_past_valley(heights, peak, scan)):
            peak = []
        peak.append(scan)
        peak_of[scan] = peak
    apex = np.arange(len(scans))
    for scan, peak in peak_of.items():
        if scan == peak[0] and len(peak) > 1:
            measured = [each for each in peak if not math.isnan(heights[each])]
            apex[peak] = max(measured, key=heights.__getitem__) if measured else peak[(len(peak) - 1) // 2]
    return apex


def _previous_scans(scans: Sketches, order: Ints) -> Ints:
    """For each scan, the latest earlier one of the same ion within `MAX_GAP_S`, or -1."""
    mz, times, widths = scans.mz.tolist(), scans.time.tolist(), (WINDOW_PPM * ppm_in_da(scans.mz)).tolist()
    charges = (scans.polarity * scans.charge).tolist()
    previous = np.full(len(scans), -1)
    latest: dict[tuple[int, int], list[int]] = {}
    for scan in order.tolist():
        low, own, high = (int((mz[scan] + side * widths[scan]) / _MASS_BIN_DA) for side in (-1, 0, 1))
        found = []
        for place in {low, own, high}:
            recent = latest.get((charges[scan], place), [])
            recent[:] = [other for other in recent if times[scan] - times[other] <= MAX_GAP_S]
            found += [(other, recent) for other in recent if abs(mz[other] - mz[scan]) <= widths[scan]]
        if found:
            previous[scan], recent = max(found, key=lambda match: times[match[0]])
            recent.remove(previous[scan])
        latest.setdefault((charges[scan], own), []).append(scan)
    return previous


def _alike(scans: Sketches, previous: Ints) -> Ints:
    """`previous`, without the scans whose fragments show another compound."""
    later, kept = np.flatnonzero(previous >= 0), previous.copy()
    counts = np.count_nonzero(scans.fragment_weight, axis=1)
    for start in range(0, len(later), _PAIRS_AT_ONCE):
        own = later[start : start + _PAIRS_AT_ONCE]
        other = previous[own]
        differs = cosine_below(scans, other, own)[0] < _MIN_COSINE
        differs &= np.minimum(counts[own], counts[other]) >= _MIN_FRAGMENTS_TO_DIFFER
        kept[own[differs & (scans.time[own] - scans.time[other] > _SAME_CYCLE_S)]] = -1
    return kept


def _is_past_valley(heights: list[float], peak: list[int], scan: int) -> bool:
    lowest = heights[peak[-1]] * _VALLEY_DEPTH
    return heights[scan] > lowest and any(heights[earlier] > lowest for earlier in peak)
