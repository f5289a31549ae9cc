"""What is worked out for a query is worked out once."""

import pickle
from dataclasses import replace

import pytest

from ms2rank.chem.adducts import PROTONATED, parse_adduct
from ms2rank.chem.structure import standardise
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.fragments import explanation
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Candidate
from ms2rank.scorers.registry import make_scorer
from ms2rank.spectra.cleaning import clean

CAFFEINE = standardise("Cn1cnc2c1c(=O)n(C)c(=O)n2C")


@pytest.mark.parametrize("scorer", ["fused", "gat"])
@pytest.mark.parametrize("adduct", [parse_adduct(name) for name in ("M+H", "2M+H", "M+NH4")])
def test_a_candidates_tree_is_the_one_that_was_scored(caffeine, scorer, adduct, monkeypatch):
    built, build = [], TreeBuilder._build
    monkeypatch.setattr(TreeBuilder, "_build", lambda *given: built.append(build(*given)) or built[-1])
    analysis = Analysis(replace(caffeine, precursor_mz=adduct.mz(CAFFEINE.mass), adduct=adduct))
    scorer, candidate = make_scorer(scorer), Candidate(CAFFEINE, adduct)
    scorer.score(analysis, [candidate])
    assert [scorer.tree(analysis, candidate)] == built
    assert ((CAFFEINE, adduct) in analysis.simulated) == (scorer.simulator is not None)


def test_peaks_are_explained_by_the_match_that_was_scored(caffeine, monkeypatch):
    analysis, candidate = Analysis(caffeine), Candidate(CAFFEINE, PROTONATED)
    [explained] = make_scorer("fragments").score(analysis, [candidate]).explained
    monkeypatch.delattr(explanation, "match_fragments")
    assert analysis.explained(candidate) == explained
    assert len(analysis.explain(candidate)) == explained.peaks > 0


def test_cleaned_peaks_stay_with_their_spectrum_alone(caffeine):
    assert clean(caffeine) is clean(caffeine)
    assert not pickle.loads(pickle.dumps(caffeine)).cleaned
    assert clean(replace(caffeine, precursor_mz=120.0)).mz.max() < 120
