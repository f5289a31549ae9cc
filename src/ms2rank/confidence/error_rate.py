"""From confidences to a list of hits that holds a stated share of false ones."""

import numpy as np

from ms2rank.base.types import Floats, Ints

DEFAULT_RATE = 0.1

_LEAST_CONFIDENCE = 0.5  # Sure claims leave room in the rate for poor ones, which are not worth making.


def q_values(confidences: Floats) -> Floats:
    """For each query, the expected share of wrong best hits among those at least as confident.

    q(i) is the mean of 1 - c(j) over all j with c(j) >= c(i), so equal confidences get one value.
    NaN stands for a query without a confidence, which gets NaN and counts for no other.
    """
    given = np.asarray(confidences, dtype=np.float64)
    known, result = ~np.isnan(given), np.full(given.shape, np.nan)
    negated, level_of, counts = np.unique(-given[known], return_inverse=True, return_counts=True)
    means = np.cumsum((1 + negated) * counts) / np.cumsum(counts)
    result[known] = np.maximum.accumulate(means)[level_of]  # they rise already, but for rounding
    return result


def chosen_tiers(confidences: Floats, rate: float) -> Ints:
    """For each query the most specific tier that holds, from (queries, tiers) with NaN where none is offered.

    Each tier takes as many of the remaining queries as it can at the rate, so the rate holds within each.
    The last tier takes the rest.
    """
    last = confidences.shape[1] - 1
    tiers = np.full(len(confidences), last)
    for tier, own in enumerate(confidences.T[:last]):
        left = np.where(tiers == last, own, np.nan)
        tiers[(q_values(left) <= rate) & (left >= _LEAST_CONFIDENCE)] = tier
    return tiers
