"""Every way to split a fragment in exactly two, from one depth-first search.

Each bond outside the search tree gets a random label, and each tree bond the XOR of the labels of the
rings through it. A bond in no ring then has label 0, and two ring bonds split the fragment exactly when
their labels are equal. In the order of the search, a piece is one run of atoms less one inner run.
"""

import numpy as np
from numba import njit

from ms2rank.base.arrays import Array, Ints

# The rows of a search's scratch table. All but POSITION are indexed by position in the search order.
ATOM, POSITION, PARENT, ENTRY, END, NEXT, RING_BONDS, CLOSURE = range(8)
# The columns of a cut: its piece is [START, STOP) less [GAP_START, GAP_STOP); FIRST and SECOND are the
# half-bonds that leave the piece, with SECOND -1 for a single bond.
START, STOP, GAP_START, GAP_STOP, FIRST, SECOND = range(6)


@njit(cache=True, nogil=True)
def random_label(seed: int) -> np.uint64:
    """SplitMix64."""
    value = np.uint64(seed + 1) * np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@njit(cache=True, nogil=True)
def half_bonds(bonds: Ints, atoms: int) -> tuple[Ints, Ints]:
    """Half-bond `2b + e` leaves end `e` of bond `b`. Atom `a` has `halves[offsets[a]:offsets[a + 1]]`."""
    ends = bonds.ravel()
    offsets = np.zeros(atoms + 1, np.int64)
    for end in ends:
        offsets[end + 1] += 1
    for atom in range(atoms):
        offsets[atom + 1] += offsets[atom]
    halves, filled = np.empty(len(ends), np.int64), offsets.copy()
    for half in range(len(ends)):
        halves[filled[ends[half]]] = half
        filled[ends[half]] += 1
    return offsets, halves


@njit(cache=True, nogil=True)
def find_cuts(
    bitset: Array, ends: Ints, offsets: Ints, halves: Ints, search: Ints, labels: Array, cuts: Ints
) -> tuple[int, int]:
    """Fill `search` and `cuts` for the fragment `bitset`. Returns its numbers of atoms and of cuts."""
    root = -1
    for atom in range(len(offsets) - 2, -1, -1):
        inside = (bitset[atom >> 6] >> np.uint64(atom & 63)) & np.uint64(1)
        search[POSITION, atom] = -1 if inside else -2
        root = atom if inside else root

    search[ATOM, 0], search[POSITION, root], search[PARENT, 0] = root, 0, -1
    search[ENTRY, 0], search[NEXT, 0], labels[0] = -1, offsets[root], 0
    size, here, closures = 1, 0, 0
    while here >= 0:
        if search[NEXT, here] == offsets[search[ATOM, here] + 1]:
            search[END, here] = size
            if here:
                labels[search[PARENT, here]] ^= labels[here]
            here = search[PARENT, here]
            continue
        half = halves[search[NEXT, here]]
        search[NEXT, here] += 1
        neighbour = ends[half ^ 1]
        there = search[POSITION, neighbour]
        if there == -1:
            search[ATOM, size], search[POSITION, neighbour], search[PARENT, size] = neighbour, size, here
            search[ENTRY, size], search[NEXT, size], labels[size] = half ^ 1, offsets[neighbour], 0
            here, size = size, size + 1
        elif 0 <= there < here and half != search[ENTRY, here]:
            labels[here] ^= random_label(half)
            labels[there] ^= random_label(half)
            search[CLOSURE, closures] = half
            closures += 1

    count, ring_bonds = 0, 0
    for lower in range(1, size):
        end, entry = search[END, lower], search[ENTRY, lower]
        if labels[lower] == 0:
            count = _add(cuts, count, lower, end, end, end, entry, -1)
            continue
        for index in range(closures):
            if random_label(search[CLOSURE, index]) == labels[lower]:
                count = _add(cuts, count, lower, end, end, end, entry, search[CLOSURE, index])
        for index in range(ring_bonds):
            upper = search[RING_BONDS, index]
            if labels[upper] == labels[lower]:
                count = _add(
                    cuts, count, upper, search[END, upper], lower, end, search[ENTRY, upper], entry ^ 1
                )
        search[RING_BONDS, ring_bonds] = lower
        ring_bonds += 1
    return size, count


@njit(cache=True, nogil=True, inline="always")
def _add(
    cuts: Ints, row: int, start: int, stop: int, gap_start: int, gap_stop: int, first: int, second: int
) -> int:
    cuts[row, START], cuts[row, STOP], cuts[row, GAP_START] = start, stop, gap_start
    cuts[row, GAP_STOP], cuts[row, FIRST], cuts[row, SECOND] = gap_stop, first, second
    return row + 1


@njit(cache=True, nogil=True)
def write_piece(bitset: Array, search: Ints, size: int, cuts: Ints, cut: int, complement: bool) -> None:
    """Set `bitset` to the piece of a cut, or to the rest of the fragment."""
    for word in range(len(bitset)):
        bitset[word] = 0
    for position in range(size):
        inside = cuts[cut, START] <= position < cuts[cut, STOP]
        if (inside and not cuts[cut, GAP_START] <= position < cuts[cut, GAP_STOP]) != complement:
            atom = search[ATOM, position]
            bitset[atom >> 6] |= np.uint64(1) << np.uint64(atom & 63)
