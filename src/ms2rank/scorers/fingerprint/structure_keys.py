"""A structure as counted keys: atom environments, paths, atom pairs, and the formulas of its pieces.

The hashes are our own, so they cost a tenth of RDKit's and do not change with its version.
"""

import numpy as np

from ms2rank.base.compiled import inlined, kernel
from ms2rank.base.types import Ints
from ms2rank.chem.graph import AROMATIC, MolecularGraph
from ms2rank.chem.topology import Distances, Neighbours

KIND_BITS = 4
ENVIRONMENT, PATH, PAIR, PIECE, SHAPE = 0, 4, 6, 7, 8
"""A key's lowest bits tell its kind. An environment adds its radius to them, and a long path adds 1."""

_RADIUS, _SHORT_PATH, _LONG_PATH, _PAIR_DISTANCE = 3, 3, 5, 10
_PATHS_OF_AN_ATOM = 400  # only cages and metal complexes have more
_BASE = 1_000_003
_EXACT, _SHAPE, _PAIR, _SPARE = range(4)  # the rows of a table of labels, which has a column for each atom
_ATOM, _CURSOR, _FORWARD, _BACKWARD, _POWER = range(5)  # the columns of a path, which has a row for each atom


def structure_keys(graph: MolecularGraph) -> tuple[Ints, Ints]:
    """Sorted keys, and how often each occurs."""
    atoms, neighbours = len(graph.elements), Neighbours.of(graph.bonds, len(graph.elements))
    distances, labels = Distances.of(neighbours), np.empty((4, atoms), np.int64)
    keys = np.empty(atoms * (2 * _RADIUS + 2 + _PATHS_OF_AN_ATOM + atoms) + 4 * len(graph.bonds), np.int64)
    of_atoms = graph.elements, graph.hydrogens
    _label(*of_atoms, graph.charges, graph.kinds, distances.rings, *neighbours[1:], labels)
    size = _environments(
        labels[_EXACT], ENVIRONMENT, _RADIUS, *neighbours, graph.kinds, labels[_SPARE], keys, 0
    )
    size = _environments(labels[_SHAPE], SHAPE, 2, *neighbours, graph.kinds, labels[_SPARE], keys, size)
    trail = np.empty((_LONG_PATH + 1, 5), np.int64)
    size = _paths(
        graph.elements, graph.kinds, distances.rings, *neighbours, trail, labels[_SPARE], keys, size
    )
    keys = keys[: _pairs_and_pieces(*of_atoms, labels[_PAIR], graph.bonds, *distances, keys, size)]
    keys.sort()
    counts = np.zeros(len(keys), np.int64)
    size = _count_runs(keys, counts)
    return keys[:size].copy(), counts[:size].copy()


@inlined
def _mix(first: int, second: int) -> int:
    value = (first * _BASE + second + 1) * 0x2545F4914F6CDD1D
    value = (value ^ (value >> 29)) * 0x5851F42D4C957F2D
    return value ^ (value >> 32)


@inlined
def _key(value: int, kind: int) -> int:
    return _mix(value, kind) << KIND_BITS | kind


