"""Map each run's times and masses onto those of a reference run."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.features.openms import openms
from ms2rank.features.pairs import best_of_each, pairs_within

_MAX_DRIFT_SECONDS, _MAX_DRIFT_SHARE = 60.0, 0.1  # whichever is more; the share is of the run's length
_MAX_OFFSET_PPM = 15.0
_DOMINANCE = 3.0  # an anchor is this much taller than any other peak of its m/z within the drift
_MAX_ANCHORS = 2000
_ANCHORS_IN_FIT, _LEAST_SPAN = 12, 0.1  # LOWESS fits each point to this many, and this share, at least
_FEWEST_FOR_CURVE = 6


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
        fitted = _fitted(peaks[own], reference[other])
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


def _fitted(peaks: Array, reference: Array) -> Warp:
    times, shifts = peaks["time"], reference["time"] - peaks["time"]
    knots = np.unique(times)
    if len(knots) < _FEWEST_FOR_CURVE:
        curve = np.full(len(knots), np.median(shifts))
    else:
        lowess, parameters = openms().TransformationDescription(), openms().Param()
        parameters.setValue("span", min(max(_ANCHORS_IN_FIT / len(knots), _LEAST_SPAN), 1.0))
        parameters.setValue("interpolation_type", "linear")
        lowess.setDataPoints(sorted(zip(times.tolist(), shifts.tolist(), strict=True)))
        lowess.fitModel("lowess", parameters)
        curve = np.array([lowess.apply(time) for time in knots.tolist()])
        curve = np.maximum.accumulate(knots + curve) - knots  # the order of elution stays
    scatter = float(np.median(np.abs(shifts - np.interp(times, knots, curve))))
    offset_ppm = float(np.median(peaks["mz"] / reference["mz"] - 1) * 1e6)
    return Warp(knots, curve, offset_ppm, len(times), scatter)
