"""Round scores to the digits that mean something, without changing their order or making a tie."""

import math
from collections.abc import Iterable
from itertools import count, pairwise

DECIMALS = 4
DECIMALS_OF_NATS = 3  # a thousandth of the odds
DECIMALS_OF_OTHER_SCORES = 6  # Isomers often differ only in the fourth decimal of MIDAS's score.


def telling_decimals(scores: Iterable[float], fewest: int = DECIMALS) -> dict[float, int]:
    """For each score, the fewest decimals that tell it from both its neighbours.

    Two neighbours may get different numbers. Their order holds even so, because the point at which the
    coarser one rounds lies between them, and the finer one cannot be rounded past it.
    """
    decimals = dict.fromkeys(scores, fewest)
    ordered = sorted(filter(math.isfinite, decimals))
    neighbours: dict[float, list[float]] = {score: [] for score in ordered}
    for lower, higher in pairwise(ordered):
        neighbours[lower].append(higher)
        neighbours[higher].append(lower)
    for score, others in neighbours.items():
        decimals[score] = next(
            each
            for each in count(fewest)
            if all(round(score, each) != round(other, each) for other in others)
        )
    return decimals


def rounded(score: float, decimals: int) -> float:
    return round(float(score), decimals) + 0.0  # The sum turns -0.0 into 0.0.


def rounded_up(q_value: float) -> float:
    """So that no hit that was refused seems to be within the rate."""
    nearest = round(q_value, DECIMALS)
    return nearest if nearest >= q_value else round(nearest + 10**-DECIMALS, DECIMALS)
