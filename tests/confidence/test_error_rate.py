from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ms2rank
from ms2rank.confidence.error_rate import q_values
from ms2rank.search.structures import Searcher

CONFIDENCES = {"a": 0.8, "b": 1.0}
CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"


@given(st.lists(st.floats(0, 1) | st.sampled_from([0.5, 0.9]), max_size=20))
def test_q_values_follow_their_definition(confidences):
    expected = [np.mean([1 - other for other in confidences if other >= own]) for own in confidences]
    assert q_values(np.array(confidences)).tolist() == pytest.approx(expected)


def test_a_query_without_a_confidence_counts_for_no_other():
    assert q_values(np.array([0.5, np.nan, 1.0])) == pytest.approx([0.25, np.nan, 0.0], nan_ok=True)


@pytest.fixture
def confident(monkeypatch):
    class Confident(Searcher):
        gives_confidence = True

        def __call__(self, query, listed=()):
            result = super().__call__(query, listed)
            return replace(result, confidence=CONFIDENCES.get(query.id) if result.hits else None)

    monkeypatch.setattr("ms2rank.api.requests.Searcher", Confident)


def test_a_tie_on_rank_1_counts_once(confident, quirks):
    candidates = [CAFFEINE, f"O.{CAFFEINE}", "NC(Cc1c[nH]c2ccccc12)C(=O)O"]
    table = ms2rank.identify(quirks / "clean.mgf", candidates=candidates, scorer="fragments", fdr=0.05)
    assert table["rank"] == [1, 1, 3, 1, 2, 2]
    assert table["q_value"] == pytest.approx([0.1, 0.1, None, 0.0, None, None])
    assert table["accepted"] == ["no", "no", None, "yes", None, None]
    assert table.columns[6:9] == ["confidence", "q_value", "accepted"]


def test_the_summary_counts_the_accepted(confident, cli, quirks):
    files = quirks / "clean.mgf", quirks / "one-bad-record.mgf"
    run = cli(
        "identify",
        *files,
        "--db",
        quirks / "compounds.tsv",
        "--scorer",
        "fragments",
        "--top",
        1,
        "--fdr",
        0.11,
    )
    assert [row["accepted"] for row in run.rows] == ["yes", "yes", "", "", "", "no", ""]
    assert "Accepted at 11% FDR: 2." in run.err
