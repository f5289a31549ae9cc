"""Map each run's times and masses onto those of a reference run."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.features.openms import openms
from ms2rank.features.pairs import best_of_each, pairs_within

_MAX_DRIFT_SECONDS, _MAX_DRIFT_SHARE = 60.0, 0.1  # whichever is more; the share is of the run's length
_MAX_OFFSET_PPM = 15.0
_DOMINANCE = 3.0  # an anchor is this much taller than any other peak of its m/z within the drift
_MAX_ANCHORS = 2000
_ANCHORS_IN_FIT, _LEAST_SPAN = 5, 0.1  # LOWESS fits each point to this many, and this share, at least
_FEWEST_FOR_CURVE = 4
_STEEPEST_DRIFT = 0.3  # seconds a second; anchors that are far apart may differ by this much


class Warp(NamedTuple):
    """Piecewise linear. Beyond its ends, the shift stays as it is there."""

    times: Floats = np.zeros(1)
    shifts: Floats = np.zeros(1)
    """Seconds to add at each of the run's `times`."""
    offset_ppm: float = 0.0
    """By which the run's masses lie above the reference's."""
    anchors: int = 0
    scatter: float = 0.0
    """The median of the seconds by which anchors still differ."""

    def aligned(self, times: Floats) -> Floats:
        return times + np.interp(times, self.times, self.shifts)

    def in_run(self, aligned: Floats) -> Floats:
        return aligned - np.interp(aligned, self.times + self.shifts, self.shifts)

    def applied(self, peaks: Array) -> Array:
        moved = peaks.copy()
        moved["mz"] /= 1 + self.offset_ppm * 1e-6
        for name in ("time", "start", "end"):
            moved[name] = self.aligned(peaks[name])
        return moved


def warp_onto(reference: Array, peaks: Array, ppm: float, width: float) -> Warp:
    """From two arrays of `PEAK`. If they share too little, the warp has no anchors and moves nothing."""
    if not len(peaks):
        return Warp()
    drift = max(_MAX_DRIFT_SECONDS, _MAX_DRIFT_SHARE * float(np.ptp(reference["time"])))
    warp, reach_ppm = Warp(), max(ppm, _MAX_OFFSET_PPM)
    # The first fit has only masses that are rare. After it, isomers can be told apart and serve as well.
    for seconds in (drift, 3 * width):
        own, other = _anchors(warp.applied(peaks), reference, reach_ppm, seconds)
        if len(own) < 2:
            break
        fitted = _fitted(peaks[own], reference[other], width)
        if fitted.scatter > width:  # the pairs are chance
            break
        warp, reach_ppm = fitted, ppm
    return warp


def _anchors(peaks: Array, reference: Array, ppm: float, seconds: float) -> tuple[Ints, Ints]:
    mine, theirs = _dominant(peaks, ppm, seconds), _dominant(reference, ppm, seconds)
    own, other = pairs_within(reference["mz"][theirs], peaks["mz"][mine], ppm * 1e-6 * peaks["mz"][mine])
    own, other = mine[own], theirs[other]
    gap = np.abs(peaks["time"][own] - reference["time"][other])
    nearest = best_of_each(own, -gap)
    nearest = nearest[gap[nearest] <= seconds]
    own, other = own[nearest], other[nearest]
    tallest = np.argsort(-np.minimum(peaks["height"][own], reference["height"][other]))[:_MAX_ANCHORS]
    return own[tallest], other[tallest]


def _dominant(peaks: Array, ppm: float, seconds: float) -> Ints:
    one, other = pairs_within(peaks["mz"], peaks["mz"], ppm * 1e-6 * peaks["mz"])
    is_rival = (
        (one != other)
        & (np.abs(peaks["time"][one] - peaks["time"][other]) <= seconds)
        & (peaks["height"][one] < _DOMINANCE * peaks["height"][other])
    )
    return np.setdiff1d(np.flatnonzero(peaks["parent"] < 0), one[is_rival])


def _fitted(peaks: Array, reference: Array, width: float) -> Warp:
    order = np.argsort(peaks["time"], kind="stable")
    times, shifts = peaks["time"][order], (reference["time"] - peaks["time"])[order]
    knots, curve = times[:1], np.array([np.median(shifts)])
    if len(times) >= _FEWEST_FOR_CURVE:
        # LOWESS's own robust weights can reject a whole stretch where the drift bends, and then it runs wild.
        agrees = np.abs(shifts - _running_median(shifts)) <= width + _STEEPEST_DRIFT * np.gradient(times)
        if len(np.unique(times[agrees])) >= max(_FEWEST_FOR_CURVE, len(times) / 2):
            knots, curve = _lowess(times[agrees], shifts[agrees])
    scatter = float(np.median(np.abs(shifts - np.interp(times, knots, curve))))
    offset_ppm = float(np.median(peaks["mz"] / reference["mz"] - 1) * 1e6)
    return Warp(knots, curve, offset_ppm, len(times), scatter)


def _running_median(values: Floats) -> Floats:
    """Of 3 to 9 values. Towards the ends it goes on along its slope, as in Tukey's rule."""
    reach = min(1 + len(values) // 40, 4)
    inner = np.median(sliding_window_view(values, 2 * reach + 1), axis=1)
    padded = np.pad(inner, reach, "reflect", reflect_type="odd")
    level = np.pad(inner, reach, "edge")
    return np.median([values, level, 2 * padded - level], axis=0)


def _lowess(times: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    lowess, parameters, knots = openms().TransformationDescription(), openms().Param(), np.unique(times)
    parameters.setValue("span", min(max(_ANCHORS_IN_FIT / len(knots), _LEAST_SPAN), 1.0))
    parameters.setValue("num_iterations", 0)
    parameters.setValue("interpolation_type", "linear")
    lowess.setDataPoints(list(zip(times.tolist(), shifts.tolist(), strict=True)))
    lowess.fitModel("lowess", parameters)
    curve = np.array([lowess.apply(time) for time in knots.tolist()])
    return knots, np.maximum.accumulate(knots + curve) - knots  # the order of elution stays
