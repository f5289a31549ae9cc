"""A structure's side of the network's input: its atoms, its bonds and its likeliest fragments."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.graph import AROMATIC, MolecularGraph
from ms2rank.chem.topology import ring_sizes
from ms2rank.fragments.likeliest import likeliest_fragments

ATOM_FEATURES, BOND_FEATURES = 32, 10
ELEMENT_GROUPS = 10
UNSATURATION = np.array([2, 1, 0, 0, 1, -1, -1, -1, -1, 0])

_GROUP = np.full(120, ELEMENT_GROUPS - 1)
_GROUP[[6, 7, 8, 16, 15, 9, 17, 35, 53]] = range(ELEMENT_GROUPS - 1)
# By kind of bond (single in a chain, single in a ring, multiple, aromatic), then C-C or not.
_COSTS = np.array([[3, 2], [3, 2], [6, 5], [5, 4]])
_FRAGMENTS_FOR_EACH_PARENT = 4


class Molecule(NamedTuple):
    atom_features: Floats
    bond_features: Floats
    bonds: Ints
    kinds: Ints
    groups: Ints
    """Each atom's element, as one of `ELEMENT_GROUPS`."""
    hydrogens: Ints
    unsaturation: Ints
    """What each atom adds to twice the rings and double bonds of a formula."""
    masses: Floats
    fragments: Array
    """Bitsets of atoms."""

    @staticmethod
    def of(graph: MolecularGraph, fragments: int) -> "Molecule":
        atoms, groups = len(graph.elements), _GROUP[graph.elements]
        rings = ring_sizes(graph.bonds, atoms)
        kind = np.where(graph.kinds == AROMATIC, 3, np.where(graph.kinds > 0, 2, rings > 0))
        costs = _COSTS[kind, groups[graph.bonds].any(axis=1).astype(np.intp)]
        of_atoms = np.zeros((atoms, ATOM_FEATURES), np.float32)
        of_bonds, degrees = np.zeros((len(rings), BOND_FEATURES), np.float32), np.zeros(atoms, np.int64)
        _fill_features(
            groups,
            graph.hydrogens,
            graph.charges,
            graph.bonds,
            graph.kinds,
            rings,
            degrees,
            of_atoms,
            of_bonds,
        )
        return Molecule(
            of_atoms,
            of_bonds,
            graph.bonds,
            graph.kinds,
            groups,
            graph.hydrogens,
            UNSATURATION[groups] - graph.hydrogens,
            graph.masses,
            likeliest_fragments(
                atoms, graph.bonds, costs, fragments, fragments // _FRAGMENTS_FOR_EACH_PARENT
            ),
        )


@kernel
def _fill_features(
    groups: Ints,
    hydrogens: Ints,
    charges: Ints,
    bonds: Ints,
    kinds: Ints,
    rings: Ints,
    degrees: Ints,
    of_atoms: Floats,
    of_bonds: Floats,
) -> None:
    for bond in range(len(bonds)):
        ring = min(max(rings[bond] - 3, 1), 5) if rings[bond] else 0  # none, 3 or 4, 5, 6, 7, larger
        of_bonds[bond, kinds[bond]] = of_bonds[bond, 4 + ring] = 1
        for end in range(2):
            atom = bonds[bond, end]
            degrees[atom] += 1
            of_atoms[atom, 20 + kinds[bond]] = of_atoms[atom, 24 + ring] = 1
            of_atoms[atom, 31] += 0.5 * (ring > 0)
    for atom in range(len(groups)):
        of_atoms[atom, groups[atom]] = of_atoms[atom, 10 + min(hydrogens[atom], 3)] = 1
        of_atoms[atom, 14 + min(degrees[atom], 4)] = 1
        of_atoms[atom, 19], of_atoms[atom, 30] = charges[atom] > 0, charges[atom] < 0
