"""The few hundred fragments of a molecule that take the least breaking, in any number of steps."""

import numpy as np

from ms2rank.base.arrays import Array, Ints
from ms2rank.base.compiled import njit
from ms2rank.chem.topology import half_bonds
from ms2rank.fragments.cuts import (
    ATOM,
    FIRST,
    SECOND,
    find_cuts,
    piece_key,
    piece_sum,
    random_label,
    scratch_tables,
    write_piece,
    write_whole,
)

MAX_COST = 63

_ROOM = 40  # fragments seen for each that is kept


@njit(cache=True, nogil=True)
def likeliest_fragments(atoms: int, bonds: Ints, costs: Ints, count: int, parents: int) -> Array:
    """At most `count` bitsets of atoms, cheapest first, starting with the whole molecule.

    A fragment costs the sum of `costs` (bonds,) over the bonds that leave it. The search is best-first, and
    breaks only `parents` fragments further.
    """
    words, ends = (atoms + 63) // 64, bonds.ravel()
    offsets, halves = half_bonds(bonds, atoms)
    search, labels, cuts = scratch_tables(atoms, len(bonds))
    key_before, cost_before = np.zeros(atoms + 1, np.uint64), np.zeros(atoms + 1, np.int64)

    room, slot_count = _ROOM * count, 1
    while slot_count < 2 * room:
        slot_count *= 2
    seen = np.zeros(slot_count, np.uint64)
    bitsets, following = np.zeros((room, words), np.uint64), np.full(room, -1, np.int64)
    first, last = np.full(MAX_COST + 1, -1, np.int64), np.full(MAX_COST + 1, -1, np.int64)  # a queue by cost
    waiting = np.zeros(MAX_COST + 1, np.int64)
    write_whole(bitsets[0], atoms)
    first[0], last[0], waiting[0] = 0, 0, 1
    chosen, taken, stored = np.empty(count, np.int64), 0, 1

    while taken < count and waiting.any():
        cheapest = (waiting > 0).argmax()
        parent = chosen[taken] = first[cheapest]
        first[cheapest] = following[parent]
        waiting[cheapest] -= 1
        taken += 1
        if taken > parents:
            continue
        # Dearer fragments than this cannot be kept.
        ceiling = min(np.searchsorted(waiting.cumsum(), count - taken), MAX_COST)

        size, cut_count = find_cuts(bitsets[parent], ends, offsets, halves, search, labels, cuts)
        for position in range(size):
            atom, leaving = search[ATOM, position], 0
            for slot in range(offsets[atom], offsets[atom + 1]):
                other = ends[halves[slot] ^ 1]
                if not (bitsets[parent, other >> 6] >> np.uint64(other & 63)) & np.uint64(1):
                    leaving += costs[halves[slot] >> 1]
            cost_before[position + 1] = cost_before[position] + leaving
            key_before[position + 1] = key_before[position] ^ random_label(atom)

        for piece in range(2 * cut_count):
            cut, side = piece >> 1, piece & 1
            cost = piece_sum(cost_before, size, cuts, cut, side) + costs[cuts[cut, FIRST] >> 1]
            if cuts[cut, SECOND] >= 0:
                cost += costs[cuts[cut, SECOND] >> 1]
            if cost > ceiling or stored == room:
                continue
            key = piece_key(key_before, size, cuts, cut, side)
            place = np.int64(key >> np.uint64(32)) & (slot_count - 1)
            while seen[place] and seen[place] != key:
                place = (place + 1) & (slot_count - 1)
            if seen[place]:
                continue
            seen[place] = key
            write_piece(bitsets[stored], search, size, cuts, cut, side == 1)
            if waiting[cost]:
                following[last[cost]] = stored
            else:
                first[cost] = stored
            last[cost] = stored
            waiting[cost] += 1
            stored += 1
    return bitsets[chosen[:taken]]
