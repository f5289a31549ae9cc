import json

import pytest

import ms2rank
from ms2rank.output.content import Content, QueryRows, SpectrumFacts
from ms2rank.output.decisions import (
    COLUMNS,
    Decision,
    JudgedStructure,
    as_document,
    decided,
    is_overruled,
    is_vouched_for,
    read_decisions,
)
from ms2rank.output.report.keys import feature_keys


@pytest.fixture(scope="module")
def found(quirks):
    return ms2rank.identify(quirks / "clean.mgf", top=3, fdr=0.3, jobs=1)


def decision(found, verdict, rank=1, note="", **changes):
    """On the first query."""
    row = found[rank - 1] | changes
    about = JudgedStructure(row["inchikey"], row["smiles"], row["name"])
    return Decision(feature_keys(found.run, [row])[0], verdict=verdict, structure=about, note=note)


def rows_after(found, *decisions, **first_cells):
    rows = [found[0] | first_cells, *found[1:3]]
    entries = [QueryRows(SpectrumFacts(), rows)]
    return list(
        decided(Content(dict.fromkeys(found.columns, str), lambda: entries, found.run), decisions).rows()
    )


def cells(row, *names):
    return tuple(row[name] for name in names)


def test_a_confirmed_hit_is_claimed_with_its_own_confidence(found):
    first, *_ = rows_after(
        found, decision(found, "confirmed"), claim="formula", level=4, annotation="C8H10N4O2"
    )
    assert cells(first, "user_decision", "claim", "level", "annotation") == (
        "confirmed",
        "structure",
        3,
        "caffeine",
    )
    assert first["annotation_confidence"] == first["confidence"] == found[0]["confidence"]


def test_confirming_keeps_the_level_of_a_library_match(found):
    first, *_ = rows_after(found, decision(found, "confirmed"), claim="library match", level=2)
    assert cells(first, "claim", "level") == ("library match", 2)


def test_a_chosen_hit_leads_and_keeps_its_rank_and_score(found):
    rows = rows_after(found, decision(found, "confirmed", rank=3, note="by its time"))
    assert [cells(row, "rank", "score") for row in rows] == [
        cells(found[at], "rank", "score") for at in (2, 0, 1)
    ]
    assert {cells(row, "user_decision", "user_note") for row in rows} == {("chosen", "by its time")}
    assert cells(rows[0], "annotation", "annotation_confidence") == (found[2]["name"], None)
    assert cells(rows[0], "best_formula", "class") == cells(found[0], "best_formula", "class")
    assert (found[0]["accepted"], *cells(rows[1], "accepted", "claim")) == ("yes", "no", None)
    assert [(is_vouched_for(row), is_overruled(row)) for row in rows] == [(True, False), *[(False, True)] * 2]


@pytest.mark.parametrize(
    ("before", "claim", "annotation"),
    [
        ({}, "formula", "C8H10N4O2"),
        ({"best_formula": None}, "mass", "unknown, m/z 195.0877"),
        (
            {"claim": "class", "annotation": "an alkaloid; likeliest candidate: caffeine"},
            "class",
            "an alkaloid",
        ),
    ],
)
def test_a_rejected_hit_is_no_longer_claimed(found, before, claim, annotation):
    first, *_ = rows_after(found, decision(found, "rejected"), **before)
    assert cells(first, "user_decision", "claim", "annotation", "accepted") == (
        "rejected",
        claim,
        annotation,
        "no",
    )


@pytest.mark.parametrize("verdict", ["rejected", None])
def test_a_note_or_a_rejected_rival_leaves_the_best_hit_alone(found, verdict):
    first, *_ = rows_after(found, decision(found, verdict, rank=2, note="checked"))
    assert {name: cell for name, cell in first.items() if name not in COLUMNS} == found[0]
    assert (first["user_note"], is_overruled(first)) == ("checked", False)


def test_a_choice_that_is_no_longer_a_hit_overrules_them_all(found):
    rows = rows_after(found, decision(found, "confirmed", inchikey="ABSENT", name="mine"))
    assert cells(rows[0], "user_decision", "user_name", "claim") == ("chosen", "mine", "formula")
    assert not any(map(is_vouched_for, rows))


def test_saved_decisions_reach_a_new_search_of_the_renamed_file(cli, found, quirks, tmp_path):
    (spectra := tmp_path / "renamed.mgf").write_bytes((quirks / "clean.mgf").read_bytes())
    stray = Decision("0123456789abcdef:7", "other.mgf", "7", note="elsewhere")
    saved = as_document([decision(found, "confirmed", rank=2, note="=1+1"), stray])
    saved["decisions"].append({"feature": "x", "verdict": "confirmed"})
    (path := tmp_path / "decisions.json").write_text(json.dumps(saved), encoding="utf-16")
    run = cli("identify", spectra, "--decisions", path, "--jobs", 1)
    assert cells(run.rows[0], "rank", "user_decision", "user_note") == ("2", "chosen", "'=1+1")
    assert run.rows[-1]["user_decision"] == ""
    assert "decision 3 is left out" in run.err and "1 of 2 decisions are left out" in run.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a file of decisions"),
        ("[]", "not a file of decisions"),
        ('{"format": "ms2rank-run", "format_version": 1}', "not a file of decisions"),
        ('{"format": "ms2rank-decisions", "format_version": 2}', "newer release"),
    ],
)
def test_another_file_is_refused(tmp_path, text, cause):
    (path := tmp_path / "decisions.json").write_text(text)
    with pytest.raises(ms2rank.InputError, match=cause):
        read_decisions(path)
