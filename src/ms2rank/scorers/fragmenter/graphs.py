"""The inputs of the first network, which reads each molecule and rates all its fragments cheaply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.topology import Distances, Neighbours
from ms2rank.scorers.fragmenter.ions import Precursor
from ms2rank.scorers.fragmenter.molecule import ATOM_FEATURES, BOND_FEATURES, Molecule

DISTANCES = 12
"""The number of distinct distances between atoms, in bonds. Any longer one counts as the last."""

Pair = tuple[Molecule, Precursor]


class Graphs(NamedTuple):
    """B molecules, padded to N atoms, M bonds and F fragments."""

    context: Floats
    """(B, traits of the precursor)"""
    atoms: Floats
    """(B, N, `ATOM_FEATURES`)"""
    adjacency: Floats
    """(B, 3N, N): for each atom, a row each for its single, multiple and aromatic bonds."""
    distances: Ints
    """(B, N, N)"""
    ends: Floats
    """(B, 2M, 2N): the atom that a half-bond leaves, and the one that it points at."""
    halves: Floats
    """(B, 2M, `BOND_FEATURES`)"""
    contents: Floats
    """(B, N + M, F): the atoms and the bonds that each fragment holds."""


def make_graphs(pairs: Sequence[Pair]) -> Graphs:
    atoms = max(len(molecule.groups) for molecule, _ in pairs)
    bonds = max(1, *(len(molecule.bonds) for molecule, _ in pairs))
    fragments = max(len(molecule.fragments) for molecule, _ in pairs)

    def zeros(*shape: int, kind: type = np.float32) -> Array:
        return np.zeros((len(pairs), *shape), kind)

    graphs = Graphs(
        np.array([precursor.context for _, precursor in pairs]),
        zeros(atoms, ATOM_FEATURES),
        zeros(3 * atoms, atoms),
        zeros(atoms, atoms, kind=np.int64),
        zeros(2 * bonds, 2 * atoms),
        zeros(2 * bonds, BOND_FEATURES),
        zeros(atoms + bonds, fragments),
    )
    for number, (molecule, _) in enumerate(pairs):
        _fill(molecule, graphs, number)
    return graphs


def _fill(molecule: Molecule, graphs: Graphs, number: int) -> None:
    atoms, neighbours = len(molecule.groups), Neighbours.of(molecule.bonds, len(molecule.groups))
    graphs.atoms[number, :atoms] = molecule.atom_features
    graphs.halves[number, : len(neighbours.ends)] = molecule.bond_features.repeat(2, axis=0)
    graphs.distances[number, :atoms, :atoms] = np.minimum(
        Distances.of(neighbours).between_atoms, DISTANCES - 1
    )
    own = graphs.adjacency[number], graphs.ends[number], graphs.contents[number]
    _fill_bonds_and_contents(atoms, neighbours.ends, molecule.kinds, molecule.fragments.T.copy(), *own)


@kernel
def _fill_bonds_and_contents(
    atoms: int, ends: Ints, kinds: Ints, words: Array, adjacency: Floats, of_halves: Floats, contents: Floats
) -> None:
    """`words` holds the fragments' bitsets, one in each column."""
    padded = adjacency.shape[1]
    for half in range(len(ends)):
        start, end = ends[half], ends[half ^ 1]
        adjacency[3 * start + ((kinds[half >> 1] + 1) >> 1), end] = 1
        of_halves[half, start] = of_halves[half, padded + end] = 1
    for atom in range(atoms):
        row, word, bit = contents[atom], words[atom >> 6], np.uint64(1) << np.uint64(atom & 63)
        for fragment in range(len(word)):
            row[fragment] = (word[fragment] & bit) != 0
    for bond in range(len(kinds)):
        row, first, second = contents[padded + bond], contents[ends[2 * bond]], contents[ends[2 * bond + 1]]
        for fragment in range(words.shape[1]):
            row[fragment] = first[fragment] * second[fragment]
