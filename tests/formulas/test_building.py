import gzip
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from ms2rank.chem.adducts import PROTONATED, parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.formulas.trees.building import build_tree
from ms2rank.spectra.spectrum import Peaks, Spectrum

TRYPTOPHAN = Formula.parse("C11H12N2O2")


def assert_well_formed(tree):
    assert tree.parent[0] == -1
    assert (tree.parent[1:] < np.arange(1, len(tree))).all()
    assert (tree.counts >= 0).all()
    assert (tree.counts[1:] <= tree.counts[tree.parent[1:]]).all()
    assert len(set(tree.mz)) == len(tree)
    assert np.isfinite(tree.score)


def test_fragments_are_explained_and_noise_is_not(tryptophan):
    tree = build_tree(tryptophan, TRYPTOPHAN, PROTONATED)
    assert_well_formed(tree)
    assert tree.nodes[0] == tree.formula == TRYPTOPHAN
    assert tree.explained_peaks == 7
    assert 0.9 < tree.explained_intensity < 1
    assert tree.intensity[0] == pytest.approx(0.9**7)
    assert dict(zip(map(str, tree.nodes[1:]), map(str, tree.losses), strict=True))["C11H9NO2"] == "H3N"


@pytest.mark.parametrize(
    ("formula", "adduct", "root", "fragments"),
    [
        ("C9H8O4", "[M-H]-", "C9H8O4", ["C8H8O2", "C8H6O"]),
        ("C12H22O11", "[M+Na]+", "C12H22O11", [("C6H12O6", "[M+Na]+"), "C6H10O5"]),
        ("C12H22O11", "[M+K]+", "C12H22O11", [("C6H12O6", "[M+K]+"), "C6H10O5"]),
        ("C12H22O11", "[M+Cl]-", "C12H22O11", ["C12H22O11", ("C6H12O6", "[M+Cl]-"), "C6H10O5"]),
        ("C6H12O6", "[M+NH4]+", "C6H15NO6", ["C6H12O6", "C6H10O5"]),
        ("C6H12O6", "[M+HCOO]-", "C7H14O8", ["C6H12O6", "C3H6O3"]),
        ("C6H12O6", "[M+H-H2O]+", "C6H10O5", ["C6H8O4", "C6H6O3"]),
        ("C9H8O4", "[2M-H]-", "C18H16O8", ["C9H8O4", "C8H8O2"]),
        ("C9H8O4", "[M+Na-2H]-", "C9H8O4", [("C8H8O2", "[M+Na-2H]-"), "C8H6O"]),
        ("C20H30N4O6", "[M+2H]2+", "C20H30N4O6", [("C20H28N4O5", "[M+2H]2+"), "C15H21N3O5", "C4H7N"]),
        ("C8H10N4O2", "[M]+", "C8H9N4O2", ["C7H6N4O2", "C6H6N3O"]),
        ("C6Cl6", "[M]+", "C6Cl6", [("C6Cl5", "[M]+"), ("C6Cl4", "[M]+")]),
        ("C8H7D3N4O2", "[M+H]+", "C8H7D3N4O2", ["C6H4D3N3O", "C6H7N3O"]),
        ("C5H11NO2Se", "[M+H]+", "C5H11NO2Se", ["C5H8O2Se", "C4H9NSe"]),
    ],
)
def test_adducts_and_elements(spectrum_of, formula, adduct, root, fragments):
    spectrum = spectrum_of(formula, adduct, fragments)
    tree = build_tree(spectrum, Formula.parse(formula), parse_adduct(adduct))
    assert_well_formed(tree)
    expected = [root, *(each if isinstance(each, str) else each[0] for each in fragments)]
    assert sorted(map(str, tree.nodes)) == sorted(expected)
    assert [ion.mz(node.mass) for ion, node in zip(tree.ions, tree.nodes, strict=True)] == pytest.approx(
        tree.mz
    )
    assert tree.intensity[0] == 0
    assert np.abs(tree.error_ppm).max() < 0.01


@pytest.mark.parametrize("mz", [[], [101.7], [900.0]])
def test_the_root_is_always_there(tryptophan, mz):
    tree = build_tree(replace(tryptophan, peaks=Peaks(mz, [1.0] * len(mz))), TRYPTOPHAN, PROTONATED)
    assert (tree.nodes, tree.losses, tree.score, tree.explained_intensity) == ((TRYPTOPHAN,), (), 0, 0)


def test_an_impossible_ion_gets_a_note(tryptophan):
    tree = build_tree(tryptophan, Formula.parse("C10H8"), parse_adduct("[M+H-H2O]+"))
    assert len(tree) == 1
    assert "lacks the atoms" in tree.notes[0]


def test_low_resolution_peaks_are_explained(tryptophan):
    rounded = replace(tryptophan, peaks=Peaks(tryptophan.peaks.mz.round(), tryptophan.peaks.intensity))
    assert build_tree(rounded, TRYPTOPHAN, PROTONATED).explained_peaks == 0
    tree = build_tree(replace(rounded, low_resolution=True), TRYPTOPHAN, PROTONATED)
    assert tree.explained_peaks >= 7
    assert Formula.parse("C11H9NO2") in tree.nodes


def test_a_huge_formula_reaches_the_work_limits():
    formula = Formula.parse("C120H180Br3Cl6F20N25O40P4S5")
    rng = np.random.default_rng(0)
    spectrum = Spectrum(Peaks(rng.uniform(100, 3000, 500), rng.random(500)), PROTONATED.mz(formula.mass))
    tree = build_tree(spectrum, formula, PROTONATED)
    assert_well_formed(tree)
    assert len(tree.notes) == 2


def test_a_tree_stays_read_only_when_pickled(tryptophan):
    tree = build_tree(tryptophan, TRYPTOPHAN, PROTONATED)
    copy = pickle.loads(pickle.dumps(tree))
    assert (copy.nodes, copy.score) == (tree.nodes, tree.score)
    with pytest.raises(ValueError, match="read-only"):
        copy.counts[0, 0] = 1


def test_nodes_agree_with_sirius(shared):
    agreement = []
    with gzip.open(shared / "reference/sirius-trees.jsonl.gz", "rt") as lines:
        for record in map(json.loads, lines):
            spectrum = Spectrum(Peaks(*np.transpose(record["peaks"])), record["precursor_mz"])
            ours = set(build_tree(spectrum, Formula.parse(record["formula"]), PROTONATED).nodes)
            theirs = {Formula.parse(text) for text, _ in record["nodes"]}
            agreement.append(len(ours & theirs) / len(ours | theirs))
    assert np.mean(agreement) >= 0.8
