"""The features from which a network tells how likely a formula is before any spectrum is seen."""

from functools import lru_cache

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import atom_mass, element_of
from ms2rank.formulas.alphabet import unsaturation_of

KNOWN_ELEMENTS = ("C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I")
PRIOR_FEATURES = 32
MASS_FEATURES = slice(PRIOR_FEATURES - 2, PRIOR_FEATURES)

_STAND_INS = {-1: "Cl", 0: "S", 1: "N", 2: "C"}  # The key is the valence minus two.
_TYPICAL_MASS_DA = 500  # Dividing by this brings the mass near the size of the other features.
_MAX_MISSING_OXYGENS = 4
_MASSES = np.array([atom_mass(symbol) for symbol in KNOWN_ELEMENTS])


@lru_cache(maxsize=256)
def known_columns(elements: tuple[str, ...]) -> Floats:
    """The matrix that turns counts of `elements` into counts of `KNOWN_ELEMENTS`.

    An element that libraries hardly have counts as a known one of its valence.
    """
    matrix = np.zeros((len(elements), len(KNOWN_ELEMENTS)))
    for row, symbol in enumerate(map(element_of, elements)):
        known = symbol if symbol in KNOWN_ELEMENTS else _STAND_INS[unsaturation_of(symbol)]
        matrix[row, KNOWN_ELEMENTS.index(known)] = 1
    return matrix


def prior_features(counts: Ints, elements: tuple[str, ...]) -> Floats:
    """The network's input for `counts` (formulas, elements), with the shape (formulas, `PRIOR_FEATURES`)."""
    atoms = known_columns(elements).T @ counts.T
    c, h, n, o, p, s, f, cl, br, i = atoms
    halogens = f + cl + br + i
    rings = np.maximum(c + 1 + (n + p - h - halogens) / 2, 0)
    mass = _MASSES @ atoms
    features = np.empty((PRIOR_FEATURES, len(counts)))
    features[:10] = np.sqrt(atoms)
    features[10:18] = atoms[2:] > 0
    features[18:25] = h, n, o, f, halogens, p + s, rings
    features[18:25] /= c + 1
    features[25] = np.sqrt(rings)
    # Phosphorus and sulfur mostly come with oxygen, so these two features count the oxygens that are missing.
    features[26] = np.minimum(np.maximum(3 * p - o, 0), _MAX_MISSING_OXYGENS)
    features[27] = np.minimum(np.maximum(2 * s - o, 0), _MAX_MISSING_OXYGENS)
    features[28] = (f == 3) | (f == 6)  # These counts suggest one or two CF3 groups.
    features[29] = rings >= 4  # A benzene ring needs this many rings and double bonds.
    features[MASS_FEATURES] = mass / _TYPICAL_MASS_DA, np.log(mass / _TYPICAL_MASS_DA)
    return features.T
