"""Fit how the ion and the prior weigh against the scorer, on searches with known answers."""

import math
from collections import Counter
from collections.abc import Sequence

from ms2rank.chem.adducts import Adduct
from ms2rank.ions.ion_evidence import AdductKind, common_ions, kind_of
from ms2rank.search.ions import groups_of
from weights.choice import Choice, fit_choices
from weights.searches import Hit

_PENALTY = 4.0

Search = tuple[Adduct, Sequence[Hit]]
"""The true adduct, and the hits."""


def fit_joint_weights(searches: Sequence[Search]) -> dict[str, float]:
    """Of `score`, `prior`, and each pair of a kind of ion and a group of atoms, named like `metal/acid`."""
    counts = Counter(adduct for adduct, _ in searches)
    choices = []
    for adduct, hits in searches:
        if any(hit.is_true for hit in hits):
            ordered = sorted(hits, key=lambda hit: not hit.is_true)
            # Each ion counts as often as studies have it, and not as often as the library does.
            weight = common_ions()[adduct] * len(searches) / 2 / counts[adduct]
            odds = [math.log(common_ions()[hit.adduct]) + hit.ion_evidence for hit in ordered]
            choices.append(Choice(list(map(_features, ordered)), weight, odds))
    return fit_choices(choices, _PENALTY)


def _features(hit: Hit) -> dict[str, float]:
    kind = kind_of(hit.adduct)
    groups = () if kind is AdductKind.PLAIN else groups_of(hit.compound.structure)
    return {"score": hit.score, "prior": hit.prior, **{f"{kind}/{group}": 1.0 for group in groups}}
