"""Tiny models of made-up spectra, trained by releases 0.2.0 and 0.3.0. The scores are as they gave them."""

from pathlib import Path

import pytest

import ms2rank

MODELS = Path(__file__).with_name("version2")


@pytest.mark.parametrize(
    ("scorer", "score"),
    [
        ("gan", 12.1482),
        ("gat", 11.4882),
        ("fused", -29.8678),
        ("fingerprint", 0.0015),
        ("fragmenter", 0.5257),
    ],
)
def test_a_version_2_model_still_gives_its_score(caffeine, scorer, score):
    [hit] = ms2rank.identify(caffeine, candidates=["Cn1c(=O)c2c(ncn2C)n(C)c1=O"], model=MODELS, scorer=scorer)
    assert hit["score"] == pytest.approx(score, abs=1e-3)


@pytest.mark.parametrize(
    ("scorer", "score"),
    [("gan", 12.151), ("gat", 11.4882), ("fused", -34.176), ("fingerprint", 0.0044), ("fragmenter", 0.5257)],
)
def test_a_version_3_model_still_gives_its_score(caffeine, scorer, score):
    models, smiles = MODELS.with_name("version3"), "Cn1c(=O)c2c(ncn2C)n(C)c1=O"
    [hit] = ms2rank.identify(caffeine, candidates=[smiles], model=models, scorer=scorer)
    assert hit["score"] == pytest.approx(score, abs=1e-3)


def test_stored_tree_statistics_still_rank_formulas(caffeine):
    own, shipped = (
        ms2rank.find_formulas(caffeine, model=model, top=2, jobs=1)
        for model in (MODELS / "tree_statistics.json", None)
    )
    assert own[0]["formula"] == "C8H10N4O2"
    assert own[1]["score"] != pytest.approx(shipped[1]["score"], abs=0.01)
