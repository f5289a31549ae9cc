"""A structure as counted keys: atom environments, paths, atom pairs, and the formulas of its pieces.

The hashes are our own, so they cost a tenth of RDKit's and do not change with its version.
"""

import numpy as np

from ms2rank.base.arrays import Array, Ints
from ms2rank.base.compiled import njit
from ms2rank.chem.graph import AROMATIC, MolecularGraph
from ms2rank.chem.topology import distances_from, half_bonds, ring_sizes

KIND_BITS = 4
ENVIRONMENT, PATH, PAIR, PIECE, SHAPE = 0, 4, 6, 7, 8
"""A key's lowest bits. An environment adds its radius, and a path one if it is long."""

_RADIUS, _SHORT_PATH, _LONG_PATH, _PAIR_DISTANCE = 3, 3, 5, 10
_PATHS_OF_AN_ATOM = 400  # only cages and metal complexes have more
_BASE = 1_000_003


def structure_keys(graph: MolecularGraph) -> tuple[Ints, Ints]:
    """Sorted keys, and how often each occurs."""
    return _counted(_keys(graph.elements, graph.hydrogens, graph.charges, graph.bonds, graph.kinds))


@njit(cache=True, nogil=True, inline="always")
def _mix(first: int, second: int) -> int:
    value = (first * _BASE + second + 1) * 0x2545F4914F6CDD1D
    value = (value ^ (value >> 29)) * 0x5851F42D4C957F2D
    return value ^ (value >> 32)


@njit(cache=True, nogil=True, inline="always")
def _key(value: int, kind: int) -> int:
    return _mix(value, kind) << KIND_BITS | kind


@njit(cache=True, nogil=True)
def _keys(elements: Ints, hydrogens: Ints, charges: Ints, bonds: Ints, kinds: Ints) -> Ints:
    atoms, ends = len(elements), bonds.ravel()
    offsets, halves = half_bonds(bonds, atoms)
    rings = ring_sizes(bonds, atoms)
    keys = np.empty(atoms * (2 * _RADIUS + 2 + _PATHS_OF_AN_ATOM + atoms) + 4 * len(bonds), np.int64)
    exact, shape, pair = np.empty(atoms, np.int64), np.empty(atoms, np.int64), np.empty(atoms, np.int64)
    for atom in range(atoms):
        ring, unsaturated = 0, 0
        for slot in range(offsets[atom], offsets[atom + 1]):
            bond = halves[slot] >> 1
            unsaturated = max(unsaturated, kinds[bond])
            if rings[bond] and (not ring or rings[bond] < ring):
                ring = rings[bond]
        degree, carbon = offsets[atom + 1] - offsets[atom], elements[atom] == 6
        exact[atom] = _mix(
            _mix(elements[atom], hydrogens[atom]), _mix(degree, 2 * charges[atom] + (ring > 0))
        )
        shape[atom] = _mix(_mix(elements[atom], unsaturated == AROMATIC), min(ring, 8))
        pair[atom] = _mix(_mix(elements[atom], unsaturated), hydrogens[atom] // (3 if carbon else 1))

    size = _environments(exact, ENVIRONMENT, _RADIUS, ends, offsets, halves, kinds, keys, 0)
    size = _environments(shape, SHAPE, 2, ends, offsets, halves, kinds, keys, size)
    size = _paths(elements, 2 * kinds + (rings > 0), ends, offsets, halves, keys, size)
    scratch = np.empty((2, atoms), np.int64)
    for atom in range(atoms):
        distance = distances_from(atom, -1, ends, offsets, halves, scratch)
        for other in range(atom):
            if 2 <= distance[other] <= _PAIR_DISTANCE:
                keys[size] = _key(_mix(pair[atom] + pair[other], distance[other]), PAIR)
                size += 1
    for bond in range(len(bonds)):
        if not rings[bond]:
            distance = distances_from(bonds[bond, 0], bond, ends, offsets, halves, scratch)
            near, far = 0, 0
            for atom in range(atoms):
                formula = _mix(elements[atom], 0) + hydrogens[atom]
                near += formula * (distance[atom] < atoms)
                far += formula * (distance[atom] >= atoms)
            keys[size], keys[size + 1] = _key(near, PIECE), _key(far, PIECE)
            size += 2
    return keys[:size]


@njit(cache=True, nogil=True)
def _environments(
    labels: Ints,
    kind: int,
    radius: int,
    ends: Ints,
    offsets: Ints,
    halves: Ints,
    kinds: Ints,
    keys: Ints,
    size: int,
) -> int:
    for reached in range(radius + 1):
        wider = np.empty_like(labels)
        for atom in range(len(labels)):
            keys[size] = _key(labels[atom], kind + reached)
            size += 1
            around = 0
            for slot in range(offsets[atom], offsets[atom + 1]):
                around += _mix(labels[ends[halves[slot] ^ 1]], kinds[halves[slot] >> 1])
            wider[atom] = _mix(labels[atom], around)
        labels = wider
    return size


@njit(cache=True, nogil=True)
def _paths(
    elements: Ints, labels: Ints, ends: Ints, offsets: Ints, halves: Ints, keys: Ints, size: int
) -> int:
    """Each path is hashed from both ends as it grows, so that its direction does not matter."""
    trail, cursor, forward, backward, power = np.empty((5, _LONG_PATH + 1), np.int64)
    visited = np.zeros(len(elements), np.bool_)
    for start in range(len(elements)):
        trail[0], cursor[0], forward[0], backward[0] = start, offsets[start], elements[start], elements[start]
        power[0], visited[start], depth, stop = 1, True, 0, size + _PATHS_OF_AN_ATOM
        while depth >= 0:
            if depth == _LONG_PATH or size == stop or cursor[depth] == offsets[trail[depth] + 1]:
                visited[trail[depth]] = False
                depth -= 1
                continue
            half = halves[cursor[depth]]
            cursor[depth] += 1
            atom, label = ends[half ^ 1], labels[half >> 1]
            if visited[atom]:
                continue
            forward[depth + 1] = (forward[depth] * _BASE + label) * _BASE + elements[atom]
            backward[depth + 1] = backward[depth] + power[depth] * _BASE * (label + _BASE * elements[atom])
            power[depth + 1] = power[depth] * _BASE * _BASE
            depth += 1
            trail[depth], cursor[depth], visited[atom] = atom, offsets[atom], True
            if atom > start:
                keys[size] = _key(min(forward[depth], backward[depth]), PATH + (depth > _SHORT_PATH))
                size += 1
    return size


def _counted(keys: Array) -> tuple[Ints, Ints]:
    keys.sort()
    return _runs(keys)


@njit(cache=True, nogil=True)
def _runs(keys: Ints) -> tuple[Ints, Ints]:
    counts, size = np.zeros(len(keys), np.int64), 0
    for index in range(len(keys)):
        size += keys[index] != keys[size]
        keys[size] = keys[index]
        counts[size] += 1
    return keys[: size + 1].copy(), counts[: size + 1].copy()
