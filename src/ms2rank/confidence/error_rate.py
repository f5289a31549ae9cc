"""From confidences to a list of hits that holds a stated share of false ones."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.ions.membership import Role
from ms2rank.search.rows import Row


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


def confidence_of(rows: Sequence[Row]) -> float:
    """One for each query, however many of its rows tie on rank 1. An in-source fragment has none to offer."""
    if rows[0].get("ion_role") == Role.FRAGMENT:
        return math.nan
    confidence = rows[0].get("confidence")
    return math.nan if confidence is None else confidence


def with_acceptance_columns(columns: Mapping[str, type]) -> dict[str, type]:
    items = list(columns.items())
    place = list(columns).index("confidence") + 1
    return dict([*items[:place], ("q_value", float), ("accepted", str), *items[place:]])


def with_acceptance(rows: Sequence[Row], q_value: float, fdr: float) -> list[Row]:
    verdict = {
        "q_value": None if math.isnan(q_value) else q_value,
        "accepted": "yes" if q_value <= fdr else "no",
    }
    return [row | (verdict if row["rank"] == 1 else dict.fromkeys(verdict)) for row in rows]
