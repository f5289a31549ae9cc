"""Ranking metrics. A tie counts as its expected value under a random order, and a failure as a miss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.arrays import Floats

CUTOFFS = (1, 2, 5, 10)
RESAMPLES = 2000


class Standing(NamedTuple):
    """Where the true structure came."""

    ahead: int
    tied: int
    """Itself included; 0 when it got no score."""

    @staticmethod
    def of(scores: Floats, true: int | None) -> "Standing":
        if true is None:
            return MISS
        return Standing(int((scores > scores[true]).sum()), int((scores == scores[true]).sum()))

    def within(self, top: int) -> float:
        """The chance that it is among the first `top`."""
        return min(max(top - self.ahead, 0), self.tied) / self.tied if self.tied else 0.0


MISS = Standing(0, 0)


def top_percent(standings: Sequence[Standing], top: int = 1) -> float:
    return 100 * sum(standing.within(top) for standing in standings) / max(len(standings), 1)


def bootstrap_interval(standings: Sequence[Standing], top: int) -> tuple[float, float]:
    """The middle 95% of `top_percent` over resampled queries."""
    hits = np.array([standing.within(top) for standing in standings])
    random = np.random.default_rng(0)
    means = [100 * hits[random.integers(len(hits), size=len(hits))].mean() for _ in range(RESAMPLES)]
    low, high = np.percentile(means, (2.5, 97.5))
    return float(low), float(high)


def rank_histogram(standings: Sequence[Standing]) -> dict[str, float]:
    """The expected number of queries at ranks 1 to 10, further down, and without a score."""
    reached = [sum(standing.within(top) for standing in standings) for top in range(11)]
    missed = sum(not standing.tied for standing in standings)
    counts = {str(rank): reached[rank] - reached[rank - 1] for rank in range(1, 11)}
    return {**counts, ">10": max(len(standings) - missed - reached[10], 0.0), "no score": float(missed)}
