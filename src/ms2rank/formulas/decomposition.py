"""Compiled kernels that find the formulas of a mass."""

import math

import numpy as np

from ms2rank.base.compiled import helper, inlined, kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import HYDROGEN_MASS
from ms2rank.formulas.elements import Alphabet

CARBON_MASS = 12.0  # Carbon-12 defines the dalton, so this is exact.
CH2_MASS = CARBON_MASS + 2 * HYDROGEN_MASS


@inlined
def carbon_range(mass: float, tolerance: float, spare: int, max_carbons: int) -> tuple[int, int]:
    """The carbon counts for which `mass` can be CcHh with at most 2c + `spare` hydrogens, as a range."""
    fewest = math.ceil((mass - tolerance - spare * HYDROGEN_MASS) * (1 / CH2_MASS))
    return max(fewest, 0), min(math.floor((mass + tolerance) * (1 / CARBON_MASS)), max_carbons) + 1


@inlined
def fill_hydrogens(mass: float, carbons: int) -> tuple[int, float]:
    """The hydrogen count that comes closest to `mass`, and the mass left over."""
    rest = mass - CARBON_MASS * carbons
    hydrogens = math.floor(rest * (1 / HYDROGEN_MASS) + 0.5)
    return hydrogens, rest - hydrogens * HYDROGEN_MASS


def subformulas(
    root: Ints,
    alphabet: Alphabet,
    masses: Floats,
    tolerances: Floats,
    max_steps: int,
    counts: Ints,
    target: Ints,
    error: Floats,
) -> tuple[int, bool]:
    """Find the subformulas of `root` near each of `masses`, which must descend.

    Fills `counts`, `target` (an index of `masses`) and `error` (measured minus exact). Returns how many
    were found, and whether the search ended within `max_steps` and the room in those arrays.
    """
    current = np.zeros(len(root), np.int64)
    return _decompose(root, alphabet, masses, tolerances, max_steps, current, counts, target, error)


@kernel
def _decompose(
    root: Ints,
    alphabet: Alphabet,
    masses: Floats,
    tolerances: Floats,
    max_steps: int,
    current: Ints,
    counts: Ints,
    target: Ints,
    error: Floats,
) -> tuple[int, bool]:
    limits, found, steps = (root[0], root[1], least_unsaturation(root, alphabet)), 0, 0
    while True:  # Each pass tries one combination of the elements other than carbon and hydrogen.
        found = with_heteroatoms(current, alphabet, limits, masses, tolerances, counts, target, error, found)
        if found < 0:
            return len(target), False
        steps += len(masses) + 1
        if not advance(current, root):
            return found, True
        if steps > max_steps:
            return found, False


@inlined
def least_unsaturation(root: Ints, alphabet: Alphabet) -> int:
    """Bounds twice a subformula's number of rings and double bonds.

    It is below zero, to admit radicals and the fragments of a hypervalent root.
    """
    lowest = 2
    for column in range(len(root)):
        lowest += root[column] * alphabet.unsaturation[column]
    return min(lowest, -1)


@inlined
def advance(current: Ints, root: Ints) -> bool:
    """Make `current` the next combination of the root's heteroatoms. False after the last."""
    for column in range(2, len(root)):
        if current[column] < root[column]:
            current[column] += 1
            return True
        current[column] = 0
    return False


@helper
def with_heteroatoms(
    current: Ints,
    alphabet: Alphabet,
    limits: tuple[int, int, int],
    masses: Floats,
    tolerances: Floats,
    counts: Ints,
    target: Ints,
    error: Floats,
    found: int,
) -> int:
    """Add the formulas with the `current` heteroatoms to those `found`. Returns -1 if they have no room.

    The `limits` are the most carbons, the most hydrogens, and the `least_unsaturation`.
    """
    most_carbons, most_hydrogens, lowest = limits
    others, spare, skeleton = 0.0, 2 - lowest, CARBON_MASS * most_carbons + HYDROGEN_MASS * most_hydrogens
    for column in range(2, len(current)):
        others += current[column] * alphabet.mass[column]
        spare += current[column] * alphabet.unsaturation[column]
    for index in range(len(masses)):
        rest, tolerance = masses[index] - others, tolerances[index]
        if rest < -tolerance:
            break
        if rest > skeleton + tolerance:
            continue
        first, last = carbon_range(rest, tolerance, spare, most_carbons)
        for carbons in range(first, last):
            hydrogens, left = fill_hydrogens(rest, carbons)
            if abs(left) <= tolerance and 0 <= hydrogens <= min(most_hydrogens, 2 * carbons + spare):
                if found == len(target):
                    return -1
                for column in range(2, len(current)):
                    counts[found, column] = current[column]
                counts[found, 0], counts[found, 1] = carbons, hydrogens
                target[found], error[found] = index, left
                found += 1
    return found
