"""Find the features near a mass and a time, without comparing all pairs."""

import numpy as np

from ms2rank.base.types import Floats, Ints

MAX_MATCHES = 16
"""For one mass in one stretch of time. Only thousands of copies of one ion have more."""

_STEP_DA = 1e-5
_MASS_BITS = 36  # room for twice the largest precursor, in steps


class FeatureIndex:
    """Features sorted by stretch of time and then by mass, so that a look-up is three binary searches."""

    def __init__(self, mz: Floats, time: Floats, reach: float) -> None:
        self._time, self._reach = time, reach
        self._stretch = (time // reach).astype(np.int64)
        keys = _keys(self._stretch, mz)
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def near(self, features: Ints, mz: Floats, width: Floats) -> tuple[Ints, Ints]:
        """For each match, its place in `features`, and the other feature that lies within `width` of that
        place's `mz` and within reach of its time."""
        places, others = [], []
        for step in (-1, 0, 1):
            stretch = self._stretch[features] + step
            starts = self._keys.searchsorted(_keys(stretch, mz - width))
            ends = self._keys.searchsorted(_keys(stretch, mz + width), side="right")
            counts = np.minimum(ends - starts, MAX_MATCHES)
            place = np.repeat(np.arange(len(features)), counts)
            other = self._order[np.arange(len(place)) + (starts - counts.cumsum() + counts)[place]]
            own = features[place]
            kept = (other != own) & (np.abs(self._time[other] - self._time[own]) <= self._reach)
            places.append(place[kept])
            others.append(other[kept])
        return np.concatenate(places), np.concatenate(others)


def _keys(stretch: Ints, mz: Floats) -> Ints:
    return (stretch << _MASS_BITS) + (mz / _STEP_DA).clip(0, (1 << _MASS_BITS) - 1).astype(np.int64)


def count_within(sorted_times: Floats, times: Floats, reach: float) -> Ints:
    """For each of `times`, which are among `sorted_times`, how many others lie within `reach`."""
    return (
        sorted_times.searchsorted(times + reach, side="right") - sorted_times.searchsorted(times - reach) - 1
    )
