"""The inputs of the two classifiers, as weighted keys. Training and search both take them from here."""

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import Formula
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.scorers.fingerprint.structure_keys import ENVIRONMENT, KIND_BITS, SHAPE, structure_keys

Bag = tuple[Ints, Floats]
"""Distinct keys, and a value for each."""

_FORMULA_KIND = 15  # No key of a structure or of a spectrum ends in these bits.
_FORMULA_VALUE = 0.15  # The keys of a formula then weigh about half as much as all the others.
_STEPS_OF_A_TRAIT = 1024
_IS_NEAR = np.isin(np.arange(1 << KIND_BITS), (ENVIRONMENT, ENVIRONMENT + 1, SHAPE + 1, SHAPE + 2))


def of_structure(structure: Structure) -> Bag:
    return of_counts(*structure_keys(molecular_graph(structure)), structure.neutral_formula)


def of_counts(keys: Ints, counts: Ints, formula: Formula) -> Bag:
    values = 1 + 0.5 * np.log(counts)
    return with_formula((keys, values / np.sqrt(values @ values)), formula)


def surroundings(keys: Ints, counts: Ints) -> frozenset[int]:
    """Each atom's near surroundings. A repeated key gets a number each time, so that sets can count them."""
    is_near = _IS_NEAR[keys & (1 << KIND_BITS) - 1]
    repeated = np.repeat(keys[is_near], counts[is_near])
    return frozenset((repeated + np.arange(len(repeated)) - repeated.searchsorted(repeated)).tolist())


def with_formula(bag: Bag, formula: Formula) -> Bag:
    """Counts decide many classes, as 15 carbons do a sesquiterpenoid. Coarse counts generalise."""
    carbon, hydrogen, nitrogen, oxygen = (formula.count(symbol) for symbol in "CHNO")
    halogens = sum(formula.count(symbol) for symbol in ("F", "Cl", "Br", "I"))
    unsaturation = max(2 * carbon + 2 + nitrogen + formula.count("P") - hydrogen - halogens, 0) // 2
    per_carbon = 1 / max(carbon, 1)
    traits = [
        *(carbon, (carbon + 1) // 3, carbon // 8),
        *(nitrogen, min(nitrogen, 1), oxygen, oxygen // 3, unsaturation, unsaturation // 3),
        *(formula.count("P"), formula.count("S"), min(formula.count("F"), 4), min(halogens, 4)),
        *(10 * hydrogen * per_carbon, 4 * hydrogen * per_carbon, 12 * oxygen * per_carbon),
        *(12 * nitrogen * per_carbon, carbon % 5 * 32 + min(unsaturation, 31)),
    ]
    steps = np.clip(np.array(traits).astype(np.int64), 0, _STEPS_OF_A_TRAIT - 1)
    keys = (np.arange(len(steps)) * _STEPS_OF_A_TRAIT + steps) << KIND_BITS | _FORMULA_KIND
    return np.append(bag[0], keys), np.append(bag[1], np.full(len(keys), _FORMULA_VALUE)).astype(np.float32)
