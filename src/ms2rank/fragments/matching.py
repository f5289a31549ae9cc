"""Break a molecule step by step, and keep each peak's best match.

A step cuts one bond that is in no ring, or two ring bonds that split the fragment in two. A fragment's
plausibility is its parent's times a factor for each bond cut. A match is worth
`weight × erfc(|error| / (σ√2)) × plausibility`. Fragments are bitsets of atoms. Each step keeps a fragment
once, with its best plausibility, so the result equals that of following every path.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.compiled import inlined, kernel
from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.graph import MolecularGraph
from ms2rank.chem.topology import Neighbours
from ms2rank.fragments.cuts import (
    ATOM,
    FIRST,
    GAP_START,
    GAP_STOP,
    SECOND,
    START,
    STOP,
    fill_before,
    find_cuts,
    piece_key,
    piece_sum,
    scratch_tables,
    whole_bitset,
    write_piece,
)
from ms2rank.fragments.targets import BINS_PER_DA, Targets

WORK_LIMIT = 20_000_000
"""A step is left out if the fragments that it would break, times the first step's pieces, exceed this."""

# Masses that are rounded to this grid add up exactly, so the order of the atoms cannot change a score.
_GRID_STEPS_PER_DA = 2.0**30
_FIRST_ROOM = 512  # for stored fragments. It is a power of two, because a slot is found by masking bits.
_NEEDS_ROOM = -1


@dataclass(frozen=True, eq=False)
class Matches:
    """For each peak, its best match: `value` is 0 and `target` is -1 where there is none."""

    value: Floats
    target: Ints
    bitsets: Array
    """The atoms of each peak's fragment, with one bit for each atom."""
    limit_note: str
    """A message for the user, which is empty unless the work limit was reached."""

    def atoms(self, peak: int) -> tuple[int, ...]:
        bits = np.unpackbits(self.bitsets[peak].astype("<u8").view(np.uint8), bitorder="little")
        return tuple(np.flatnonzero(bits).tolist())


def match_fragments(graph: MolecularGraph, targets: Targets, factors: Floats, unmatched: float) -> Matches:
    """Break the molecule, and find the fragment that explains each peak best.

    `factors` (bonds, 2) says how plausible a cut is for the piece that keeps each end of the bond. Where the
    parent fragment matched no peak, each factor is also multiplied by `unmatched`.
    """
    masses = np.rint(graph.masses * _GRID_STEPS_PER_DA) / _GRID_STEPS_PER_DA
    atoms, peaks, room, steps = len(masses), targets.peak_count, _FIRST_ROOM, _NEEDS_ROOM
    whole, neighbours = whole_bitset(atoms), Neighbours.of(graph.bonds, atoms)
    scratch = *scratch_tables(atoms, len(graph.bonds)), np.zeros((len(whole) + 1, atoms + 1), np.uint64)
    given = masses, factors.ravel(), unmatched, WORK_LIMIT, targets
    while steps == _NEEDS_ROOM:
        value, target = np.zeros(peaks), np.full(peaks, -1)
        bitsets, stored = np.zeros((peaks, len(whole)), np.uint64), _Stored.starting_with(whole, room)
        steps = _walk(*neighbours, *given, *scratch, np.zeros(atoms + 1), stored, value, target, bitsets)
        room *= 8
    wanted = len(targets.weight) - 1
    note = f"work limit: fragmented {steps} of {wanted} steps deep" if steps < wanted else ""
    return Matches(value, target, bitsets, note)


class _Stored(NamedTuple):
    """The fragments that are broken further."""

    bitsets: Array
    keys: Array
    plausibility: Floats
    penalty: Floats
    """What each cut of the fragment is multiplied by."""
    slots: Ints
    """A hash table that finds a fragment by its key. A slot that holds 0 is free."""

    @staticmethod
    def starting_with(whole: Array, room: int) -> "_Stored":
        bitsets, keys = np.empty((room, len(whole)), np.uint64), np.empty(room, np.uint64)
        bitsets[0] = whole
        return _Stored(bitsets, keys, np.empty(room), np.empty(room), np.zeros(2 * room, np.int32))


