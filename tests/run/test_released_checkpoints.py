"""Searches that releases 0.2.0 and 0.3.0 began with `top=2`, and stopped after four of seven queries."""

import shutil
from pathlib import Path

import pytest

import ms2rank
from ms2rank.run.record import identity_of

STORED = Path(__file__).parents[1] / "search"


@pytest.fixture
def resume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED / "version2.mgf", "in.mgf")

    def run(search, checkpoint, top=2):
        shutil.copy(STORED / checkpoint, "out.tsv.checkpoint")
        return search("in.mgf", top=top, output="out.tsv", resume=True, jobs=1)

    return run


def test_a_search_for_structures_goes_on_and_joins_its_ion_group(resume):
    """Of caffeine's four features, two were saved and two were still to be searched."""
    table = resume(ms2rank.identify, "version2.checkpoint")
    assert table.run["summary"]["resumed"] == 4
    best = {int(row["query"]): row for row in table if row["rank"] in (1, None)}
    assert best[1]["status"] == "skipped"
    assert [best[query]["name"] for query in (2, 3, 4, 6, 7)] == [
        *("caffeine", "caffeine", "phenylalanine", "caffeine", "tryptophan")
    ]
    assert [best[query]["score"] for query in (2, 3, 4)] == pytest.approx(
        [23.4596, 15.323, 18.5135], abs=1e-3
    )
    assert (best[2]["prior"], best[2]["explained_peaks"], best[2]["error_ppm"]) == (4.781, 5, 0.25)
    assert (best[3]["ion_role"], best[3]["stated_precursor_mz"]) == ("isotope", 196.091)
    assert len({best[query]["ion_group"] for query in (2, 3, 5, 6)}) == 1
    assert all(best[query]["confidence"] > 0.5 for query in (2, 3, 4))
    assert [row["name"] for row in table if row["query"] == "2"] == ["caffeine", "enprofylline"]


def test_a_search_for_formulas_goes_on(resume):
    table = resume(ms2rank.find_formulas, "version2.formula.checkpoint")
    assert table.run["summary"]["resumed"] == 4
    found = {(row["query"], row["rank"]): (row["formula"], row["score"]) for row in table}
    assert found["2", 2] == ("C7H14O6", pytest.approx(-14.5469, abs=1e-3))
    assert [found[query, 1][0] for query in "247"] == ["C8H10N4O2", "C9H11NO2", "C11H12N2O2"]


def test_other_settings_are_still_refused(resume):
    with pytest.raises(ms2rank.InputError, match="the setting top has changed"):
        resume(ms2rank.identify, "version2.checkpoint", top=3)


def test_a_search_of_0_3_0_goes_on_with_its_evidence(resume, monkeypatch):
    def with_its_rdkit(record):
        return identity_of(record | {"versions": record["versions"] | {"rdkit": "2026.9.3"}})

    monkeypatch.setattr("ms2rank.run.searching.identity_of", with_its_rdkit)
    table = resume(ms2rank.identify, "version3.checkpoint")
    assert table.run["summary"]["resumed"] == 4
    best = {int(row["query"]): row for row in table if row["rank"] == 1}
    assert [best[query]["name"] for query in (2, 4, 7)] == ["caffeine", "phenylalanine", "tryptophan"]
    assert (best[4]["score"], best[4]["fragmenter_score"]) == (19.909, 6.383)
    assert best[2]["confidence"] > 0.5
