"""The ions that a precursor's fragments can give. Ions of one formula are one peak, whatever their origin."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import inlined, kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import HYDROGEN_MASS, PROTON_MASS, Formula, atom_mass
from ms2rank.chem.structure import Structure
from ms2rank.formulas.ionisation import ionisation_of
from ms2rank.scorers.fragmenter.molecule import ELEMENT_GROUPS, UNSATURATION

CONTEXT = ("positive", "negative", "metal", "potassium", "cluster", "halide", "dimer", "loss", "radical")
"""The traits of an ion. An adduct that no library has is read as the trained one with the same traits."""

CHANGED_ELEMENTS = "CNOS"
# What an ion gains over its fragment in `CHANGED_ELEMENTS` and in the adduct's carrier, and with which
# numbers of hydrogens. No cut gives the changes of heavy atoms: an oxygen comes from a nitro or sulfonyl
# group, water and nitrogen come from the collision cell, or a small molecule leaves from within.
_CHANGES = {
    (0, 0, 0, 0, 0): (-6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4),
    (0, 0, 0, 0, 1): (-4, -2, -1, 0, 1, 2),
    (0, 0, 1, 0, 0): (-2, -1, 0, 1, 2, 4),
    (0, 0, 2, 0, 0): (0, 1, 2),
    (0, 2, 0, 0, 0): (0,),
    (0, 0, -1, 0, 0): (-4, -2, 0),
    (0, -1, 0, 0, 0): (-3, -1),
    (0, 0, -2, -1, 0): (-2, -1, 0, 2),
    (-1, 0, -1, 0, 0): (-4, -2, -1, 0, 1, 2),
    (-1, 0, -2, 0, 0): (-2, 0, 2),
    (-1, -1, 0, 0, 0): (-3, -1, 1),
}
CHANGES = np.array([(*change, shift) for change, shifts in _CHANGES.items() for shift in shifts])
"""For each type of ion: the gains in `CHANGED_ELEMENTS`, in the `CARRIER`, and the `SHIFT` in hydrogens."""
CARRIER, SHIFT = 4, 5
BARE_CARRIER = len(CHANGES)
"""The last type is the adduct without the molecule, such as the formate anion."""
ION_TYPES = BARE_CARRIER + 1
CHANGE_MASSES = CHANGES[:, :CARRIER] @ [atom_mass(symbol) for symbol in CHANGED_ELEMENTS]

SIZE, HYDROGENS, UNSATURATED, HASH, TOTALS = range(ELEMENT_GROUPS, ELEMENT_GROUPS + 5)
"""The columns of a fragment's totals that follow its count of each element."""
FORMULA_HASH_BUCKETS = 1 << 15
"""The network learns a bias for each ion formula, and in as many further buckets for each loss."""
HASH_OF_GROUP = np.array([101, 2003, 5323, 7919, 11071, 13441, 17389, 19583, 23473, 27449])

_HASH_OF_CHANGE = CHANGES[:, :CARRIER] @ HASH_OF_GROUP[:CARRIER]
_UNSATURATION_OF_CHANGE = CHANGES[:, :CARRIER] @ UNSATURATION[:CARRIER]
_CARRIER_HASH, _PRECURSOR_HASH = 31013, 29101  # any numbers that set these buckets apart from the others
_LIGHTEST_ION_MZ = 25.0
_HEAVIEST_HASHED_DA = 240.0  # heavier formulas are too rare to learn, and share one bucket
_KEYS_PER_DA = 1e5  # ions that are closer than this count as one
_OXYGEN = 2


class Precursor(NamedTuple):
    """What an adduct means for fragmentation: the kind of ion, and what its fragments may keep."""

    context: Floats
    """1 for each of the `CONTEXT` traits that the ion has."""
    polarity: int
    heaviest: float
    """No fragment has this m/z or more."""
    carrier: float
    """The mass of `carrier_of` the adduct, or 0."""
    lost_oxygens: int
    """Those that left before the precursor was isolated, as in [M+H-H2O]+. No fragment has them."""

    @staticmethod
    def of(structure: Structure, adduct: Adduct) -> "Precursor":
        heaviest = adduct.mz(structure.mass) * abs(adduct.charge) - HYDROGEN_MASS / 2
        return Precursor._of_any_mass(adduct)._replace(heaviest=heaviest)

    @staticmethod
    @lru_cache(maxsize=256)
    def _of_any_mass(adduct: Adduct) -> "Precursor":
        ionisation, carrier, positive = ionisation_of(adduct), carrier_of(adduct), adduct.polarity > 0
        has_metal = positive and bool(ionisation.carrier)
        traits = {
            "positive": positive,
            "negative": not positive,
            "metal": has_metal,
            "potassium": carrier.count("K") > 0,
            "cluster": adduct.molecules > 1 or (bool(carrier) and not has_metal),
            "halide": not positive and bool(ionisation.carrier),
            "dimer": adduct.molecules > 1,
            "loss": ionisation.rest.mass < -2 * HYDROGEN_MASS,
            "radical": adduct.is_radical,
        }
        return Precursor(
            np.array([traits[name] for name in CONTEXT], np.float32),
            adduct.polarity,
            np.inf,
            float(carrier.mass) if carrier else 0.0,
            max(-ionisation.rest.count("O"), 0),
        )


