"""From confidences to a list of hits that holds a stated share of false ones."""

import math

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.ions.membership import Role
from ms2rank.search.result import QueryResult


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


def confidence_of(result: QueryResult) -> float:
    """NaN for a query without one. An in-source fragment has none to offer."""
    if result.confidence is None or (result.membership and result.membership.role is Role.FRAGMENT):
        return math.nan
    return result.confidence