@kernel
def _walk(
    ends: Ints,
    offsets: Ints,
    halves: Ints,
    masses: Floats,
    factors: Floats,
    unmatched: float,
    work_limit: int,
    targets: Targets,
    search: Ints,
    labels: Array,
    cuts: Ints,
    before: Array,
    mass_before: Floats,
    fragments: _Stored,
    best: Floats,
    best_target: Ints,
    best_bitsets: Array,
) -> int:
    """Fills the three `best` arrays. Returns the number of steps that were taken, or `_NEEDS_ROOM`."""
    (bitsets, keys, plausibility, penalty, slots), steps = fragments, len(targets.weight) - 1
    low, high, first = targets.low, targets.high, targets.first
    plausibility[0], penalty[0], mass = 1.0, unmatched, 0.0
    for atom in range(len(masses)):
        mass += masses[atom]
    target = _first_target(first, mass)
    while low[target] <= mass:
        if mass <= high[target]:
            penalty[0] = 1.0
            if _improves(best, best_target, targets, target, 0, mass, 1.0):
                for word in range(bitsets.shape[1]):
                    best_bitsets[targets.peak[target], word] = bitsets[0, word]
        target += 1

    parents_start, stored, capacity = 0, 1, 0
    for step in range(1, steps + 1):
        parents_stop, overflow = stored, False
        for parent in range(parents_start, parents_stop):
            size, count = find_cuts(bitsets[parent], ends, offsets, halves, search, labels, cuts)
            if step == 1:
                capacity = min(work_limit // max(2 * count, len(masses)), 1 << min(len(masses) + 1, 30))
            fill_before(search, size, before)
            for position in range(size):
                mass_before[position + 1] = mass_before[position] + masses[np.uintp(search[ATOM, position])]
            if step == steps:
                count = _keep_matching(cuts, count, mass_before, size, first, low)

            for piece in range(2 * count):
                cut, side = piece >> 1, piece & 1
                mass = piece_sum(mass_before, size, cuts, cut, side)
                target = _first_target(first, mass)
                if step == steps and low[target] > mass:
                    continue
                factor = factors[cuts[cut, FIRST] ^ side] * penalty[parent]
                if cuts[cut, SECOND] >= 0:
                    factor *= factors[cuts[cut, SECOND] ^ side] * penalty[parent]
                plausible, matched = plausibility[parent] * factor, False
                while low[target] <= mass:
                    if mass <= high[target]:
                        matched = True
                        if _improves(best, best_target, targets, target, step, mass, plausible):
                            write_piece(best_bitsets[targets.peak[target]], before, size, cuts, cut, side)
                    target += 1
                if step == steps or overflow:
                    continue

                key = piece_key(before[0], size, cuts, cut, side)
                slot = np.int64(key >> np.uint64(32)) & (len(slots) - 1)
                while slots[slot] and keys[slots[slot]] != key:
                    slot = (slot + 1) & (len(slots) - 1)
                known = slots[slot]
                if known and plausibility[known] >= plausible:
                    continue
                if known >= parents_stop:
                    plausibility[known] = plausible
                elif stored > capacity:
                    overflow = True
                elif stored == len(keys):
                    return _NEEDS_ROOM
                else:  # The fragment is new, or more plausible than it was after fewer steps.
                    write_piece(bitsets[stored], before, size, cuts, cut, side)
                    keys[stored], plausibility[stored] = key, plausible
                    penalty[stored] = 1.0 if matched else unmatched
                    slots[slot] = stored
                    stored += 1
        if overflow:
            return step
        parents_start = parents_stop
    return steps


@inlined
def _keep_matching(cuts: Ints, count: int, mass_before: Floats, size: int, first: Ints, low: Floats) -> int:
    """Keep only the cuts with a piece that may match a peak, and return their number.

    Most time goes into the last step, and most of its pieces match nothing. So this loop has no branch to
    mispredict, and its indices are unsigned, which spares the check for negative ones.
    """
    index, whole, last = np.uintp, mass_before[size], len(first) - 1
    kept = index(0)
    for cut in range(index(count)):
        mass = mass_before[index(cuts[cut, STOP])] - mass_before[index(cuts[cut, START])]
        mass -= mass_before[index(cuts[cut, GAP_STOP])] - mass_before[index(cuts[cut, GAP_START])]
        rest = whole - mass
        near = low[index(first[index(min(int(mass * BINS_PER_DA), last))])] <= mass
        near |= low[index(first[index(min(int(rest * BINS_PER_DA), last))])] <= rest
        for column in range(6):
            cuts[kept, column] = cuts[cut, column]
        kept += index(near)
    return np.int64(kept).item()


@inlined
def _first_target(first: Ints, mass: float) -> Any:
    return np.int64(first[min(int(mass * BINS_PER_DA), len(first) - 1)])


@inlined
def _improves(
    best: Floats, best_target: Ints, targets: Targets, target: int, step: int, mass: float, plausible: float
) -> bool:
    peak, value = targets.peak[target], targets.weight[step, target] * plausible
    if value <= best[peak]:
        return False
    value *= math.erfc(abs(mass - targets.mass[target]) / (targets.sigma[target] * math.sqrt(2)))
    if value <= best[peak]:
        return False
    best[peak], best_target[peak] = value, target
    return True