def carrier_of(adduct: Adduct) -> Formula:
    """What a fragment gains over its protonated or deprotonated form if it keeps the adduct.

    That is Na less H for [M+Na]+, NH3 for [M+NH4]+, and formic acid for [M+HCOO]-.
    """
    ionisation = ionisation_of(adduct)
    is_gain = min(ionisation.rest.values(), default=0) > 0 and ionisation.rest.mass > 2 * HYDROGEN_MASS
    return ionisation.carrier or (ionisation.rest if is_gain else Formula())


class PredictedIons(NamedTuple):
    """The U distinct ions of K fragments. Ion 0 stands for all that cannot exist, and has an m/z of 0."""

    numbers: Ints
    """(K × `ION_TYPES`): the ion that each type of each fragment is."""
    mz: Floats
    buckets: Ints
    """(U, 2): of each ion's formula and of its loss."""


def list_ions(totals: Ints, masses: Floats, precursor: Precursor) -> PredictedIons:
    """From the fragments' `totals` (K, `TOTALS`) and `masses` (K,). The first is the whole molecule."""
    room = len(totals) * ION_TYPES + 1
    numbers, mz, buckets = np.zeros(room - 1, np.int64), np.zeros(room), np.zeros((room, 2), np.int64)
    table, keys = np.zeros(2 << room.bit_length(), np.int32), np.zeros(room, np.int64)
    count = _fill_ions(totals, masses, precursor, table, keys, numbers, mz, buckets)
    return PredictedIons(numbers, mz[:count], buckets[:count])


@kernel
def _fill_ions(
    totals: Ints,
    masses: Floats,
    precursor: Precursor,
    table: Ints,
    keys: Ints,
    numbers: Ints,
    mz: Floats,
    buckets: Ints,
) -> int:
    """Returns the number of ions. The hash `table` finds an ion by its entry in `keys`."""
    sign, whole, slots, count = precursor.polarity, totals[0], len(table), 1
    buckets[0, 1] = FORMULA_HASH_BUCKETS
    if precursor.carrier and precursor.carrier + sign * PROTON_MASS > _LIGHTEST_ION_MZ:
        numbers[BARE_CARRIER], mz[1], count = 1, precursor.carrier + sign * PROTON_MASS, 2

    for row in range(len(totals)):
        own = totals[row]
        for kind in range(BARE_CARRIER):
            shift, carried = hydrogen_shift(own, kind), CHANGES[kind, CARRIER]
            mass = masses[row] + CHANGE_MASSES[kind] + shift * HYDROGEN_MASS
            ion = mass + sign * PROTON_MASS + carried * precursor.carrier
            if not (_LIGHTEST_ION_MZ < ion < precursor.heaviest and _can_exist(own, whole, kind, precursor)):
                continue
            key = int(ion * _KEYS_PER_DA + 0.5)
            slot = (key * 2654435761 >> 12) & (slots - 1)
            while table[slot] and keys[table[slot]] != key:
                slot = (slot + 1) & (slots - 1)
            if not table[slot]:
                table[slot], keys[count], mz[count] = count, key, ion
                formula = own[HASH] + _HASH_OF_CHANGE[kind] + 2 * (own[HYDROGENS] + shift)
                loss = whole[HASH] + 2 * whole[HYDROGENS] - formula
                loss += _PRECURSOR_HASH * (carried + int(precursor.context[2]))
                buckets[count, 0] = _bucket(formula + _CARRIER_HASH * carried + (sign < 0), mass)
                buckets[count, 1] = FORMULA_HASH_BUCKETS + _bucket(loss + (sign < 0), masses[0] - mass)
                count += 1
            numbers[row * ION_TYPES + kind] = table[slot]
    return count


@inlined
def hydrogen_shift(totals: Ints, kind: int) -> int:
    """An odd number of cuts takes a hydrogen more, so that the same types are always the radicals."""
    return CHANGES[kind, SHIFT] - (totals[UNSATURATED] & 1)


@inlined
def _can_exist(own: Ints, whole: Ints, kind: int, precursor: Precursor) -> bool:
    shift, carried = hydrogen_shift(own, kind), CHANGES[kind, CARRIER]
    possible = (precursor.carrier > 0 or not carried) & (own[0] > 1 or CHANGES[kind, 0] == 0)
    possible &= own[SIZE] > 2 or CHANGE_MASSES[kind] >= 0
    for group in range(CARRIER):
        possible &= own[group] + CHANGES[kind, group] >= 0
    # A metal takes the place of a hydrogen, which the fragment must have.
    possible &= own[HYDROGENS] + shift + precursor.polarity - carried * precursor.context[2] >= 0
    possible &= own[UNSATURATED] + _UNSATURATION_OF_CHANGE[kind] - shift >= -4
    return possible & (
        own[_OXYGEN] + min(CHANGES[kind, _OXYGEN], 0) <= whole[_OXYGEN] - precursor.lost_oxygens
    )


@inlined
def _bucket(hashed: int, mass: float) -> int:
    return 2 + hashed % (FORMULA_HASH_BUCKETS - 2) if mass < _HEAVIEST_HASHED_DA else 1
