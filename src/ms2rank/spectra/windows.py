"""Look at the neighbourhood of every peak at once."""

import numpy as np

from ms2rank.base.types import Array, Floats


def tallest_between(mz: Floats, height: Array, low: Floats, high: Floats) -> Array:
    """For each range from `low` to `high`, the greatest height of the sorted peaks in it, or 0."""
    bounds = np.empty(2 * len(low), dtype=np.intp)
    starts = bounds[::2] = mz.searchsorted(low)
    ends = bounds[1::2] = mz.searchsorted(high, side="right")
    # The extra element makes a bound past the last peak a valid index.
    return np.maximum.reduceat(np.concatenate((height, height[:1])), bounds)[::2] * (starts < ends)
