from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import ms2rank
from ms2rank.chem.adducts import PROTONATED, parse_adduct
from ms2rank.chem.isotopes import isotope_patterns
from ms2rank.chem.structure import standardise
from ms2rank.scorers.analysis import Analysis, plain_adduct
from ms2rank.scorers.fused.scorer import SHORTLIST
from ms2rank.scorers.protocol import Candidate
from ms2rank.scorers.registry import make_scorer
from ms2rank.spectra.spectrum import Peaks

CAFFEINE = "Cn1c(=O)c2c(ncn2C)n(C)c1=O"
UNLIKE = "N#CCN(CC#N)CC(=O)NCC(=O)N"


def test_only_rank_one_has_a_confidence_and_every_part_has_a_column(caffeine):
    table = ms2rank.identify(caffeine)
    assert table[0]["smiles"] == CAFFEINE
    assert 0.3 < table[0]["confidence"] < 1
    assert set(table["confidence"][1:]) == {None}
    assert [row["fused_score"] + row["prior"] for row in table] == pytest.approx(table["score"], abs=1e-9)
    for part in ("fingerprint", "fragmenter"):
        alone = ms2rank.identify(caffeine, candidates=[CAFFEINE], scorer=part)[0]
        assert table[0][f"{part}_score"] == pytest.approx(alone["score"], abs=5.5e-4)  # nats have 3 decimals
        assert alone["confidence"] is None


def test_a_lone_candidate_is_not_thereby_certain(caffeine):
    right, wrong = (ms2rank.identify(caffeine, candidates=[s])[0]["confidence"] for s in (CAFFEINE, UNLIKE))
    assert wrong < 0.2 < right < 0.99


def test_a_spectrum_without_fragments_gets_a_low_confidence(caffeine):
    bare = replace(caffeine, peaks=Peaks([caffeine.precursor_mz], [1.0]))
    assert ms2rank.identify(bare, candidates=[CAFFEINE])[0]["confidence"] <= 0.1


def test_candidates_beyond_the_shortlist_are_scored_below_it(caffeine):
    groups = ["C", "CC", "O", "N", "OC", "C=O", "C#N", "CO", "NC"]
    many = [CAFFEINE, *(f"c1({a})nc({b})cc2nc[nH]c12" for a, b in product(groups, repeat=2))]
    table = ms2rank.identify(caffeine, candidates=many, top=0)
    assert table[0]["smiles"] == CAFFEINE
    assert len(table) == len(many) > SHORTLIST
    assert np.isfinite(table["score"]).all()
    assert [value is not None for value in table["fragmenter_score"]] == [
        n < SHORTLIST for n in range(len(many))
    ]
    assert ms2rank.identify(caffeine, candidates=many[::-1], top=0)["score"] == table["score"]


def test_the_isotope_pattern_counts_against_a_formula_that_lacks_its_chlorine(caffeine):
    shift, share = isotope_patterns(np.array([[7, 12, 2, 1, 1]]), ("C", "H", "N", "O", "Cl"), 3)
    measured = replace(caffeine, ms1=Peaks(caffeine.precursor_mz + shift[0], share[0]))
    plain, penalised = (ms2rank.identify(s, candidates=[CAFFEINE])[0]["score"] for s in (caffeine, measured))
    assert penalised < plain - 1


@pytest.mark.parametrize(
    ("adduct", "plain"),
    [
        ("[2M+H]+", "[M+H]+"),
        ("[M+NH4]+", "[M+H]+"),
        ("[2M+Na]+", "[M+Na]+"),
        ("[M+Cl]-", "[M-H]-"),
        ("[M+2H]2+", "[M+H]+"),
    ],
)
def test_an_adduct_is_read_as_the_ion_that_it_falls_apart_to(adduct, plain):
    assert plain_adduct(parse_adduct(adduct)) == parse_adduct(plain)


def test_a_dimer_is_ranked_by_its_monomers_fragments_and_says_so(caffeine):
    dimer = parse_adduct("[2M+H]+")
    best = ms2rank.identify(replace(caffeine, adduct=dimer, precursor_mz=dimer.mz(194.08038)))[0]
    assert best["smiles"] == CAFFEINE
    assert "read as those of [M+H]+" in best["message"]


def test_an_fdr_accepts_the_most_confident_hits(cli):
    rows = cli("identify", ms2rank.EXAMPLES, "--top", 1, "--fdr", 0.1).rows
    accepted, refused = (
        [float(r["confidence"]) for r in rows if r["accepted"] == a and r["confidence"]]
        for a in ("yes", "no")
    )
    assert min(accepted) >= max(refused)
    assert np.mean(accepted) >= 0.9


def test_a_short_shortlist_does_not_lift_the_others_up_to_it(caffeine):
    candidates = [Candidate(standardise(each), PROTONATED) for each in (CAFFEINE, "OCC1C(O)C(O)C(O)C(O)C1O")]
    screening = make_scorer("fused").screening(Analysis(caffeine), {})
    quick = screening.add(candidates)
    values = screening.finish(np.array([0])).values
    assert values[0] - values[1] == pytest.approx(quick[0] - quick[1]) and quick[0] - quick[1] > 5
