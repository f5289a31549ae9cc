import numpy as np
import pytest

from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import standardise
from ms2rank.scorers.gat.set_bits import SetBits
from ms2rank.scorers.gat.tuned_features import CountGraph
from ms2rank.scorers.gat.tuned_fingerprint import SLOTS, TunedFingerprint
from ms2rank.scorers.tree_arrays import ELEMENTS

ETHERS = [standardise(smiles) for smiles in ("CCCOC", "CCOCC")]


def found_in_ethers(*fragments):
    formulas = [Formula.parse(text) for text in ("C4H10O", *fragments)]
    counts = np.array([[*map(formula.count, ELEMENTS), 0] for formula in formulas], np.int16)
    ones = np.ones(len(counts))
    tree = counts, np.array([-1] + [0] * len(fragments)), 100 * ones, ones, np.array([1])
    fingerprint = TunedFingerprint.fit(ETHERS, 100)
    graph = CountGraph.fit([[tree]], 10, 1).featurise(tree)
    items = list(map(fingerprint.featurise, ETHERS))
    return SetBits.of([graph], items, np.zeros(2, np.int64), np.ones(fingerprint.size, np.float32)), items


@pytest.mark.parametrize(
    ("fragment", "as_fragment", "as_loss"),
    [
        ("C3H6", {0}, {0, 1}),  # Only the first ether has three carbons in a row.
        ("CH4O", {0, 1}, {0}),
        ("C3H12", set(), {0, 1}),
        ("C3H14", set(), set()),
    ],
)
def test_a_node_finds_the_pieces_with_its_heavy_atoms_and_about_its_hydrogens(fragment, as_fragment, as_loss):
    found, _ = found_in_ethers(fragment)
    owners, is_loss = found.node_owner[found.piece_pair], found.piece_slot >= SLOTS // 2
    assert (set(owners[~is_loss]), set(owners[is_loss])) == (as_fragment, as_loss)


def test_the_two_sums_by_hand():
    found, items = found_in_ethers("C3H6")
    # The first ether has C3H7 for the fragment, and CH2O and CH3O for its loss. The second has only CH2O.
    pieces = found.piece_scores(np.zeros((2, SLOTS)), np.array([9.0, 0.5]), 2)
    assert pieces == pytest.approx(0.5 * np.log([1 + 3, 1 + 1]))
    substructures = found.substructure_scores(np.ones((1, 100)), 2)
    assert substructures == pytest.approx([np.sqrt(len(bits)) for bits, _ in items])


@pytest.mark.parametrize("smiles", ["CC(=O)Nc1ccc(Cl)cc1", "C", "[Na+]", "C" * 140])
def test_a_fingerprint_is_stored_whole(smiles):
    fingerprint = TunedFingerprint.fit(ETHERS, 100)
    item = fingerprint.featurise(standardise(smiles))
    restored = fingerprint.from_bytes(fingerprint.to_bytes(item))
    assert [part.tolist() for part in restored] == [part.tolist() for part in item]
