"""The fragments that the first network rates highest, as the inputs of the second."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.compiled import inlined, kernel
from ms2rank.base.types import Array, Floats, Ints
from ms2rank.scorers.fragmenter.graphs import Graphs, Pair
from ms2rank.scorers.fragmenter.ions import (
    HASH,
    HASH_OF_GROUP,
    HYDROGENS,
    ION_TYPES,
    SIZE,
    TOTALS,
    UNSATURATED,
    list_ions,
)
from ms2rank.scorers.fragmenter.molecule import ELEMENT_GROUPS, Molecule

_REPEAT_NATS = 1.0  # a penalty for each better fragment of the same formula, and so of the same peaks
_KEYS_PER_DA = 1e5


def formula_groups(molecule: Molecule) -> tuple[Ints, Ints]:
    """Group the fragments by formula. Returns each fragment's group, and each group's first fragment."""
    count = len(molecule.fragments)
    keys, table = np.zeros(count, np.int64), np.zeros(2 << count.bit_length(), np.int32)
    groups, first = np.empty(count, np.int32), np.empty(count, np.int64)
    return groups, first[: _group(molecule.fragments.T.copy(), molecule.masses, keys, table, groups, first)]


@kernel
def _group(words: Array, masses: Floats, keys: Ints, table: Ints, groups: Ints, first: Ints) -> int:
    """`words` holds a bitset in each column. The hash `table` gives a mass's group, plus 1."""
    for atom in range(len(masses)):
        # Whole numbers, so that the order of the atoms cannot change a sum.
        key, bit = int(masses[atom] * _KEYS_PER_DA + 0.5), np.uint64(1) << np.uint64(atom & 63)
        word = words[atom >> 6]
        for fragment in range(len(keys)):
            keys[fragment] += key if word[fragment] & bit else 0
    count, mask = 0, len(table) - 1
    for fragment in range(len(keys)):
        slot = (keys[fragment] * 2654435761 >> 12) & mask
        while table[slot] and keys[first[table[slot] - 1]] != keys[fragment]:
            slot = (slot + 1) & mask
        if not table[slot]:
            first[count], count = fragment, count + 1
            table[slot] = count
        groups[fragment] = table[slot] - 1
    return count


def choose(ratings: Floats, groups: Ints, count: int) -> Ints:
    """The whole molecule, and then the best fragments, at most `count` in all."""
    order = np.argsort(-ratings[: len(groups)])
    priorities = np.empty(len(groups), np.float32)
    _fill_priorities(ratings, groups, order, np.zeros(len(groups), np.int64), priorities)
    return np.argsort(-priorities)[:count]


@kernel
def _fill_priorities(ratings: Floats, groups: Ints, order: Ints, seen: Ints, priorities: Floats) -> None:
    for fragment in order:
        priorities[fragment] = ratings[fragment] - _REPEAT_NATS * seen[groups[fragment]]
        seen[groups[fragment]] += 1
    priorities[0] = np.inf


CUT_COUNTS = 9
"""A fragment's last features say whether it has no cut, one, and so on up to eight or more."""
FRAGMENT_FEATURES = 2 * ELEMENT_GROUPS + 7 + CUT_COUNTS

_LOW_MASS_DA, _LOW_MASS_WIDTH_DA = 55.0, 20.0  # most instruments record little below about 50


class Chosen(NamedTuple):
    """K fragments and U ions of each of the B molecules in some `Graphs`."""

    rows: Ints
    """(B, K): the fragments' positions among all."""
    pooling: Floats
    """(B, K, 2N + 2M): a fragment's atoms, the atoms that it lost, and the half-bonds that were cut."""
    features: Floats
    """(B, K, `FRAGMENT_FEATURES`)"""
    numbers: Ints
    """(B, K × `ION_TYPES`): as in `Ions`."""
    buckets: Ints
    """(B, U, 2): as in `Ions`."""


