"""The ions that a fragment can give."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import njit
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import HYDROGEN_MASS, PROTON_MASS, atom_mass
from ms2rank.formulas.ionisation import ionisation_of
from ms2rank.scorers.fragmenter.molecule import ELEMENT_GROUPS, UNSATURATION

# What a fragment gains of C, N, O and S, and with which counts of hydrogen. No cut gives these: an oxygen
# comes from a nitro or sulfonyl group or from the collision cell, or a small molecule leaves from within.
_CHANGES = {
    (0, 0, 0, 0): range(-5, 5),
    (0, 0, 1, 0): (-2, -1, 0, 1, 2, 4),
    (0, 0, 2, 0): (0, 1, 2),
    (0, 0, -2, -1): (-2, -1, 0, 1, 2),
    (-1, 0, -1, 0): (-4, -2, -1, 0, 1, 2),
    (-1, 0, -2, 0): (-2, -1, 0, 2),
    (-1, -1, 0, 0): (-3, -1, 1),
}
_ATOMS = np.array(list(_CHANGES))
_SHIFTS = np.concatenate(list(map(list, _CHANGES.values())))
_STARTS = np.cumsum([0, *map(len, _CHANGES.values())])
_MASSES = _ATOMS @ [atom_mass(symbol) for symbol in "CNOS"]

IONS, PLAIN_IONS = len(_SHIFTS), int(_STARTS[1])
"""Of each fragment. The first ones differ from it in hydrogens alone."""
WORDS = 1 << 15
SIZE, HYDROGENS, UNSATURATED, WORD, TOTALS = range(ELEMENT_GROUPS, ELEMENT_GROUPS + 5)
"""The sums over some atoms that follow their counts of each element."""
WORD_OF_GROUP = np.array([101, 2003, 5323, 7919, 11071, 13441, 17389, 19583, 23473, 27449])
CONTEXT_FEATURES = 4

_LIGHTEST_ION, _HEAVIEST_WORD = 25.0, 240.0


class Version1Precursor(NamedTuple):
    context: Floats
    """The kind of ion, for the network."""
    polarity: int
    heaviest: float
    """No fragment has this m/z or more."""
    metal: float
    """What a fragment gains by keeping the precursor's metal in place of a hydrogen, or 0."""

    @staticmethod
    def of(mass: float, adduct: Adduct) -> "Version1Precursor":
        ionisation, positive = ionisation_of(adduct), adduct.polarity > 0
        metal = ionisation.carrier.mass if positive else 0.0
        context = [
            positive,
            not positive,
            metal > 0,
            not metal and bool(ionisation.rest or ionisation.carrier),
        ]
        heaviest = adduct.mz(mass) * abs(adduct.charge) - HYDROGEN_MASS / 2
        return Version1Precursor(np.array(context, np.float32), adduct.polarity, heaviest, metal)


@njit(cache=True, nogil=True, inline="always")
def fill_ions(
    totals: Ints,
    mass: float,
    lost_mass: float,
    has_metal: int,
    precursor: Version1Precursor,
    words: Ints,
    ions: Floats,
) -> None:
    """For one fragment, from the `totals` (2, `TOTALS`) of the atoms that it lost and that it kept."""
    sign, odd = precursor.polarity, totals[1, UNSATURATED] & 1
    formula_kind = (sign < 0) + 31013 * has_metal
    loss_kind = (sign < 0) + 29101 * (1 + (precursor.metal > 0) + has_metal)
    for change in range(len(_ATOMS)):
        possible, word, unsaturation = totals[1, 0] > 1 or _ATOMS[change, 0] == 0, 0, totals[1, UNSATURATED]
        for group in range(_ATOMS.shape[1]):
            possible &= totals[1, group] + _ATOMS[change, group] >= 0
            word += _ATOMS[change, group] * WORD_OF_GROUP[group]
            unsaturation += _ATOMS[change, group] * UNSATURATION[group]
        if not possible:
            continue
        base = mass + _MASSES[change] + sign * PROTON_MASS + has_metal * precursor.metal
        for ion in range(_STARTS[change], _STARTS[change + 1]):
            shift = _SHIFTS[ion] - odd  # so that the same ions are radicals for every fragment
            mz, held = base + shift * HYDROGEN_MASS, totals[1, HYDROGENS] + shift + sign - has_metal
            if held < 0 or unsaturation - shift < -4 or not _LIGHTEST_ION < mz < precursor.heaviest:
                continue
            formula = totals[1, WORD] + word + 2 * held + formula_kind
            loss = totals[0, WORD] - word + 2 * (totals[0, HYDROGENS] - shift) + loss_kind
            ions[ion], words[ion, 0] = mz, _word(formula, mz)
            words[ion, 1] = WORDS + _word(loss, lost_mass - _MASSES[change])


@njit(cache=True, nogil=True, inline="always")
def _word(hashed: int, mass: float) -> int:
    """Heavy formulas are too rare to learn, and share one word."""
    return 2 + hashed % (WORDS - 2) if mass < _HEAVIEST_WORD else 1
