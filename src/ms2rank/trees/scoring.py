"""Compiled scores of fragments and losses. All are log odds, so that a tree's score is their sum."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ms2rank.base.arrays import Floats, Ints
from ms2rank.base.compiled import njit
from ms2rank.chem.formula import Formula
from ms2rank.trees.alphabet import formula_key

_ERROR_AT_TOLERANCE = -3.0
_RADICAL_FRAGMENT = -0.75
_RADICAL_LOSS = -1.0
_OVERSATURATED_LOSS = -1.0  # for each ring or double bond below zero
_BARE_ATOM_LOSS = -4.0
_NO_CARBON = -1.5
_EXCESS_HETEROATOM = -0.5
_UNSATURATED_FRAGMENT = -0.75
_MEDIAN_SIZE, _WORST_SIZE = -2.0, -4.0
CARRIER_LOSS = -1.0


class KeyTable(NamedTuple):
    """A hash table from a formula's key to a score. Its size is a power of two."""

    keys: Ints
    scores: Floats


class LossModel(NamedTuple):
    log_mass_mean: float
    log_mass_deviation: float
    common: KeyTable


def key_table(scores: Mapping[str, float]) -> KeyTable:
    size = 1 << (4 * len(scores) + 1).bit_length()
    table = KeyTable(np.zeros(size, np.int64), np.zeros(size))
    for text, score in scores.items():
        key = formula_key(Formula.parse(text))
        slot = key % size
        while table.keys[slot]:
            slot = (slot + 1) % size
        table.keys[slot], table.scores[slot] = key, score
    return table


def peak_scores(intensity: Floats) -> Floats:
    """The reward for explaining peaks of these relative intensities."""
    return 2.5 + 0.75 * np.log1p(intensity / 0.005)


@njit(cache=True, nogil=True, inline="always")
def look_up(keys: Ints, scores: Floats, key: int) -> float:
    """The score of a formula's key, or 0."""
    mask = len(keys) - 1
    slot = key & mask
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & mask
    return scores[slot]


@njit(cache=True, nogil=True, inline="always")
def error_score(error: float, tolerance: float) -> float:
    return _ERROR_AT_TOLERANCE * (error / tolerance) ** 2


@njit(cache=True, nogil=True)
def fragment_score(bonus: float, carbons: int, heteroatoms: int, unsaturation: int) -> float:
    """How plausible a fragment is. `bonus` is its entry in the table of common fragments."""
    if bonus > 0:
        return bonus
    score = _RADICAL_FRAGMENT * (unsaturation & 1) + _EXCESS_HETEROATOM * max(heteroatoms - carbons - 1, 0)
    score += _UNSATURATED_FRAGMENT * max(unsaturation / 2 - 0.75 * carbons - 2, 0.0)
    return score if carbons else score + _NO_CARBON


@njit(cache=True, nogil=True, inline="always")
def size_score(mass: float, mean: float, deviation: float) -> float:
    """A loss's score by its mass alone, which is log-normal. Bounded, since some ions only split in two."""
    distance = math.log(mass) - mean
    return max(_MEDIAN_SIZE - 0.25 * (distance / deviation) ** 2 - 0.5 * distance, _WORST_SIZE)


@njit(cache=True, nogil=True, inline="always")
def rare_loss_score(carbons: int, hydrogens: int, atoms: int, unsaturation: int) -> float:
    """The penalty of a loss that is not in the table of common ones."""
    score = _RADICAL_LOSS * (unsaturation & 1) + _OVERSATURATED_LOSS * max(-unsaturation / 2, 0.0)
    if hydrogens == 0 and (carbons == atoms or carbons == 0):
        return score + _BARE_ATOM_LOSS
    score += _NO_CARBON * (carbons == 0 and atoms - hydrogens > 1)
    score += _EXCESS_HETEROATOM * max(atoms - hydrogens - 2 * carbons - 2, 0)
    return score + _UNSATURATED_FRAGMENT * max(unsaturation / 2 - 0.75 * carbons - 1.5, 0.0)
