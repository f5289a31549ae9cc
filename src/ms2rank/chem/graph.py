"""A structure as plain arrays, for compiled kernels and graph networks."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from rdkit import Chem

from ms2rank.base.arrays import Floats, Ints
from ms2rank.chem.formula import HYDROGEN_MASS, atom_mass
from ms2rank.chem.structure import Structure

SINGLE, DOUBLE, TRIPLE, AROMATIC = range(4)


@dataclass(frozen=True, eq=False)
class MolecularGraph:
    """Heavy atoms in the order of the structure's SMILES, and the bonds between them."""

    elements: Ints
    """Atomic numbers, (atoms,)."""
    hydrogens: Ints
    charges: Ints
    masses: Floats
    """Each atom with its hydrogens."""
    bonds: Ints
    """The two ends of each bond, (bonds, 2)."""
    kinds: Ints
    """`SINGLE`, `DOUBLE`, `TRIPLE` or `AROMATIC`, (bonds,)."""


def atom_symbol(atom: Chem.Atom) -> str:
    """As a `Formula` names it: `C`, or `[13C]`."""
    return f"[{atom.GetIsotope()}{atom.GetSymbol()}]" if atom.GetIsotope() else atom.GetSymbol()


@lru_cache(maxsize=2048)  # several scorers ask for the same structures in turn
def molecular_graph(structure: Structure) -> MolecularGraph:
    # The SMILES is one that RDKit wrote, so the costly part of parsing, its checks, can be left out.
    mol = Chem.MolFromSmiles(structure.smiles, sanitize=False)
    mol.UpdatePropertyCache(strict=False)
    atoms = [mol.GetAtomWithIdx(index) for index in range(mol.GetNumAtoms())]
    elements = np.array([atom.GetAtomicNum() for atom in atoms])
    hydrogens = np.array([atom.GetTotalNumHs() for atom in atoms])
    if "[" in structure.smiles:
        charges = np.array([atom.GetFormalCharge() for atom in atoms])
        masses = np.array([atom_mass(atom_symbol(atom)) for atom in atoms])
    else:
        charges, masses = np.zeros_like(elements), _COMMON_MASSES[elements]
    masses = masses + hydrogens * HYDROGEN_MASS

    orders = Chem.GetAdjacencyMatrix(mol, useBO=True)
    if "->" in structure.smiles or "<-" in structure.smiles:
        orders = np.maximum(orders, orders.T)  # a dative bond is listed from one end only
    if (elements == 1).any():  # a labelled hydrogen is written as an atom; it stays with its neighbour
        heavy = elements != 1
        attached = orders[:, ~heavy] > 0
        masses, hydrogens = masses + attached @ masses[~heavy], hydrogens + attached.sum(axis=1)
        elements, hydrogens, charges, masses = (a[heavy] for a in (elements, hydrogens, charges, masses))
        orders = orders[np.ix_(heavy, heavy)]
    bonds = np.array(np.nonzero(orders)).T
    bonds = np.ascontiguousarray(bonds[bonds[:, 0] < bonds[:, 1]])
    kinds = _KIND_BY_DOUBLED_ORDER.take((2 * orders[bonds[:, 0], bonds[:, 1]]).astype(np.intp), mode="clip")
    return MolecularGraph(elements, hydrogens, charges, masses, bonds, kinds)


_KIND_BY_DOUBLED_ORDER = np.array([SINGLE, SINGLE, SINGLE, AROMATIC, DOUBLE, DOUBLE, TRIPLE])
_COMMON_MASSES = np.array([0.0, *map(Chem.GetPeriodicTable().GetMostCommonIsotopeMass, range(1, 54))])
