"""A structure as coordinates and bonds, for `molecule.js` to draw. A finished SVG is many times larger."""

from functools import lru_cache
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdDepictor

from ms2rank.base.types import Floats

BOND_LENGTH = 30  # In these units of the drawing, whole-number coordinates are precise enough.
_RDKIT_BOND_LENGTH = 1.5  # RDKit lays a molecule out with bonds of this length.


@lru_cache(maxsize=1 << 12)
def depict(smiles: str) -> dict[str, Any]:
    """`x` and `y` of the atoms in the order of `smiles`, their `labels`, and the `bonds`.

    A label is `[atom, symbol, hydrogens, charge, isotope]`. A bond is `[from, to, order, side]`, where `side`
    says where a double bond's second line goes: 1 or -1, or 0 for two centred lines.
    """
    mol = Chem.MolFromSmiles(smiles)
    rdDepictor.Compute2DCoords(mol, useRingTemplates=True)
    rdDepictor.StraightenDepiction(mol)
    Chem.Kekulize(mol)
    points = mol.GetConformer().GetPositions()[:, :2] * (1, -1) * (BOND_LENGTH / _RDKIT_BOND_LENGTH)
    points -= points.min(axis=0)
    # A bond between two rings gets its second line in the aromatic one, else in the smaller.
    rings = sorted(
        mol.GetRingInfo().AtomRings(),
        key=lambda ring: (not all(mol.GetAtomWithIdx(atom).GetIsAromatic() for atom in ring), len(ring)),
    )
    atoms = map(mol.GetAtomWithIdx, range(mol.GetNumAtoms()))
    bonds = map(mol.GetBondWithIdx, range(mol.GetNumBonds()))
    x, y = points.round().astype(int).T.tolist()
    return {
        "x": x,
        "y": y,
        "labels": [_label(atom) for atom in atoms if not _is_plain_carbon(atom)],
        "bonds": [_bond(bond, points, rings) for bond in bonds],
    }


def _is_plain_carbon(atom: Chem.Atom) -> bool:
    if atom.GetAtomicNum() != 6 or atom.GetFormalCharge() or atom.GetIsotope():
        return False
    is_allene = atom.GetDegree() == 2 and all(b.GetBondTypeAsDouble() == 2 for b in atom.GetBonds())
    return atom.GetDegree() > 0 and not is_allene


def _label(atom: Chem.Atom) -> list[int | str]:
    return [atom.GetIdx(), atom.GetSymbol(), atom.GetTotalNumHs(), atom.GetFormalCharge(), atom.GetIsotope()]


def _bond(bond: Chem.Bond, points: Floats, rings: list[tuple[int, ...]]) -> list[int]:
    start, end, order = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx(), int(bond.GetBondTypeAsDouble())
    if order != 2:
        return [start, end, order, 0]
    beside = next((list(ring) for ring in rings if start in ring and end in ring), None)
    if beside is None:
        ends = bond.GetBeginAtom(), bond.GetEndAtom()
        if min(atom.GetDegree() for atom in ends) == 1:
            return [start, end, order, 0]
        beside = [neighbour.GetIdx() for atom in ends for neighbour in atom.GetNeighbors()]
    along, across = points[end] - points[start], np.mean(points[beside], axis=0) - points[start]
    return [start, end, order, 1 if along[0] * across[1] - along[1] * across[0] >= 0 else -1]
