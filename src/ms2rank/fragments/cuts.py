"""Every way to split a fragment in exactly two, from one depth-first search.

Each bond outside the search tree gets a random label, and each tree bond the XOR of the labels of the
rings through it. A bond in no ring then has label 0, and two ring bonds split the fragment exactly when
their labels are equal. In the order of the search, a piece is one run of atoms with at most one gap.
"""

from typing import Any

import numpy as np

from ms2rank.base.compiled import helper, inlined
from ms2rank.base.types import Array, Ints

# These are the rows of a search's scratch table. POSITION gives each atom's place in the order of the search.
# For each place, ATOM is the atom there, PARENT the place that it was reached from, ENTRY the half-bond back
# to that place, END the place after its last descendant, and NEXT the next half-bond to try. RING_BONDS lists
# the places that were entered by a ring bond, and CLOSURE lists the half-bonds that close rings.
ATOM, POSITION, PARENT, ENTRY, END, NEXT, RING_BONDS, CLOSURE = range(8)
# These are the columns of a cut. Its piece has the places [START, STOP) without [GAP_START, GAP_STOP).
# FIRST and SECOND are the half-bonds that leave the piece, and SECOND is -1 if only one bond is cut.
START, STOP, GAP_START, GAP_STOP, FIRST, SECOND = range(6)


@inlined
def random_label(seed: int) -> np.uint64:
    """A fixed pseudo-random number for each seed. The constants are those of the generator SplitMix64."""
    value = np.uint64(seed + 1) * np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


def scratch_tables(atoms: int, bonds: int) -> tuple[Ints, Array, Ints]:
    """The `search`, `labels` and `cuts` of `find_cuts`, with room for any fragment of a molecule."""
    search = np.empty((8, max(atoms, bonds)), np.int64)
    cuts = np.empty((bonds * (bonds + 1) // 2, 6), np.int64)
    return search, np.empty(atoms, np.uint64), cuts


def whole_bitset(atoms: int) -> Array:
    return np.frombuffer(((1 << atoms) - 1).to_bytes((atoms + 63) // 64 * 8, "little"), "<u8")


@helper
def find_cuts(
    bitset: Array, ends: Ints, offsets: Ints, halves: Ints, search: Ints, labels: Array, cuts: Ints
) -> tuple[int, int]:
    """Fill `search` and `cuts` for the fragment `bitset`. Returns its numbers of atoms and of cuts."""
    index = np.uintp  # With an unsigned index, Numba leaves out its check for a negative one.
    root = 0
    for atom in range(len(offsets) - 1):
        inside = np.int64((bitset[index(atom >> 6)] >> np.uint64(atom & 63)) & np.uint64(1)).item()
        # An atom that is yet to be visited gets -1, and one outside the fragment gets -2.
        search[POSITION, index(atom)] = inside - 2
        root = max(root, atom * inside)

    search[ATOM, 0], search[POSITION, root], search[PARENT, 0] = root, 0, -1
    search[ENTRY, 0], labels[0] = -1, 0
    size, closures, here = 1, 0, index(0)
    cursor, stop = offsets[root], offsets[root + 1]
    while True:
        if cursor == stop:
            search[END, here] = size
            if here == 0:
                break
            parent = index(search[PARENT, here])
            labels[parent] ^= labels[here]
            here, cursor, stop = parent, search[NEXT, parent], offsets[index(search[ATOM, parent] + 1)]
            continue
        half = halves[index(cursor)]
        cursor += 1
        neighbour = ends[index(half ^ 1)]
        there = search[POSITION, index(neighbour)]
        if there == -1:
            child = index(size)
            search[NEXT, here], search[POSITION, index(neighbour)] = cursor, size
            search[ATOM, child], search[PARENT, child], search[ENTRY, child] = neighbour, here, half ^ 1
            labels[child] = 0
            here, size = child, size + 1
            cursor, stop = offsets[index(neighbour)], offsets[index(neighbour + 1)]
        elif (index(there) < here) & (half != search[ENTRY, here]):
            labels[here] ^= random_label(half)
            labels[index(there)] ^= random_label(half)
            search[CLOSURE, index(closures)] = half
            closures += 1

    count, ring_bonds = 0, 0
    for lower in range(1, size):
        end, entry = search[END, index(lower)], search[ENTRY, index(lower)]
        label = labels[index(lower)]
        if label == 0:
            count = _add(cuts, count, lower, end, end, end, entry, -1)
            continue
        for closure in range(index(closures)):
            if random_label(search[CLOSURE, closure]) == label:
                count = _add(cuts, count, lower, end, end, end, entry, search[CLOSURE, closure])
        for earlier in range(index(ring_bonds)):
            upper = search[RING_BONDS, earlier]
            if labels[index(upper)] == label:
                count = _add(
                    cuts, count, upper, search[END, upper], lower, end, search[ENTRY, upper], entry ^ 1
                )
        search[RING_BONDS, ring_bonds] = lower
        ring_bonds += 1
    return size, count


@inlined
def _add(
    cuts: Ints, row: int, start: int, stop: int, gap_start: int, gap_stop: int, first: int, second: int
) -> int:
    at = np.uintp(row)
    cuts[at, START], cuts[at, STOP], cuts[at, GAP_START] = start, stop, gap_start
    cuts[at, GAP_STOP], cuts[at, FIRST], cuts[at, SECOND] = gap_stop, first, second
    return row + 1


@inlined
def piece_sum(before: Array, size: int, cuts: Ints, cut: int, complement: int) -> Any:
    """A sum over the atoms of a cut's piece, or of the rest, from the sums `before` each position."""
    total = before[cuts[cut, STOP]] - before[cuts[cut, START]]
    total -= before[cuts[cut, GAP_STOP]] - before[cuts[cut, GAP_START]]
    return before[size] - total if complement else total


@inlined
def piece_key(before: Array, size: int, cuts: Ints, cut: int, complement: int) -> np.uint64:
    """As `piece_sum`, with XOR. That of the atoms' random labels identifies a piece however it was cut."""
    key: np.uint64 = before[cuts[cut, STOP]] ^ before[cuts[cut, START]]
    key ^= before[cuts[cut, GAP_STOP]] ^ before[cuts[cut, GAP_START]]
    return key ^ before[size] if complement else key


@helper
def fill_before(search: Ints, size: int, before: Array) -> None:
    """For each place of a search, what lies before it: in row 0 as a key, and in the others as a bitset."""
    for position in range(size):
        atom = search[ATOM, position]
        before[0, position + 1] = before[0, position] ^ random_label(atom)
        for word in range(1, len(before)):
            bit = np.uint64(atom >> 6 == word - 1) << np.uint64(atom & 63)
            before[word, position + 1] = before[word, position] ^ bit


@inlined
def write_piece(bitset: Array, before: Array, size: int, cuts: Ints, cut: int, complement: int) -> None:
    """Set `bitset` to the piece of a cut, or to the rest of the fragment."""
    for word in range(len(bitset)):
        bitset[word] = piece_key(before[word + 1], size, cuts, cut, complement)
