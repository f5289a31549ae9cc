"""What a query's search says of its compound, for each kind of answer. The study weighs the kinds."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ms2rank.base.types import Floats
from ms2rank.chem.formula import HYDROGEN, Formula

MOST_LABELS = 40  # the others add little to a superclass

NATURAL_SHARE = 0.75
"""Of the answers in the fit, by their weights."""
LISTED, UNLISTED = slice(0, 4), slice(4, 6)
"""The places of a `ByKind` where the answer is among the candidates, and where it is absent."""

ByKind = Sequence[float]
"""A probability given each of six kinds of answer: each `Kind` as natural, and then as synthetic."""


@lru_cache(maxsize=1024)
def neutral_formula(formula: str, charge: int) -> str:
    """A permanent ion loses a proton for each charge, unless it has none to lose, as a metal's has not."""
    neutral = Formula.parse(formula) - HYDROGEN * charge
    return str(neutral) if min(neutral.values(), default=0) > 0 else formula


class Belief(NamedTuple):
    """It holds only what JSON can, because a checkpoint stores it."""

    likelihoods: Sequence[float]
    """Of each of the six kinds."""
    structures: Mapping[str, ByKind]
    """The best hit and then its close isomers, by their SMILES."""
    formulas: Mapping[str, ByKind]
    labels: Sequence[int]
    """The positions of the likelier classes in the taxonomy."""
    classes: Sequence[ByKind]
    """For each of the `labels`."""
    ceiling: float
    """The highest confidence that the best hit may get."""
    matched: Sequence[str] = ()
    """The SMILES of the hits that match a spectrum of their own in the user's library."""

    def kinds(self, shares: Floats) -> Floats:
        """Posterior over the kinds of answer: normalise(`shares` × likelihoods)."""
        joint = shares * self.likelihoods
        return joint / joint.sum()
