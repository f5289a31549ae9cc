import math
from dataclasses import replace

import pytest

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.structure import Structure
from ms2rank.confidence.error_rate import confidence_of
from ms2rank.confidence.ion_groups import with_ion_groups
from ms2rank.ions.membership import Membership, Role
from ms2rank.output.rows import hit_layout
from ms2rank.scorers.protocol import Explained
from ms2rank.scorers.registry import make_scorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.result import POOLED_HITS, Hit, QueryResult, shared_ranks
from ms2rank.search.structures import Searcher

H, NH4, LOSS = map(parse_adduct, ("[M+H]+", "[M+NH4]+", "[M+H-NH3]+"))


def entry(query, role, ion, scores, confidence=0.5, adduct=None, readings=(), priors=None):
    """`scores` are by SMILES, the best first."""
    hits = [
        Hit(
            structure=Structure(smiles, "", "", 0, 0.0),
            adduct=adduct or ion or H,
            explained=Explained(5, 1.0),
            rank=rank,
            score=score,
            prior=(prior := (priors or {}).get(smiles, 0.0)),
            evidence=score - prior,
        )
        for (smiles, score), rank in zip(scores.items(), shared_ranks(list(scores.values())), strict=True)
    ]
    membership = Membership(1, role, 2, 0.99, ion, "main", (ion, *readings) if ion else ())
    return QueryResult(query=query, status="ok", hits=hits, confidence=confidence, membership=membership)


def pooled(*entries, top=0, has_log_odds=True):
    layout = hit_layout(Searcher(SearchOptions(), make_scorer()))
    return [layout(each).rows for each in with_ion_groups(lambda: entries, top, has_log_odds)]


@pytest.fixture
def pair():
    return (
        entry("main", Role.MAIN, H, {"A": 5.0, "B": 1.0, "C": 0.0}, 0.9),
        entry("other", Role.ADDUCT, NH4, {"B": 2.0, "C": 1.8, "A": 1.5}, 0.2, priors={"C": 0.3}),
    )


def test_a_clear_spectrum_decides_for_a_vague_one(pair):
    _, rows = pooled(*pair)
    assert [(row["smiles"], row["rank"]) for row in rows] == [("A", 1), ("B", 2), ("C", 3)]
    assert rows[0]["score"] > rows[1]["score"] > rows[2]["score"]
    assert all(row["score"] - row["prior"] == pytest.approx(row["fused_score"]) for row in rows)
    assert 0.5 < rows[0]["confidence"] < 0.9 and rows[1]["confidence"] is None
    assert (rows[2]["ion_group"], rows[2]["ion_role"]) == (1, "adduct")
    assert rows[0]["message"] == "adduct ([M+NH4]+) of the same compound as feature main"


def test_top_changes_only_how_much_is_shown(pair):
    assert pooled(*pair, top=1) == [rows[:1] for rows in pooled(*pair)]


def test_rows_beyond_those_that_every_run_has_change_nothing():
    scores = {f"C{number}": -0.01 * number for number in range(POOLED_HITS + 5)}
    clear = entry("main", Role.MAIN, H, {f"C{POOLED_HITS + 2}": 9.0, "C4": 8.0})
    whole = entry("other", Role.ADDUCT, NH4, scores)
    cut = replace(whole, hits=whole.hits[:POOLED_HITS])
    assert pooled(clear, whole, top=3) == pooled(clear, cut, top=3)


def test_the_prior_counts_once():
    twins = [entry(name, Role.REPEAT, H, {"A": 2.0, "B": 0.0}, priors={"A": 2.0}) for name in "ab"]
    rows, _ = pooled(*twins)
    assert rows[0]["score"] - rows[1]["score"] == pytest.approx(2.0)


def test_hidden_ties_are_counted_after_the_cut():
    twins = [entry(name, Role.REPEAT, H, {"A": 1.0, "B": 1.0, "C": 1.0}) for name in "ab"]
    assert pooled(*twins, top=1)[0][0]["message"].endswith("2 more candidate(s) tie with the last one shown")


def test_scores_that_are_no_log_odds_are_not_pooled(pair):
    assert [row["smiles"] for row in pooled(*pair, has_log_odds=False)[1]] == ["B", "C", "A"]


def test_a_fragment_has_no_say_and_cannot_be_accepted(pair):
    piece = entry("piece", Role.FRAGMENT, None, {"B": 9.0}, 0.9)
    main, fragment = pooled(pair[0], piece)
    assert [row["score"] for row in main] == [5.0, 1.0, 0.0]
    assert fragment[0]["confidence"] == pytest.approx(0.09) and math.isnan(confidence_of(piece))


def test_a_hit_of_another_mass_is_doubted(pair):
    _, rows = pooled(pair[0], entry("other", Role.ADDUCT, NH4, {"Z": 3.0}, 0.8, adduct=H))
    assert rows[0]["confidence"] == pytest.approx(0.08) and "another neutral mass" in rows[0]["message"]


def test_a_shared_structure_tells_a_loss_of_ammonia_from_an_ammonium_adduct():
    light = entry("light", Role.MAIN, H, {"A": 1.0}, adduct=LOSS, readings=[LOSS])
    heavy = entry("heavy", Role.ADDUCT, NH4, {"A": 1.0}, adduct=H, readings=[H])
    [fragment], [main] = pooled(light, heavy)
    assert (fragment["ion_role"], main["ion_role"]) == ("in-source fragment", "main ion")
    assert "of feature heavy" in fragment["message"]


def test_a_spectrum_without_fragments_hardly_dilutes_a_rich_one(pair):
    bare = entry("bare", Role.ADDUCT, NH4, {"A": 0.0, "B": 0.0, "C": 0.0}, 0.03)
    bare = replace(bare, hits=[replace(hit, explained=Explained(0, 0.0)) for hit in bare.hits])
    main, other = pooled(pair[0], bare)
    assert main[0]["confidence"] == other[0]["confidence"] == pytest.approx(0.9, abs=0.04)
