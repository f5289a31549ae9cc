"""Compiled scores of fragments and losses. All are log odds, so that a tree's score is their sum."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import inlined
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import Formula
from ms2rank.formulas.elements import formula_key

# Explaining any peak earns a reward, and more for each e-fold of its intensity above a faint level.
_PEAK_REWARD = 2.5
_REWARD_PER_LOG_INTENSITY = 0.75
_FAINT_INTENSITY = 0.005  # This is a share of the strongest fragment's intensity.

# These penalties are in natural log odds. Common fragments and losses are spared those for implausibility.
# The penalty grows with the square of the mass error, and reaches this at the limit.
_ERROR_AT_TOLERANCE = -3.0
_RADICAL_FRAGMENT = -0.75
_RADICAL_LOSS = -1.0
_OVERSATURATED_LOSS = -1.0  # This counts for each ring or double bond below zero.
_BARE_ATOM_LOSS = -4.0  # The loss is only carbon, or has neither carbon nor hydrogen.
_NO_CARBON = -1.5
_EXCESS_HETEROATOM = -0.5  # This counts for each heteroatom beyond what the carbons can plausibly hold.
_UNSATURATED_FRAGMENT = -0.75  # This counts for each ring or double bond beyond the allowance below.
_MEDIAN_SIZE = -2.0  # A loss of the median mass scores this.
_WORST_SIZE = -4.0  # No loss scores less for its mass, because some ions only ever split in two.
CARRIER_LOSS = -1.0  # The fragment lost the metal or halide that carried the precursor's charge.

# A rare formula may have this many rings and double bonds for each carbon, and a few more, without penalty.
_RINGS_PER_CARBON = 0.75
_FREE_FRAGMENT_RINGS = 2
_FREE_LOSS_RINGS = 1.5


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
    return _PEAK_REWARD + _REWARD_PER_LOG_INTENSITY * np.log1p(intensity / _FAINT_INTENSITY)


@inlined
def look_up(keys: Ints, scores: Floats, key: int) -> float:
    """The score of a formula's key, or 0 if the table lacks it."""
    mask = len(keys) - 1
    slot = key & mask
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & mask
    return scores[slot]


@inlined
def error_score(error: float, tolerance: float) -> float:
    return _ERROR_AT_TOLERANCE * (error / tolerance) ** 2


@inlined
def fragment_score(bonus: float, carbons: int, heteroatoms: int, unsaturation: int) -> float:
    """How plausible a fragment is. `bonus` is its entry in the table of common fragments."""
    if bonus > 0:
        return bonus
    score = _RADICAL_FRAGMENT * (unsaturation & 1) + _EXCESS_HETEROATOM * max(heteroatoms - carbons - 1, 0)
    score += _UNSATURATED_FRAGMENT * max(
        unsaturation / 2 - _RINGS_PER_CARBON * carbons - _FREE_FRAGMENT_RINGS, 0.0
    )
    return score if carbons else score + _NO_CARBON


@inlined
def size_score(mass: float, mean: float, deviation: float) -> float:
    """A loss's score by its mass alone: half the log density of a log-normal distribution, shifted."""
    distance = math.log(mass) - mean
    return max(_MEDIAN_SIZE - 0.25 * (distance / deviation) ** 2 - 0.5 * distance, _WORST_SIZE)


@inlined
def rare_loss_score(carbons: int, hydrogens: int, atoms: int, unsaturation: int) -> float:
    """The penalty of a loss that is not in the table of common ones."""
    score = _RADICAL_LOSS * (unsaturation & 1) + _OVERSATURATED_LOSS * max(-unsaturation / 2, 0.0)
    if hydrogens == 0 and (carbons == atoms or carbons == 0):
        return score + _BARE_ATOM_LOSS
    score += _NO_CARBON * (carbons == 0 and atoms - hydrogens > 1)
    score += _EXCESS_HETEROATOM * max(atoms - hydrogens - 2 * carbons - 2, 0)
    return score + _UNSATURATED_FRAGMENT * max(
        unsaturation / 2 - _RINGS_PER_CARBON * carbons - _FREE_LOSS_RINGS, 0.0
    )
