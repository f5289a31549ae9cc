"""The step that concludes, on beliefs that are written out, and then on real searches."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import ms2rank
from ms2rank.chem.adducts import PROTONATED
from ms2rank.chem.structure import Structure
from ms2rank.classes.taxonomy import Call
from ms2rank.confidence.coverage import coverage_of, default_shares, estimate
from ms2rank.confidence.levels import annotated
from ms2rank.confidence.relatives import Relatives
from ms2rank.confidence.structures import close_isomers
from ms2rank.ions.membership import Membership, Role
from ms2rank.network.graph import EDGE, MolecularNetwork
from ms2rank.search.belief.belief import Belief
from ms2rank.search.result import Hit, QueryResult

HALF = default_shares(has_well_known=False)
result = partial(QueryResult, status="ok")


def belief(present, structures=None, formula="C6H12O6", listed_class=1, unlisted_class=2):
    """Its answer is a little-known candidate with the likelihood `present`, whatever its origin."""

    def doubled(by_name):
        return {name: np.repeat(by_kind, 2).tolist() for name, by_kind in by_name.items()}

    classes = doubled({listed_class: [0, 1, 0], unlisted_class: [0, 0, 0.6], 0: [0, 0, 0.4]})
    structures = doubled({"C": [0, 1, 0]} if structures is None else structures)
    formulas, kinds = doubled({formula: [0, 1, 0.5]}), np.repeat([0, present, 1 - present], 2).tolist()
    return Belief(kinds, structures, formulas, list(classes), [*classes.values()], 0.99)


def likelihoods(shares, size):
    """Of a measurement that is normal around 2, 0 or -2, by the kind of the answer."""
    random, means = np.random.default_rng(0), np.array([2, 0, -2])
    measured = random.normal(random.choice(means, size, p=shares))
    return np.repeat(np.exp(-0.5 * (measured[:, None] - means) ** 2), 2, axis=1)


@pytest.mark.parametrize("shares", [(0.7, 0.2, 0.1), (0.2, 0.3, 0.5), (0.05, 0.05, 0.9)])
def test_the_coverage_is_found_from_the_study(shares):
    found = estimate(likelihoods(shares, 3000), np.ones(3000))
    assert found.source == "run"
    assert found.shares.reshape(3, 2).sum(axis=1) == pytest.approx(shares, abs=0.03)


@pytest.mark.parametrize(("origins", "natural"), [((4, 1), 1), ((1, 4), 0)])
def test_a_study_shows_whether_its_compounds_are_natural(origins, natural):
    found = estimate(likelihoods((0.4, 0.3, 0.3), 300) * np.tile(origins, 3), np.ones(300))
    assert found.shares[::2].sum() == pytest.approx(natural, abs=0.03)


def test_a_small_study_takes_the_default_and_an_option_overrules_any():
    assert estimate(likelihoods((1, 0, 0), 29), np.ones(29))[1:] == (0.5, "default")
    given = estimate(likelihoods((1, 0, 0), 300), np.ones(300), given=0.2)
    assert (given.source, given.shares[-2:].sum()) == ("option", pytest.approx(0.8))
    assert given.shares[0] > 10 * given.shares[2]


def test_queries_without_candidates_lower_the_coverage_but_no_confidence():
    found = [result(belief=belief(0.9))] * 50
    noise = [result(belief=belief(0, {}))] * 150
    alone, together = coverage_of(found), coverage_of(found + noise)
    assert together.shares == pytest.approx(alone.shares)
    assert together.overall == pytest.approx(alone.overall / 4)


def test_an_ion_group_counts_once_for_the_coverage():
    members = [result(membership=Membership(1, Role.REPEAT, 100), belief=belief(0.9))] * 100
    assert coverage_of(members).source == "default"
    assert coverage_of([]).source == "default"


def test_close_isomers_share_what_the_group_did_to_the_best_hit():
    own = belief(0.8, {"best": [0, 0.5, 0], "close": [0, 0.5, 0]})
    confidences = [close_isomers(own, HALF, "best", c)[1] for c in (0.4, 0.1, 0.7)]
    assert confidences == pytest.approx([0.8, 0.2, 0.9])
    assert close_isomers(own, HALF, "other", 0.6) == ({"other": 0.6}, 0.6)


def related(origins, edges=()):
    table = np.array([(*ends, 1.0, 9) for ends in edges], EDGE)
    network = MolecularNetwork(table, np.zeros(len(table)), np.zeros(len(origins), int))
    relatives = Relatives((origin for origin in origins), HALF, 5, network)
    return [relatives(position, origin) for position, origin in enumerate(origins)]


def test_a_sure_neighbour_lends_its_class_and_an_unsure_one_lends_nothing():
    unknown, known = result(belief=belief(0.0)), result(belief=belief(1.0, listed_class=3))
    alone = related([unknown])[0].classes
    informed, lender = related([unknown, known], [(0, 1)])
    assert informed.classes.argmax() == lender.classes.argmax() == 3
    assert informed.classes.sum() == pytest.approx(1)
    assert related([unknown, unknown], [(0, 1)])[0].classes == pytest.approx(alone)


def test_a_class_is_lent_only_once_and_not_passed_on():
    unknown, known = result(belief=belief(0.0)), result(belief=belief(1.0, listed_class=3))
    assert related([unknown, unknown, known], [(0, 1), (1, 2)])[0].classes[3] == 0
    repeat = replace(known, membership=Membership(7, Role.REPEAT, 2))
    once, twice = related([unknown, known], [(0, 1)]), related([unknown, repeat, repeat], [(0, 1), (0, 2)])
    assert twice[0].classes == pytest.approx(once[0].classes)


def test_the_surest_ion_of_a_group_leads_and_repeats_add_no_confidence():
    member = Membership(1, Role.ADDUCT, 2)
    sure, bare = (result(membership=member, belief=b) for b in (belief(0.95), belief(0.0, formula="C7H16O5")))
    formulas = related([sure, bare])[1].formulas
    assert formulas["C6H12O6"] > 0.85
    assert related([bare, bare])[0].formulas == pytest.approx({"C7H16O5": 0.5})


def quercetin(formula=0.3, superclass=0.3, own_class=0.3, **fields):
    hit = Hit(structure=Structure("C", "", "C15H10O7", 0, 302.04), adduct=PROTONATED, name="quercetin")
    classes = [Call("Shikimates", 0.3), Call("Flavonoids", superclass), Call("Flavonols", own_class)]
    given = {"hits": [hit], "precursor_mz": 303.04992, "confidence": 0.3, "classes": classes}
    return result(**given | {"best_formula": Call("C15H10O7", formula)} | fields)


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"confidence": 0.95}, (3, "quercetin")),
        ({"isomers_confidence": 0.95, "close_isomers": {"C"}}, (3, "quercetin or a close isomer (C15H10O7)")),
        ({"own_class": 0.97, "formula": 0.97}, (3, "C15H10O7, one of the Flavonols")),
        ({"superclass": 0.95}, (3, "m/z 303.0499, one of the Flavonoids")),
        ({"formula": 0.95, "classes": ()}, (4, "C15H10O7")),
        ({}, (5, "unknown, m/z 303.0499")),
        ({"status": "skipped"}, None),
    ],
)
def test_the_most_specific_claim_that_holds_is_made(fields, said):
    [found] = annotated(lambda: [quercetin(**fields)], 0.1)
    assert (found.annotation and found.annotation[1:]) == said


def test_sure_claims_make_no_room_for_one_that_is_likelier_wrong():
    results = [quercetin(formula=c) for c in [0.99] * 50 + [0.6, 0.4]]
    assert [each.annotation.claim for each in annotated(lambda: results, 0.1)][-2:] == ["formula", "mass"]


def test_an_in_source_fragment_claims_no_compound():
    fragment = quercetin(confidence=0.99, membership=Membership(1, Role.FRAGMENT, 2, related="17"))
    [found] = annotated(lambda: [fragment], 0.1)
    assert found.annotation[1:] == (5, "in-source fragment of feature 17, m/z 303.0499")


@pytest.fixture(scope="module")
def examples():
    return ms2rank.identify(ms2rank.EXAMPLES, fdr=0.1, top=5)


def test_claims_agree_with_each_other_and_stand_only_on_the_first_row(examples):
    assert examples.run["summary"]["coverage_from"] == "run"
    assert sum(examples.run["summary"]["claims"].values()) == len(examples.best())
    for row in examples.best():
        assert row["confidence"] <= row["isomers_confidence"] <= row["formula_confidence"]
        assert (row["accepted"] == "yes" and row["confidence"] >= 0.5) == (row["claim"] == "structure")
        assert not row["class"] or row["class_confidence"] <= row["pathway_confidence"]
    assert all(row["level"] is row["best_formula"] is None for row in examples if row["rank"] > 1)


def test_natural_products_get_a_class_and_pesticides_none(examples):
    superclasses = {row["query"].split(" [")[0]: row["superclass"] for row in examples.best()}
    assert superclasses["arginine"] == "Small peptides"
    assert superclasses["diuron"] is None


def test_a_compound_in_no_database_gets_its_formula_and_class(caffeine, tmp_path):
    (tmp_path / "other.smi").write_text("CCO ethanol\n")
    [row] = ms2rank.identify(caffeine, db=tmp_path / "other.smi")
    assert (row["status"], row["best_formula"], row["pathway"]) == ("no_candidates", "C8H10N4O2", "Alkaloids")


def test_the_coverage_moves_the_confidence_and_the_summary_says_so(cli, quirks):
    low, high = (cli("identify", quirks / "clean.mgf", "--coverage", share) for share in (0.05, 0.95))
    assert float(low.rows[0]["confidence"]) < float(high.rows[0]["confidence"])
    assert "As given, 95% of the compounds" in high.err


def test_only_a_match_to_the_library_reaches_level_2(caffeine, tmp_path):
    library = tmp_path / "standards.mgf"
    peaks = "".join(
        f"{mz} {height}\n" for mz, height in zip(caffeine.peaks.mz, caffeine.peaks.intensity, strict=True)
    )
    header = "BEGIN IONS\nSMILES=Cn1cnc2c1c(=O)n(C)c(=O)n2C\nPEPMASS=195.0877\nCHARGE=1+\n"
    library.write_text(f"{header}{peaks}END IONS\n")
    assert ms2rank.identify(caffeine, library=library)[0]["level"] == 2
    assert ms2rank.identify(caffeine)[0]["level"] == 3


def test_a_metal_ion_with_no_proton_to_lose_keeps_its_formula(caffeine):
    [row] = ms2rank.identify(caffeine, candidates=["[Hg+2]"])
    assert (row["status"], row["best_formula"]) == ("ok", "C8H10N4O2")
