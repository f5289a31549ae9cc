"""What a query's first row claims, apart from what its best hit merely suggests."""

from typing import NamedTuple

from ms2rank.output.content import LIKELIEST, Row
from ms2rank.output.decisions import is_overruled, is_vouched_for

EXACT_CLAIMS = ("standard", "library match", "structure")
"""These name the best hit itself, so its structure and its ids belong to them."""
NAMING_CLAIMS = (*EXACT_CLAIMS, "lipid", "isomers", "lipid sum")
"""The most specific first."""


class Claimed(NamedTuple):
    words: str
    """The `annotation` without the likeliest candidate."""
    formula: str | None
    is_of_best_hit: bool
    """Whether the best hit has that formula, so that its adduct and mass error hold too."""


def claimed_in(first: Row) -> Claimed:
    words, claim = (first.get("annotation") or "").partition(LIKELIEST)[0], first.get("claim")
    formula = first.get("best_formula")
    if claim in NAMING_CLAIMS:
        formula = first.get("formula") or formula
    elif claim != "formula" and not words.startswith(f"{formula},"):  # A class may come with only a mass.
        formula = None
    return Claimed(words, formula, formula is not None and formula == first.get("formula"))


def verdict_on(first: Row) -> str | None:
    """What the user said of the hit in this row. That a rival was rejected says nothing of it."""
    return first["user_decision"] if is_vouched_for(first) else "rejected" if is_overruled(first) else None
