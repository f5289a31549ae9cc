"""A query's confidence in its best hit, and in that hit's close isomers, in a study of known coverage."""

from collections.abc import Mapping
from dataclasses import replace

from ms2rank.base.types import Floats
from ms2rank.search.belief.belief import Belief
from ms2rank.search.result import QueryResult

DIGITS = 4


def structure_probabilities(belief: Belief, shares: Floats) -> dict[str, float]:
    """Of the best hit and its close isomers, by their SMILES."""
    kinds = belief.kinds(shares)
    return {smiles: float(kinds @ by_kind) for smiles, by_kind in belief.structures.items()}


def best_confidence(belief: Belief, shares: Floats) -> float:
    return round(min(next(iter(structure_probabilities(belief, shares).values())), belief.ceiling), DIGITS)


def with_confidence(result: QueryResult, shares: Floats) -> QueryResult:
    """A query that was searched without a belief keeps the scorer's own confidence."""
    if not result.belief or not result.belief.structures:
        return result
    # The ion group may have put another hit first.
    own = structure_probabilities(result.belief, shares).get(result.hits[0].structure.smiles, 0.0)
    return replace(result, confidence=round(min(own, result.belief.ceiling), DIGITS))


def close_isomers(
    belief: Belief, shares: Floats, best: str, confidence: float
) -> tuple[Mapping[str, float], float]:
    """The `best` hit with its close isomers, and the probability that one of them is right.

    The isomers' probabilities are scaled to agree with `confidence`, which the ion group may have changed.
    """
    isomers = structure_probabilities(belief, shares)
    if best not in isomers:
        return {best: confidence}, confidence
    alone = min(max(isomers[best], 1e-9), 1 - 1e-9)
    rest = (sum(isomers.values()) - isomers[best]) * min(confidence / alone, (1 - confidence) / (1 - alone))
    return isomers, round(max(min(confidence + rest, belief.ceiling), confidence), DIGITS)
