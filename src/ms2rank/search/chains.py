"""Which chains a lipid of a known class and sum has: a conditional logit over their combinations.

A combination scores the sum over its chains of a prior, for how common the chain is, and of the evidence of
the fragments that show it. So all combinations are weighed at the cost of a few array operations.
"""

import json
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.resources import DATA, data_table
from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.formula import ELECTRON_MASS
from ms2rank.compounds.generated.lipid_sums import LipidSum, Radyl, formula_mass, lipid_classes, radyls
from ms2rank.scorers.analysis import Analysis, plain_adduct
from ms2rank.spectra.cleaning import clean

WEIGHTS = DATA / "chain_weights.json"
SEEN_AGAIN = "seen again"
"""The feature of a chain that a combination has already. Its fragments are no new evidence."""

_DECADES = 4.0  # of height below the tallest fragment, over which a peak's strength falls from 1 to 0
_PRECURSOR_GAP_DA = 2.5  # What lies closer to the precursor came through the isolation window with it.
_USUAL_CARBONS = 18
_SHOWN, _TALL = 0.25, 0.7  # the strengths from which a fragment shows its chain, and its head group


def traits_of(radyl: Radyl) -> dict[str, float]:
    """The features of the prior."""
    linkage, carbons, bonds, oxygens = radyl
    return {
        f"{linkage} {carbons}:{bonds}": 1.0,
        f"{linkage} of {carbons} carbons": 1.0,
        f"{linkage} with {bonds} double bonds": 1.0,
        f"{linkage} with {oxygens} oxygens": 1.0,
        f"{linkage} that is saturated and has oxygen": float(oxygens > 0 and not bonds),
        f"odd {linkage}": carbons % 2,
        "shorter": max(_USUAL_CARBONS - 2 - carbons, 0) / 2,
        "longer": max(carbons - _USUAL_CARBONS - 4, 0) / 2 * (linkage != "amide"),
        "more double bonds than usual": max(bonds - max(carbons - 12, 2) // 2, 0),
    }


@cache
def clue_names() -> list[str]:
    """The features of the evidence: each fragment's strength, and the strongest of them."""
    return [*(row["name"] for row in data_table("lipid_fragments.tsv")), "seen"]


def clues_of(analysis: Analysis, composition: LipidSum, adduct: Adduct) -> Floats:
    """(`radyls()`, `clue_names()`), each from 0 to 1."""
    sign, fragments = adduct.polarity, _fragments(adduct.polarity, frozenset(composition.linkages))
    bare, head = default_adducts(sign)[0].mz(composition.mass), _head_mass(composition, sign)
    parents = np.array([*{bare, bare - head, plain_adduct(adduct).mz(composition.mass)}])[:, None]
    expected = np.where(fragments.is_loss, parents - fragments.mass, fragments.mass - sign * ELECTRON_MASS)
    clues = np.zeros((len(radyls()), len(clue_names())))
    clues[fragments.radyl, fragments.clue] = _strengths(analysis, expected).max(axis=0)
    clues[:, -1] = clues.max(axis=1)
    return clues


def shows_head(analysis: Analysis, composition: LipidSum, adduct: Adduct) -> bool:
    """Whether a tall peak is the class's head group, such as phosphocholine, or the ion without it."""
    bare, head = default_adducts(adduct.polarity)[0], _head_mass(composition, adduct.polarity)
    expected = np.array([bare.mz(head), bare.mz(composition.mass - head)])
    return bool(head and _strengths(analysis, expected).max() >= _TALL)


def _head_mass(composition: LipidSum, polarity: int) -> float:
    return lipid_classes()[composition.lipid_class].head_mass[polarity]


def _strengths(analysis: Analysis, expected: Floats) -> Floats:
    """For each m/z, from 1 for the tallest fragment down to 0, by the logarithm of its peak's height."""
    peaks = clean(analysis.spectrum)
    is_fragment = peaks.mz < analysis.spectrum.precursor_mz - _PRECURSOR_GAP_DA
    mz, height = peaks.mz[is_fragment], peaks.intensity[is_fragment]
    if not len(mz):
        return np.zeros(expected.shape)
    strength, width = np.maximum(1 + np.log10(height / height.max()) / _DECADES, 0), analysis.tolerance.at(mz)
    above = mz.searchsorted(expected)
    near = np.stack([above - 1, above]).clip(0, len(mz) - 1)
    # A peak of a few ions often lies beyond the tolerance, so its strength fades and does not end there.
    fit = np.maximum(1 - np.square((mz[near] - expected) / (2 * width[near])), 0)
    return (strength[near] * fit).max(axis=0)


class ChainOdds(NamedTuple):
    """For each combination. The first two are in nats."""

    prior: Floats
    evidence: Floats
    is_shown: Bools
    """Whether fragments show all its chains but one, which follows from the sum."""


class ChainModel:
    def __init__(self, weights: Mapping[str, float]) -> None:
        prior = np.array(
            [sum(weights.get(name, 0.0) * n for name, n in traits_of(r).items()) for r in radyls()]
        )
        linkages = np.array([each.linkage for each in radyls()])
        for own in linkages == np.unique(linkages)[:, None]:
            prior[own] -= np.logaddexp.reduce(prior[own])
        self._prior, self._of_clues = prior, np.array([weights.get(name, 0.0) for name in clue_names()])
        self._seen_again = weights.get(SEEN_AGAIN, 0.0)

    def combinations(self, composition: LipidSum, clues: Floats) -> Ints:
        return composition.combinations(self._prior + clues @ self._of_clues)

    def odds(self, combinations: Ints, clues: Floats) -> ChainOdds:
        """`combinations` are (combinations, chains), as sorted positions in `radyls()`."""
        again, seen = np.diff(combinations, prepend=-1) == 0, clues[combinations, -1]
        evidence = np.where(again, self._seen_again * seen, (clues @ self._of_clues)[combinations])
        return ChainOdds(
            self._prior[combinations].sum(axis=1), evidence.sum(axis=1), (seen < _SHOWN).sum(axis=1) <= 1
        )


@cache
def shipped_chain_model() -> ChainModel:
    return ChainModel(json.loads(WEIGHTS.read_bytes()))


class _Fragments(NamedTuple):
    """One entry for each pair of a radyl and a fragment that would show it."""

    radyl: Ints
    clue: Ints
    mass: Floats
    is_loss: Bools


@cache
def _fragments(polarity: int, linkages: frozenset[str]) -> _Fragments:
    entries = [
        (at, clue, radyl.mass + change, row["form"] == "loss")
        for clue, row in enumerate(data_table("lipid_fragments.tsv"))
        if row["chain"] in linkages and int(f"{row['polarity']}1") == polarity
        for change in [formula_mass(row["gains"]) - formula_mass(row["loses"])]
        for radyl, at in radyls().items()
        if radyl.linkage == row["chain"]
    ]
    return _Fragments(*map(np.array, zip(*entries, strict=True)))