@kernel
def _label(
    elements: Ints,
    hydrogens: Ints,
    charges: Ints,
    kinds: Ints,
    rings: Ints,
    offsets: Ints,
    halves: Ints,
    labels: Ints,
) -> None:
    for atom in range(len(elements)):
        ring, unsaturated, element, own = 0, 0, elements[atom], hydrogens[atom]
        for slot in range(offsets[atom], offsets[atom + 1]):
            bond = halves[slot] >> 1
            unsaturated = max(unsaturated, kinds[bond])
            if rings[bond] and (not ring or rings[bond] < ring):
                ring = rings[bond]
        degree = offsets[atom + 1] - offsets[atom]
        labels[_EXACT, atom] = _mix(_mix(element, own), _mix(degree, 2 * charges[atom] + (ring > 0)))
        labels[_SHAPE, atom] = _mix(_mix(element, 1 if unsaturated == AROMATIC else 0), min(ring, 8))
        labels[_PAIR, atom] = _mix(_mix(element, unsaturated), own // 3 if element == 6 else own)


@kernel
def _environments(
    labels: Ints,
    kind: int,
    radius: int,
    ends: Ints,
    offsets: Ints,
    halves: Ints,
    kinds: Ints,
    wider: Ints,
    keys: Ints,
    size: int,
) -> int:
    """Like the kernels below, it adds to the first `size` keys, and returns their new number."""
    for reached in range(radius + 1):
        for atom in range(len(labels)):
            keys[size] = _key(labels[atom], kind + reached)
            size += 1
            around = 0
            for slot in range(offsets[atom], offsets[atom + 1]):
                half = halves[slot]
                around += _mix(labels[ends[half ^ 1]], kinds[half >> 1])
            wider[atom] = _mix(labels[atom], around)
        labels, wider = wider, labels
    return size


@kernel
def _paths(
    elements: Ints,
    kinds: Ints,
    rings: Ints,
    ends: Ints,
    offsets: Ints,
    halves: Ints,
    trail: Ints,
    visited: Ints,
    keys: Ints,
    size: int,
) -> int:
    """Each path is hashed from both ends as it grows, so that its direction does not matter."""
    index = np.uintp  # With an unsigned index, Numba leaves out its check for a negative one.
    for atom in range(len(elements)):
        visited[atom] = 0
    for start in range(len(elements)):
        step = trail[0]
        step[_ATOM], step[_CURSOR], step[_POWER] = start, offsets[start], 1
        step[_FORWARD] = step[_BACKWARD] = elements[start]
        visited[start], depth, stop = 1, 0, size + _PATHS_OF_AN_ATOM
        while depth >= 0:
            step = trail[index(depth)]
            if depth == _LONG_PATH or size == stop or step[_CURSOR] == offsets[index(step[_ATOM] + 1)]:
                visited[index(step[_ATOM])] = 0
                depth -= 1
                continue
            half = halves[index(step[_CURSOR])]
            step[_CURSOR] += 1
            atom, bond = ends[index(half ^ 1)], index(half >> 1)
            if visited[index(atom)]:
                continue
            label, element, power = 2 * kinds[bond] + (rings[bond] > 0), elements[index(atom)], step[_POWER]
            forward = (step[_FORWARD] * _BASE + label) * _BASE + element
            backward = step[_BACKWARD] + power * _BASE * (label + _BASE * element)
            depth += 1
            step = trail[index(depth)]
            step[_ATOM], step[_CURSOR], step[_POWER] = atom, offsets[index(atom)], power * _BASE * _BASE
            step[_FORWARD], step[_BACKWARD], visited[index(atom)] = forward, backward, 1
            if atom > start:
                keys[index(size)] = _key(min(forward, backward), PATH + (depth > _SHORT_PATH))
                size += 1
    return size


@kernel
def _pairs_and_pieces(
    elements: Ints,
    hydrogens: Ints,
    labels: Ints,
    bonds: Ints,
    between_atoms: Ints,
    rings: Ints,
    keys: Ints,
    size: int,
) -> int:
    for atom in range(len(elements)):
        for other in range(atom):
            distance = between_atoms[atom, other]
            keys[size] = _key(_mix(labels[atom] + labels[other], distance), PAIR)
            size += (distance >= 2) & (distance <= _PAIR_DISTANCE)
    for bond in range(len(rings)):
        if not rings[bond]:
            near, whole, first, second = 0, 0, between_atoms[bonds[bond, 0]], between_atoms[bonds[bond, 1]]
            for atom in range(len(elements)):
                formula = _mix(elements[atom], 0) + hydrogens[atom]
                near += formula * (first[atom] < second[atom])
                whole += formula
            keys[size], keys[size + 1] = _key(near, PIECE), _key(whole - near, PIECE)
            size += 2
    return size


@kernel
def _count_runs(keys: Ints, counts: Ints) -> int:
    """Moves the distinct ones of the sorted `keys` to the front, and says how many they are."""
    last = np.uintp(0)
    for index in range(len(keys)):
        last += np.uintp(keys[index] != keys[last])
        keys[last] = keys[index]
        counts[last] += 1
    return int(np.int64(last)) + 1
