"""A structure as plain arrays, for compiled kernels and graph networks."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from rdkit import Chem

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.bond_orders import bond_orders
from ms2rank.chem.formula import HYDROGEN_MASS, atom_mass
from ms2rank.chem.structure import Structure

SINGLE, DOUBLE, TRIPLE, AROMATIC = range(4)

# An aromatic bond has the order 1.5, so twice the order is a whole number that can index this table.
_KIND_BY_DOUBLED_ORDER = np.array([SINGLE, SINGLE, SINGLE, AROMATIC, DOUBLE, DOUBLE, TRIPLE])
_ATOM_TEXT = re.compile(r"\[.+?\]|Cl|Br|[A-Za-z]")
# These are the columns of the table that has one row for each atom of a SMILES.
_NUMBER, _HYDROGENS, _CHARGE, _MASS, _VALENCE = range(5)
_CACHED_GRAPHS = 1 << 12  # Several scorers go through the same candidates in turn, and share their graphs.


@dataclass(frozen=True, eq=False)
class MolecularGraph:
    """Heavy atoms in the order of the structure's SMILES, and the bonds between them."""

    elements: Ints
    """Atomic numbers, (atoms,)."""
    hydrogens: Ints
    charges: Ints
    masses: Floats
    """The mass of each atom together with its hydrogens, in Da."""
    bonds: Ints
    """The two ends of each bond, (bonds, 2)."""
    kinds: Ints
    """`SINGLE`, `DOUBLE`, `TRIPLE` or `AROMATIC`, (bonds,)."""


def atom_symbol(atom: Chem.Atom) -> str:
    """The symbol that a `Formula` uses for this atom, such as `C` or `[13C]`."""
    return f"[{atom.GetIsotope()}{atom.GetSymbol()}]" if atom.GetIsotope() else atom.GetSymbol()


@lru_cache(maxsize=_CACHED_GRAPHS)
def molecular_graph(structure: Structure) -> MolecularGraph:
    # RDKit wrote this SMILES, so it needs no check. Asking RDKit would cost more than all the rest.
    smiles = structure.smiles
    atoms = np.frombuffer(b"".join(map(_atom, _ATOM_TEXT.findall(smiles)))).reshape(-1, 5)
    orders = bond_orders(smiles, len(atoms))
    heavy = (atoms[:, _NUMBER] != 1).nonzero()[0]
    counts, masses = np.empty((3, len(heavy)), np.int64), np.empty(len(heavy))
    bonds = np.empty((len(heavy) ** 2 // 2, 3), np.int64)
    bonds = bonds[: _fill(heavy, atoms, orders, counts, masses, bonds)]
    return MolecularGraph(counts[0], counts[1], counts[2], masses, bonds[:, :2].copy(), bonds[:, 2].copy())


@cache
def _atom(text: str) -> bytes:
    """The table row for one atom of a SMILES. Only an atom outside brackets has implicit hydrogens."""
    mol = Chem.MolFromSmiles(text, sanitize=False)
    atom = mol.GetAtomWithIdx(0)
    number, mass = atom.GetAtomicNum(), atom_mass(atom_symbol(atom))
    valence = 0 if text[0] == "[" else Chem.GetPeriodicTable().GetDefaultValence(number)
    return np.array([number, atom.GetNumExplicitHs(), atom.GetFormalCharge(), mass, valence]).tobytes()


@kernel
def _fill(heavy: Ints, atoms: Floats, orders: Floats, counts: Ints, masses: Floats, bonds: Ints) -> int:
    """Returns the number of `bonds`: their ends and kind. `counts` gets elements, hydrogens and charges."""
    found = 0
    for row in range(len(heavy)):
        atom = heavy[row]
        free, labels, label_mass, other_row = atoms[atom, _VALENCE], 0, 0.0, -1
        for other in range(len(atoms)):
            free -= orders[atom, other]
            order = max(orders[atom, other], orders[other, atom])  # A dative bond is listed at one end.
            is_heavy = atoms[other, _NUMBER] != 1
            other_row += is_heavy
            if (
                order and not is_heavy
            ):  # A labelled hydrogen is written as an atom; it stays with its neighbour.
                labels, label_mass = labels + 1, label_mass + atoms[other, _MASS]
            elif order and other_row > row:
                bonds[found, 0], bonds[found, 1] = row, other_row
                bonds[found, 2] = _KIND_BY_DOUBLED_ORDER[min(int(2 * order), 6)]
                found += 1
        own = int(atoms[atom, _HYDROGENS] + max(free, 0.0))
        counts[0, row], counts[1, row], counts[2, row] = (
            atoms[atom, _NUMBER],
            own + labels,
            atoms[atom, _CHARGE],
        )
        masses[row] = atoms[atom, _MASS] + own * HYDROGEN_MASS + label_mass
    return found
