"""A query's confidence in its best hit, and in that hit's close isomers, in a study of known coverage."""

from collections.abc import Mapping, Sequence

from ms2rank.base.types import Floats
from ms2rank.search.belief.belief import Belief
from ms2rank.search.rows import Entry, Row

DIGITS = 4


def structure_probabilities(belief: Belief, shares: Floats) -> dict[str, float]:
    """Of the best hit and its close isomers, by their SMILES."""
    kinds = belief.kinds(shares)
    return {smiles: float(kinds @ by_kind) for smiles, by_kind in belief.structures.items()}


def best_confidence(belief: Belief, shares: Floats) -> float:
    return round(min(next(iter(structure_probabilities(belief, shares).values())), belief.ceiling), DIGITS)


def with_confidence(entry: Entry, shares: Floats) -> Entry:
    """A query that was searched without a belief keeps the scorer's own confidence."""
    origin, rows = entry
    if not origin.belief or not origin.belief.structures:
        return entry
    confidence = best_confidence(origin.belief, shares)
    return Entry(origin, [row | {"confidence": confidence} if row["rank"] == 1 else row for row in rows])


def close_isomers(belief: Belief, shares: Floats, rows: Sequence[Row]) -> tuple[Mapping[str, float], float]:
    """The best hit with its close isomers, and the probability that one of them is right.

    The ion group may have changed the best hit or its confidence. The isomers then lose what it gained, and
    share any doubt of it.
    """
    best, confidence = rows[0]["smiles"], rows[0]["confidence"]
    isomers = structure_probabilities(belief, shares)
    if best not in isomers:
        return {best: confidence}, confidence
    alone = min(max(isomers[best], 1e-9), 1 - 1e-9)
    rest = (sum(isomers.values()) - isomers[best]) * min(confidence / alone, (1 - confidence) / (1 - alone))
    return isomers, round(max(min(confidence + rest, belief.ceiling), confidence), DIGITS)
