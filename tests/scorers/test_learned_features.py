from itertools import combinations

import numpy as np
import pytest
from rdkit import Chem

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure, standardise
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.chem.topology import ring_sizes
from ms2rank.fragments.likeliest import likeliest_fragments
from ms2rank.scorers.fingerprint.structure_keys import structure_keys
from ms2rank.scorers.fingerprint.table import EmbeddingTable
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import Observed, match_peaks
from ms2rank.scorers.model_folder import ModelFolder, checksum
from ms2rank.scorers.version1.fragmenter import Version1Precursor, make_batch
from ms2rank.spectra.spectrum import Peaks, Spectrum


def graph_of(smiles):
    """With the atoms in the order given."""
    return molecular_graph(Structure(smiles, "", "", 0, 0.0))


def test_each_bond_gets_its_smallest_ring():
    graph = graph_of("CC1CC2CCCCC12")
    assert sorted(ring_sizes(graph.bonds, 9)) == [0, 4, 4, 4, 4, 6, 6, 6, 6, 6]


def test_structure_keys_ignore_the_order_of_atoms_and_tell_positional_isomers_apart():
    def keys(smiles):
        return np.concatenate(structure_keys(graph_of(smiles))).tolist()

    para = "CC(=O)Nc1ccc(OC2CC2)cc1"
    assert all(
        keys(text) == keys(para) for text in Chem.MolToRandomSmilesVect(Chem.MolFromSmiles(para), 10, 1)
    )
    assert keys("CC(=O)Nc1cccc(OC2CC2)c1") != keys(para)


@pytest.mark.parametrize("smiles", ["CC(C)C(=O)OC", "Oc1ccccc1C", "C1CC1C1CCO1"])
def test_with_room_for_all_the_search_finds_every_connected_fragment_once(smiles):
    graph, mol = graph_of(smiles), Chem.MolFromSmiles(smiles)
    atoms = range(mol.GetNumAtoms())
    subsets = (subset for size in atoms for subset in combinations(atoms, size + 1))
    connected = [sum(1 << a for a in s) for s in subsets if "." not in Chem.MolFragmentToSmiles(mol, s)]
    found = likeliest_fragments(len(atoms), graph.bonds, np.ones(len(graph.bonds), int), 1000, 1000)
    assert sorted(found[:, 0].tolist()) == sorted(connected)


def test_with_little_room_it_keeps_the_cheapest_cuts():
    found = likeliest_fragments(4, graph_of("CCOC").bonds, np.array([5, 1, 5]), 3, 3)
    assert sorted(found[:, 0].tolist()) == [0b0011, 0b1100, 0b1111]


@pytest.mark.parametrize(
    ("smiles", "adduct", "explained", "foreign"),
    [
        ("CC(=O)Nc1ccc(O)cc1", "[M+H]+", [43.0178, 110.0600], 78.9183),
        ("CC(=O)Nc1ccc(O)cc1", "[M-H]-", [107.0377], 96.9601),
        ("CC(=O)Nc1ccc(O)cc1", "[M+Na]+", [110.0600, 132.0420], 78.9183),
        ("O=[N+]([O-])c1ccc(O)cc1", "[M-H]-", [108.0217], 78.9183),  # less NO
        ("O=S(=O)(Nc1ccccc1)c1ccccc1", "[M-H]-", [168.0819], 78.9183),  # less SO2
    ],
)
def test_an_ion_is_matched_to_its_peak(smiles, adduct, explained, foreign):
    structure, ion = standardise(smiles), parse_adduct(adduct)
    spectrum = Spectrum(Peaks([*explained, foreign], np.ones(len(explained) + 1)), ion.mz(structure.mass))
    observed = Observed.of(spectrum, ion, FRAGMENT_TOLERANCE)
    batch = make_batch(
        [(Molecule.of(molecular_graph(structure), 200), Version1Precursor.of(structure.mass, ion))]
    )
    peak, fit = match_peaks(batch.mz[0], observed)
    assert observed.mz[np.unique(peak[fit > 0.9])].tolist() == explained


@pytest.mark.parametrize(("bits", "error"), [(4, 0.15), (2, 0.4)])
def test_a_few_bits_keep_a_sum_of_vectors(tmp_path, bits, error):
    random = np.random.default_rng(0)
    vectors, offset = random.normal(size=(50, 64)) * random.random((50, 1)), random.normal(size=64)
    (tmp_path / "table").write_bytes(
        saved := EmbeddingTable.of(np.arange(50), np.ones(50), vectors, offset, bits).to_bytes()
    )
    table = EmbeddingTable(
        **ModelFolder(tmp_path, {"files": {"table": checksum(saved)}}).read_arrays("table")
    )
    rows, values = np.arange(0, 50, 3), random.random(17).astype(np.float32)
    exact = values @ vectors[rows]
    assert np.linalg.norm(table.embed(rows, values) - offset - exact) < error * np.linalg.norm(exact)
    assert table.codes.nbytes == vectors.size * bits / 8
