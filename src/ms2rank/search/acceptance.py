"""From confidences to a list of hits that holds a stated share of false ones."""

import numpy as np

from ms2rank.base.arrays import Floats


def q_values(confidences: Floats) -> Floats:
    """For each query, the expected share of wrong best hits among those at least as confident.

    q(i) is the mean of 1 - c(j) over all j with c(j) >= c(i), so equal confidences get one value.
    """
    levels, level_of, counts = np.unique(
        -np.asarray(confidences, dtype=np.float64), return_inverse=True, return_counts=True
    )
    means = np.cumsum((1 + levels) * counts) / np.cumsum(counts)
    return np.maximum.accumulate(means)[level_of]  # they rise already, but for rounding
