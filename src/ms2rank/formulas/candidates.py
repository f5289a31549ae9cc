"""The molecular formulas of a precursor's mass."""

from functools import lru_cache

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import HYDROGEN_MASS
from ms2rank.formulas.decomposition import CARBON_MASS, CH2_MASS, carbon_range, fill_hydrogens
from ms2rank.formulas.elements import Alphabet, Elements, alphabet_of

# These limit the work for one precursor, because the number of formulas grows steeply with the mass.
MAX_FORMULAS = 40_000
STEPS_PER_FORMULA = 100
MAX_COMBINATIONS = 20_000  # A combination is a set of counts of the elements beyond C, H, N and O.

MAX_RARITY = 13.5  # The rarities of a formula's elements may add up to this, which just admits BrCl2F6S.

# An element's rarity is roughly minus the logarithm of the share of compounds that have it.
_RARITY = {"S": 1.5, "Cl": 2.0, "F": 2.5, "P": 3.0, "Br": 3.5, "I": 4.5}
_OTHER_RARITY = 2.0  # Any other element counts as fairly common, because the user asked for it.
_RARITY_PER_LOG_COUNT = 1.5  # n atoms of an element add this times ln n to its rarity.

# Twice a formula's number of rings and double bonds may be this much for each carbon, plus the allowance.
_MAX_UNSATURATION_PER_CARBON = 1.7
_UNSATURATION_ALLOWANCE = 7

_RESIDUES = 1 << 14  # Masses modulo that of carbon fall in this many bins.
_RESIDUES_PER_DA = _RESIDUES / CARBON_MASS


def formulas_of_mass(
    mass: float, tolerance: float, elements: Elements, half_bonds: bool = False, most: int = MAX_FORMULAS
) -> tuple[Ints, bool]:
    """Formulas within `tolerance` Da as counts of `elements.symbols`, and whether these are all.

    They have carbon, and a whole number of rings and double bonds unless `half_bonds` admits cations such
    as choline. Common elements are tried first, so the work limit leaves out the least likely formulas.
    """
    counts = np.empty((most, len(elements.symbols)), np.int64)
    alphabet = alphabet_of(elements.symbols)
    combinations, masses, all_combinations = _combinations(elements)
    limits = np.array(elements.limits[:4])
    fewest = np.full(_RESIDUES, np.iinfo(np.int16).max, np.int16)
    found, complete = _search(
        mass, tolerance, half_bonds, alphabet, limits, combinations, masses, fewest, counts
    )
    return counts[:found], complete and all_combinations


@lru_cache(maxsize=8)
def _combinations(elements: Elements) -> tuple[Ints, Floats, bool]:
    """Counts of the elements beyond CHNO, commonest first; their masses; and whether these are all."""
    counts, rarity, complete = np.zeros((1, 0), np.int64), np.zeros(1), True
    for symbol, limit in zip(elements.symbols[4:], elements.limits[4:], strict=True):
        cost = np.append(
            0, _RARITY.get(symbol, _OTHER_RARITY) + _RARITY_PER_LOG_COUNT * np.log(np.arange(1, limit + 1))
        )
        rarity = (rarity[:, None] + cost).ravel()
        order = np.flatnonzero(rarity <= MAX_RARITY)
        complete &= len(order) <= MAX_COMBINATIONS
        order = order[np.argsort(rarity[order], kind="stable")[:MAX_COMBINATIONS]]
        counts, rarity = np.column_stack((counts[order // len(cost)], order % len(cost))), rarity[order]
    return counts, counts @ alphabet_of(elements.symbols).mass[4:], complete


@kernel
def _search(
    mass: float,
    tolerance: float,
    half_bonds: bool,
    alphabet: Alphabet,
    limits: Ints,
    combinations: Ints,
    combination_masses: Floats,
    fewest_hydrogens: Ints,
    counts: Ints,
) -> tuple[int, bool]:
    # Carbons do not change a mass modulo 12, so that residue alone rules out most sets of heteroatoms.
    reach = min(int(tolerance * _RESIDUES_PER_DA) + 2, _RESIDUES)
    for hydrogens in range(limits[1], -1, -1):
        centre = int(hydrogens * HYDROGEN_MASS * _RESIDUES_PER_DA)
        for residue in range(centre - reach, centre + reach + 1):
            fewest_hydrogens[residue & (_RESIDUES - 1)] = hydrogens
    found = steps = 0
    for row in range(len(combinations)):
        rare_unsaturation = rare_bridges = 0
        for column in range(combinations.shape[1]):
            unsaturation = alphabet.unsaturation[4 + column]
            rare_unsaturation += combinations[row, column] * unsaturation
            rare_bridges += combinations[row, column] * (unsaturation >= 0)
        for nitrogens in range(limits[2] + 1):
            spare = 2 + rare_unsaturation + nitrogens + half_bonds
            without_oxygen = mass - combination_masses[row] - nitrogens * alphabet.mass[2]
            if without_oxygen + tolerance < CARBON_MASS:
                break
            for oxygens in range(limits[3] + 1):
                rest = without_oxygen - oxygens * alphabet.mass[3]
                # Heteroatoms need some carbons to hold them. The bound is loose enough for extremes such as
                # phytic acid (C6H18O24P6) and HMX (C4H8N8O8).
                unheld = np.uint64(max(nitrogens + oxygens - 2 * rare_bridges - 2, 3))
                fewest = max(int(np.int64(unheld // np.uint64(3))), rare_bridges >> 1)
                if rest + tolerance < CARBON_MASS * fewest:
                    break
                steps += 1
                needed = fewest_hydrogens[int(rest * _RESIDUES_PER_DA) & (_RESIDUES - 1)]
                if needed * CH2_MASS > 2 * (rest + tolerance) + (spare + 1) * CARBON_MASS:
                    continue  # The carbons that are left cannot hold so many.
                first, last = carbon_range(rest, tolerance, spare, limits[0])
                for carbons in range(max(first, fewest), last):
                    hydrogens, left = fill_hydrogens(rest, carbons)
                    twice_rings = 2 * carbons + spare - hydrogens
                    if abs(left) > tolerance or not 0 <= hydrogens <= limits[1] or twice_rings < 0:
                        continue
                    if twice_rings & 1 and not half_bonds:
                        continue
                    if twice_rings > _MAX_UNSATURATION_PER_CARBON * carbons + _UNSATURATION_ALLOWANCE:
                        continue
                    if found == len(counts):
                        return found, False
                    counts[found, 0], counts[found, 1] = carbons, hydrogens
                    counts[found, 2], counts[found, 3] = nitrogens, oxygens
                    for column in range(combinations.shape[1]):
                        counts[found, 4 + column] = combinations[row, column]
                    found += 1
        if steps > STEPS_PER_FORMULA * len(counts):
            return found, False
    return found, True
