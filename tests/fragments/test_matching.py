import math
from itertools import combinations

import numpy as np
import pytest
from rdkit import Chem

from ms2rank.chem.graph import AROMATIC, DOUBLE, SINGLE, TRIPLE, molecular_graph
from ms2rank.chem.structure import standardise
from ms2rank.fragments.matching import match_fragments
from ms2rank.fragments.targets import make_targets


def piece_of(start, bonds):
    piece, size = {start}, 0
    while size != len(piece):
        size = len(piece)
        piece |= {atom for bond in bonds if piece & set(bond) for atom in bond}
    return frozenset(piece)


def children(atoms, bonds):
    inside = [bond for bond in bonds if set(bond) <= atoms]
    in_rings = [b for b in inside if piece_of(b[0], [other for other in inside if other != b]) == atoms]
    for cut in [(bond,) for bond in inside if bond not in in_rings] + list(combinations(in_rings, 2)):
        piece = piece_of(cut[0][0], [bond for bond in inside if bond not in cut])
        if piece != atoms:
            yield piece, cut
            yield atoms - piece, cut


def follow_every_path(graph, masses, factors, unmatched, steps):
    bonds = [tuple(bond) for bond in graph.bonds.tolist()]
    best = np.zeros(len(masses))

    def visit(atoms, plausibility, step):
        errors = np.abs(masses - graph.masses[list(atoms)].sum())
        for peak in np.flatnonzero(errors <= 0.01):
            best[peak] = max(best[peak], plausibility * math.erfc(errors[peak] / 0.005 / math.sqrt(2)))
        penalty = 1 if (errors <= 0.01).any() else unmatched
        for piece, cut in children(atoms, bonds) if step < steps else ():
            own = math.prod(factors[bonds.index(bond), int(bond[1] in piece)] * penalty for bond in cut)
            visit(piece, plausibility * own, step + 1)

    visit(frozenset(range(len(graph.masses))), 1.0, 0)
    return best


def targets_at(masses, steps):
    return make_targets(masses[:, None], np.array(0.01), np.array(0.005), np.ones((steps + 1, 1, 1)))


@pytest.mark.parametrize(
    ("smiles", "steps"),
    [
        ("CCOC(=O)CN", 3),
        ("OC1CNC1", 3),
        ("C1CC12COC2", 3),
        ("C1OC2CC1N2", 3),
        ("Oc1ccc2ncsc2c1", 2),
        ("C", 3),
    ],
)
def test_the_kernel_equals_following_every_path(smiles, steps):
    graph = molecular_graph(standardise(smiles))
    random = np.random.default_rng(1)
    masses = (random.random((40, len(graph.masses))) < 0.5) @ graph.masses + random.normal(0, 0.004, 40)
    masses = np.unique(np.append(masses, graph.masses.sum()))
    factors = random.uniform(0.1, 0.9, graph.bonds.shape)

    matches = match_fragments(graph, targets_at(masses, steps), factors, 0.2)

    assert matches.value.any()
    np.testing.assert_allclose(
        matches.value, follow_every_path(graph, masses, factors, 0.2, steps), atol=1e-6
    )
    for peak in np.flatnonzero(matches.value):
        assert graph.masses[list(matches.atoms(peak))].sum() == pytest.approx(masses[peak], abs=0.01)


def test_fragments_beyond_the_first_word_of_the_bitset():
    graph = molecular_graph(standardise("C" * 70 + "OCCBr"))
    tail = np.arange(70, 74)
    matches = match_fragments(
        graph, targets_at(graph.masses[tail].sum()[None], 1), np.full((73, 2), 0.5), 1.0
    )
    assert matches.atoms(0) == tuple(tail)
    assert matches.value[0] == pytest.approx(0.5, abs=1e-5)


def test_a_huge_ring_reaches_the_work_limit_and_says_so():
    graph = molecular_graph(standardise("C1" + "C" * 200 + "C1"))
    matches = match_fragments(graph, targets_at(graph.masses[:5].sum()[None], 3), np.full((202, 2), 0.5), 1.0)
    assert matches.limit_note == "work limit: fragmented 1 of 3 steps deep"
    assert matches.value[0] == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize(
    "smiles",
    ["Cn1cnc2c1c(=O)[nH]c(=O)n2C", "C[N+](C)(C)CCO", "[2H]C([2H])([2H])[13C](=O)O", "CS(=O)(=O)c1ccsc1I"],
)
def test_the_graph_has_the_mass_and_hydrogens_of_the_molecule(smiles):
    structure = standardise(smiles)
    graph, full = molecular_graph(structure), Chem.AddHs(structure.mol())
    assert graph.masses.sum() == pytest.approx(structure.mass + 1.007825032 * structure.charge, abs=1e-6)
    assert graph.hydrogens.sum() == full.GetNumAtoms() - full.GetNumHeavyAtoms()


@pytest.mark.parametrize(
    "smiles",
    [
        *("ClC(Br)C#N", "O=[PH](O)O", "C[CH]C", "C[SH](C)C", "O=I(=O)c1ccccc1", "OB(O)c1cc[se]c1"),
        *("c1ccpcc1", "O=s1cccc1", "[O-][n+]1ccccc1", "c1ccc2c(c1)-c1ccccc1-2"),
    ],
)
def test_the_graph_reads_each_atom_as_rdkit_does(smiles):
    structure = standardise(smiles)
    graph, mol = molecular_graph(structure), structure.mol()
    atoms = [(atom.GetAtomicNum(), atom.GetTotalNumHs(), atom.GetFormalCharge()) for atom in mol.GetAtoms()]
    assert list(zip(graph.elements, graph.hydrogens, graph.charges, strict=True)) == atoms
    ends = [sorted((bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())) for bond in mol.GetBonds()]
    assert graph.bonds.tolist() == sorted(ends)


def test_the_graph_tells_bond_kinds_apart():
    kinds = molecular_graph(standardise("N#CC(=O)c1ccccc1-c1ccco1")).kinds.tolist()
    assert [kinds.count(kind) for kind in (SINGLE, DOUBLE, TRIPLE, AROMATIC)] == [3, 1, 1, 11]
