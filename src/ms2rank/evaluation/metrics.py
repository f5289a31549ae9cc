"""Ranking metrics. A tie counts as its expected value under a random order, and a failure as a miss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats

CUTOFFS = (1, 2, 5, 10)  # An evaluation reports how often the answer is within each of these ranks.
RESAMPLES = 2000  # The bootstrap draws the queries again this many times.
_LAST_RANK = 10  # The histogram pools all ranks beyond this one.


class Standing(NamedTuple):
    """The place of the true structure among the candidates."""

    ahead: int
    """The number of candidates with a higher score."""
    tied: int
    """The number of candidates with its score, itself included. It is 0 if it got no score."""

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
    reached = [sum(standing.within(top) for standing in standings) for top in range(_LAST_RANK + 1)]
    missed = sum(not standing.tied for standing in standings)
    counts = {str(rank): reached[rank] - reached[rank - 1] for rank in range(1, _LAST_RANK + 1)}
    further = max(len(standings) - missed - reached[_LAST_RANK], 0.0)
    return {**counts, f">{_LAST_RANK}": further, "no score": float(missed)}