def describe(pairs: Sequence[Pair], graphs: Graphs, choices: Sequence[Ints]) -> tuple[Chosen, Floats]:
    """The inputs for each molecule's `choices` of fragments, and the ions' m/z (B, U)."""
    count = max(map(len, choices))

    def zeros(*shape: int, kind: type = np.float32) -> Array:
        return np.zeros((len(pairs), *shape), kind)

    rows, numbers = zeros(count, kind=np.int64), zeros(count * ION_TYPES, kind=np.int64)
    pooling, features = zeros(count, sum(graphs.ends.shape[1:])), zeros(count, FRAGMENT_FEATURES)
    listed = []
    for number, ((molecule, precursor), own) in enumerate(zip(pairs, choices, strict=True)):
        rows[number, : len(own)] = own
        totals, masses = totals_of(molecule, own)
        atoms, ends, cuts = len(molecule.groups), molecule.bonds.ravel(), np.zeros(len(own), np.int64)
        _fill_pooling(
            molecule.fragments[own], atoms, ends, totals, graphs.atoms.shape[1], pooling[number], cuts
        )
        _fill_features(totals, masses, cuts, features[number])
        listed.append(list_ions(totals, masses, precursor))

    most = max(len(ions.mz) for ions in listed)
    mz, buckets = zeros(most, kind=np.float64), zeros(most, 2, kind=np.int64)
    for number, ions in enumerate(listed):
        numbers[number, : len(ions.numbers)] = ions.numbers
        mz[number, : len(ions.mz)], buckets[number, : len(ions.mz)] = ions.mz, ions.buckets
    return Chosen(rows, pooling, features, numbers, buckets), mz


@inlined
def _holds(bitset: Array, atom: int) -> Any:
    """1 or 0."""
    return np.int64((bitset[np.uintp(atom >> 6)] >> np.uint64(atom & 63)) & np.uint64(1))


def totals_of(molecule: Molecule, rows: Ints) -> tuple[Ints, Floats]:
    """The sums over the atoms of some fragments (K, `TOTALS`), and their masses."""
    totals, masses = np.zeros((len(rows), TOTALS), np.int64), np.zeros(len(rows))
    of_atoms = molecule.groups, molecule.hydrogens, molecule.unsaturation, molecule.masses
    _fill_totals(molecule.fragments[rows], *of_atoms, totals, masses)
    return totals, masses


@kernel
def _fill_totals(
    bitsets: Array,
    groups: Ints,
    hydrogens: Ints,
    unsaturation: Ints,
    of_atoms: Floats,
    totals: Ints,
    masses: Floats,
) -> None:
    for atom in range(len(groups)):
        group, mass = np.uintp(groups[atom]), of_atoms[atom]
        own_hydrogens, own_unsaturation, hashed = hydrogens[atom], unsaturation[atom], HASH_OF_GROUP[group]
        for row in range(len(bitsets)):
            own, kept = totals[row], _holds(bitsets[row], atom)
            own[group] += kept
            own[SIZE] += kept
            own[HYDROGENS] += kept * own_hydrogens
            own[UNSATURATED] += kept * own_unsaturation
            own[HASH] += kept * hashed
            masses[row] += kept * mass


@kernel
def _fill_pooling(
    bitsets: Array, atoms: int, ends: Ints, totals: Ints, padded: int, pooling: Floats, cuts: Ints
) -> None:
    """It also counts each fragment's `cuts`."""
    for row in range(len(bitsets)):
        bitset, size, out, count = bitsets[row], totals[row, SIZE], pooling[row], 0
        if_lost, if_kept = 1 / math.sqrt(max(atoms - size, 1)), 1 / math.sqrt(size)
        for atom in range(atoms):
            kept = _holds(bitset, atom)
            out[atom], out[np.uintp(padded + atom)] = kept * if_kept, (1 - kept) * if_lost
        for half in range(len(ends)):
            is_cut = _holds(bitset, ends[half]) & ~_holds(bitset, ends[np.uintp(half ^ 1)])
            out[np.uintp(2 * padded + half)] = is_cut
            count += is_cut
        cuts[row] = count


@kernel
def _fill_features(totals: Ints, masses: Floats, cut_counts: Ints, features: Floats) -> None:
    whole, at = totals[0], 2 * ELEMENT_GROUPS
    for row in range(len(totals)):
        own, cuts, out = totals[row], cut_counts[row], features[row]
        for group in range(ELEMENT_GROUPS):
            out[group] = math.sqrt(own[group]) / 2
            out[ELEMENT_GROUPS + group] = math.sqrt(whole[group] - own[group]) / 2
        out[at] = (own[UNSATURATED] + 2 - cuts) / 10
        out[at + 1] = (whole[UNSATURATED] - own[UNSATURATED] + 2 - cuts) / 10
        out[at + 2] = 2 / math.sqrt(own[SIZE]) - 1
        out[at + 3] = 2 / math.sqrt(max(whole[SIZE] - own[SIZE], 1)) - 1
        out[at + 4] = masses[row] / masses[0]
        out[at + 5] = math.tanh((masses[row] - _LOW_MASS_DA) / _LOW_MASS_WIDTH_DA)
        out[at + 6] = own[UNSATURATED] & 1
        out[at + 7 + min(cuts, CUT_COUNTS - 1)] = 1
