"""The few hundred fragments of a molecule that take the least breaking, in any number of steps."""

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Array, Ints
from ms2rank.chem.topology import Neighbours
from ms2rank.fragments.cuts import (
    ATOM,
    FIRST,
    POSITION,
    SECOND,
    fill_before,
    find_cuts,
    piece_key,
    piece_sum,
    scratch_tables,
    whole_bitset,
    write_piece,
)

MAX_COST = 63

_ROOM = 40  # fragments seen for each that is kept
_USUAL_ROOM = 5  # enough for nearly every molecule, and much quicker to clear
_FIRST, _LAST, _WAITING = range(3)  # the columns of the queue, which has a row for each cost


def likeliest_fragments(atoms: int, bonds: Ints, costs: Ints, count: int, parents: int) -> Array:
    """At most `count` bitsets of atoms, cheapest first, starting with the whole molecule.

    A fragment costs the sum of `costs` (bonds,) over the bonds that leave it. The search is best-first, and
    breaks only `parents` fragments further.
    """
    whole, neighbours = whole_bitset(atoms), Neighbours.of(bonds, atoms)
    scratch, chosen = scratch_tables(atoms, len(bonds)), np.empty(count, np.int64)
    before, cost_before = np.zeros((len(whole) + 1, atoms + 1), np.uint64), np.zeros(atoms + 1, np.int64)
    for room in (_USUAL_ROOM * count, _ROOM * count):
        bitsets, seen = np.empty((room, len(whole)), np.uint64), np.zeros(2 << room.bit_length(), np.uint64)
        queue, following = np.zeros((MAX_COST + 1, 3), np.int64), np.empty(room, np.int64)
        bitsets[0] = whole
        taken, stored = _best_first(
            *neighbours,
            costs,
            parents,
            *scratch,
            before,
            cost_before,
            seen,
            queue,
            following,
            bitsets,
            chosen,
        )
        if stored < room:
            break
    return bitsets[chosen[:taken]]


@kernel
def _best_first(
    ends: Ints,
    offsets: Ints,
    halves: Ints,
    costs: Ints,
    parents: int,
    search: Ints,
    labels: Array,
    cuts: Ints,
    before: Array,
    cost_before: Ints,
    seen: Array,
    queue: Ints,
    following: Ints,
    bitsets: Array,
    chosen: Ints,
) -> tuple[int, int]:
    """Fills `chosen` with rows of `bitsets`. Returns how many were chosen, and how many were seen."""
    queue[0, _WAITING], taken, stored, cheapest, mask = 1, 0, 1, 0, len(seen) - 1
    while taken < len(chosen) and taken < stored:
        while not queue[cheapest, _WAITING]:
            cheapest += 1
        parent = chosen[taken] = queue[cheapest, _FIRST]
        queue[cheapest, _FIRST] = following[parent]
        queue[cheapest, _WAITING] -= 1
        taken += 1
        if taken > parents:
            continue
        # Dearer fragments than the ceiling cannot be kept.
        ceiling, cheapest, wanted = 0, 0, len(chosen) - taken - queue[0, _WAITING]
        while wanted > 0 and ceiling < MAX_COST:
            ceiling += 1
            wanted -= queue[ceiling, _WAITING]

        bitset = bitsets[parent]
        size, cut_count = find_cuts(bitset, ends, offsets, halves, search, labels, cuts)
        fill_before(search, size, before)
        for position in range(size):
            atom, total = np.uintp(search[ATOM, position]), cost_before[position]
            for slot in range(offsets[atom], offsets[atom + np.uintp(1)]):
                half = halves[np.uintp(slot)]
                total += costs[np.uintp(half >> 1)] * (
                    search[POSITION, np.uintp(ends[np.uintp(half ^ 1)])] < 0
                )
            cost_before[position + 1] = total

        for piece in range(2 * cut_count):
            cut, side = piece >> 1, piece & 1
            cost = piece_sum(cost_before, size, cuts, cut, side) + costs[cuts[cut, FIRST] >> 1]
            if cuts[cut, SECOND] >= 0:
                cost += costs[cuts[cut, SECOND] >> 1]
            if cost > ceiling or stored == len(bitsets):
                continue
            key = piece_key(before[0], size, cuts, cut, side)
            place = np.int64(key >> np.uint64(32)) & mask
            while seen[place] and seen[place] != key:
                place = (place + 1) & mask
            if seen[place]:
                continue
            seen[place] = key
            write_piece(bitsets[stored], before, size, cuts, cut, side)
            if queue[cost, _WAITING]:
                following[queue[cost, _LAST]] = stored
            else:
                queue[cost, _FIRST] = stored
            queue[cost, _LAST] = stored
            queue[cost, _WAITING] += 1
            stored += 1
    return taken, stored
