"""Compiled walks over a molecular graph."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Ints

UNREACHABLE = 1 << 20  # This distance, in bonds, is longer than any path in a molecule.


class Neighbours(NamedTuple):
    """Each atom's bonds. A half-bond is a bond seen from one end: `2b + e` leaves end `e` of bond `b`."""

    ends: Ints
    """The atom that each half-bond leaves."""
    offsets: Ints
    halves: Ints
    """The half-bonds that leave atom `a` are `halves[offsets[a]:offsets[a + 1]]`."""

    @staticmethod
    def of(bonds: Ints, atoms: int) -> "Neighbours":
        ends = bonds.ravel()
        halves = ends.argsort(kind="stable")
        return Neighbours(ends, ends[halves].searchsorted(np.arange(atoms + 1)), halves)


class Distances(NamedTuple):
    """All are counted in bonds."""

    between_atoms: Ints
    """(atoms, atoms)"""
    rings: Ints
    """For each bond, the size of the smallest ring through it, or 0 if it is in no ring."""

    @staticmethod
    def of(neighbours: Neighbours) -> "Distances":
        atoms, bonds = len(neighbours.offsets) - 1, len(neighbours.ends) // 2
        table, rings = np.empty((atoms + 1, atoms), np.int64), np.zeros(bonds, np.int64)
        _search_breadth_first(*neighbours, np.empty(atoms, np.int64), table, rings)
        return Distances(table[:atoms], rings)


def ring_sizes(bonds: Ints, atoms: int) -> Ints:
    return Distances.of(Neighbours.of(bonds, atoms)).rings


@kernel
def _search_breadth_first(
    ends: Ints, offsets: Ints, halves: Ints, queue: Ints, table: Ints, rings: Ints
) -> None:
    """From each atom into its row of `table`, and then around each bond in the last row."""
    index = np.uintp  # With an unsigned index, Numba leaves out its check for a negative one.
    atoms = len(queue)
    for search in range(atoms + len(rings)):
        distance, avoided, start, goal = table[min(search, atoms)], search - atoms, search, 0
        if avoided >= 0:
            start, goal = ends[2 * avoided], ends[2 * avoided + 1]
            if min(offsets[start + 1] - offsets[start], offsets[goal + 1] - offsets[goal]) == 1:
                continue
        for atom in range(atoms):
            distance[atom] = UNREACHABLE
        distance[start], queue[0], head, tail = 0, start, 0, 1
        while head < tail and (avoided < 0 or distance[goal] == UNREACHABLE):
            here = queue[index(head)]
            head += 1
            for slot in range(offsets[index(here)], offsets[index(here + 1)]):
                half = halves[index(slot)]
                other = ends[index(half ^ 1)]
                if distance[index(other)] == UNREACHABLE and half >> 1 != avoided:
                    distance[index(other)], queue[index(tail)] = distance[index(here)] + 1, other
                    tail += 1
        if avoided >= 0 and distance[goal] < UNREACHABLE:
            rings[avoided] = distance[goal] + 1
