import csv
import math

import pytest
from rdkit import Chem

import ms2rank
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import Formula


def score(peaks, smiles, scorer, precursor_mz, adduct):
    table = ms2rank.identify(
        peaks, candidates=[smiles], scorer=scorer, precursor_mz=precursor_mz, adducts=adduct
    )
    return table[0]["score"]


def ion(formula, adduct):
    return parse_adduct(adduct).mz(Formula.parse(formula).mass)


def test_midas_gives_the_scores_of_the_original_program(shared):
    queries = {q.id: q for q in ms2rank.read_spectra(shared / "bench/casmi2016-tuning/queries.mgf")}
    with (shared / "reference/midas-scores.tsv").open() as text:
        references = list(csv.DictReader(text, delimiter="\t"))
    assert len(references) == 57
    for row in references:
        table = ms2rank.identify(queries[row["query"]], candidates=[row["smiles"]], scorer="midas")
        assert table[0]["score"] == pytest.approx(float(row["depth3"]), abs=1e-4)


def test_midas_by_hand():
    ethyl, whole = Formula.parse("C2H5").mass, Formula.parse("C2H7N").mass + 1.007825
    fit = math.erfc(0.004 / 0.005 / math.sqrt(2))
    seen = score([[ethyl + 0.004, 50], [whole, 100]], "CCN", "midas", 46.0651, "[M+H]+")
    unseen = score([[ethyl + 0.004, 50]], "CCN", "midas", 46.0651, "[M+H]+")
    assert seen == pytest.approx(1 + 0.5 * 0.5 * fit, abs=1e-5)
    assert unseen == pytest.approx(0.1 * fit, abs=1e-5)


def test_fragments_can_carry_the_sodium_of_their_precursor():
    peaks, smiles = [[ion("C6H12O6", "[M+Na]+"), 100]], "COC1OC(CO)C(O)C(O)C1O"
    assert score(peaks, smiles, "fragments", ion("C7H14O6", "[M+Na]+"), "[M+Na]+") > 0.3
    assert score(peaks, smiles, "fragments", ion("C7H14O6", "[M+Na]+"), "[M+H]+") == 0


def test_fragments_prefers_the_weak_bond():
    peaks, precursor = [[ion("C7H6", "[M+H]+"), 100]], ion("C8H11N", "[M+H]+")
    benzylamine, aniline = (
        score(peaks, s, "fragments", precursor, "[M+H]+") for s in ("CNCc1ccccc1", "CCc1ccccc1N")
    )
    assert benzylamine > aniline


def test_the_precursor_alone_is_no_evidence():
    row = ms2rank.identify(
        [[195.0877, 100]], precursor_mz=195.0877, polarity="pos", top=1, scorer="fragments"
    )[0]
    assert (row["score"], row["explained_peaks"]) == (0, 0)
    assert "precursor alone" in row["message"]
    assert "tie with the last one shown" in row["message"]


def test_explain_names_the_atoms_of_each_peak(caffeine):
    explained = {round(peak.mz): peak for peak in ms2rank.explain(caffeine, "Cn1cnc2c1c(=O)n(C)c(=O)n2C")}
    peak = explained[138]
    mol = Chem.MolFromSmiles(peak.smiles)
    assert peak.formula == "C6H8N3O+"
    assert abs(peak.error_ppm) < 1
    assert sorted(mol.GetAtomWithIdx(atom).GetSymbol() for atom in peak.atoms) == [*"CCCCCCNNNO"]
