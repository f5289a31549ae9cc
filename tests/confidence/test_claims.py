"""Claims from posteriors that are written out, and then from real searches."""

from dataclasses import replace

import numpy as np
import pytest

import ms2rank
from ms2rank.chem.adducts import PROTONATED, parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.isotopes import isotope_patterns
from ms2rank.chem.structure import standardise
from ms2rank.compounds.generated.lipid_names import has_arrangements, measurable_name, sum_composition
from ms2rank.confidence.error_rate import chosen_tiers
from ms2rank.search.support import can_form
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
NAN = np.nan


def spectrum_of(mz, polarity, peaks, **fields):
    return Spectrum(Peaks(list(peaks), list(peaks.values())), mz, polarity, **fields)


def noise(count, seed=0):
    random = np.random.default_rng(seed)
    for number in range(count):
        mz = random.integers(120, 600) * random.uniform(1.0002, 1.0007)
        peaks = Peaks(random.uniform(50, mz, 10), random.lognormal(0, 1, 10))
        yield Query("noise", str(number), Spectrum(peaks, mz, 1))


def test_each_query_gets_the_most_specific_tier_that_holds():
    offered = np.array([[0.95, 0.99, 1], [0.3, 0.95, 1], [NAN, 0.4, 1]])
    assert chosen_tiers(offered, 0.1).tolist() == [0, 1, 2]


def test_sure_claims_make_no_room_for_one_that_is_likelier_wrong():
    offered = np.array([[each, 1] for each in [0.99] * 50 + [0.6, 0.4]])
    assert chosen_tiers(offered, 0.1)[-2:].tolist() == [0, 1]


@pytest.fixture(scope="module")
def examples(unselected):
    return ms2rank.identify(unselected, fdr=0.1, top=5)


def test_claims_agree_with_each_other_and_stand_only_on_the_first_row(examples):
    assert sum(examples.run["summary"]["claims"].values()) == len(examples.best())
    for row in examples.best():
        assert row["confidence"] <= row["isomers_confidence"]
        assert (row["accepted"] == "yes" and row["confidence"] >= 0.5) == (row["claim"] == "structure")
        assert not row["class"] or row["class_confidence"] <= row["pathway_confidence"]
        if row["best_formula"] == row["formula"]:
            assert row["isomers_confidence"] <= row["formula_confidence"]
        else:
            assert f"the likeliest formula is {row['best_formula']}" in row["message"]
    assert all(row["level"] is row["best_formula"] is None for row in examples if row["rank"] > 1)


def test_an_annotation_has_its_own_probability_and_names_the_best_hit(unselected):
    columns = {"structure": "confidence", "isomers": "isomers_confidence", "formula": "formula_confidence"}
    rows = list(ms2rank.identify(unselected, fdr=0.03, top=1))
    assert {row["claim"] for row in rows} >= {*columns}
    for row in rows:
        assert row["name"] in row["annotation"]
        assert row["claim"] == "mass" or row["annotation_confidence"] >= 0.5
        if row["claim"] in columns:
            assert row["annotation_confidence"] == row[columns[row["claim"]]]


def test_natural_products_get_a_class_and_pesticides_none(examples):
    superclasses = {row["query"].split(" [")[0]: row["superclass"] for row in examples.best()}
    assert superclasses["arginine"] == "Small peptides"
    assert superclasses["diuron"] is None


def test_a_wrong_hit_that_explains_next_to_nothing_is_not_accepted(unselected):
    """Uncorrected, biotin's peaks are 30 to 50 ppm off, and flurbiprofen fits its precursor."""
    [biotin] = [query for query in unselected if query.id.startswith("biotin")]
    best = ms2rank.identify([biotin], correct=False)[0]
    assert best["name"] != "biotin" and best["confidence"] < 0.3


def test_a_clear_match_keeps_its_confidence_among_noise_which_gets_no_claim(caffeine):
    query = Query("a", "caffeine", caffeine)
    alone = ms2rank.identify([query], top=1, fdr=0.1)[0]
    table = ms2rank.identify([query, *noise(40)], top=1, fdr=0.1, jobs=1)
    assert alone["accepted"] == table[0]["accepted"] == "yes"
    assert table[0]["confidence"] == pytest.approx(alone["confidence"], abs=0.03)
    assert {row["claim"] for row in table[1:]} == {"mass"}
    doubts = table.run["summary"]["doubts"]
    assert max(doubts, key=doubts.get) == "weak"


def test_the_summary_blames_the_spectra_or_the_database_as_the_cause_is(cli, quirks, tmp_path):
    (tmp_path / "other.smi").write_text("CCO ethanol\n")
    absent = cli("identify", quirks / "clean.mgf", "--db", tmp_path / "other.smi").err
    (tmp_path / "bare.mgf").write_text(
        "BEGIN IONS\nPEPMASS=301.1410\nCHARGE=1+\n77.7 5\n301.141 9\nEND IONS\n"
    )
    weak = cli("identify", tmp_path / "bare.mgf").err
    assert "db fetch standard" in absent and "too few explained peaks" not in absent
    assert "too few explained peaks" in weak and "db fetch standard" not in weak


def test_isomers_that_the_spectrum_cannot_tell_apart_are_named_together():
    peaks = {44.0495: 10, 69.0699: 6, 86.0964: 100, 132.1019: 8}
    best = ms2rank.identify(spectrum_of(132.1019, 1, peaks))[0]
    assert best["claim"] == "isomers" and best["annotation_confidence"] > 0.9 > best["confidence"]
    assert {"leucine", "isoleucine"} <= set(best["annotation"].replace("L-", "").split(" or "))


def test_a_lipid_is_one_row_and_is_claimed_by_its_chains():
    peaks = {140.0118: 4, 196.038: 6, 255.233: 40, 279.233: 100, 452.2783: 12, 714.5079: 30}
    table = ms2rank.identify(spectrum_of(714.5079, -1, peaks), fdr=0.1)
    best = table[0]
    assert (best["claim"], best["annotation"], best["name"]) == ("lipid", "PE 16:0_18:2", "PE 16:0_18:2")
    assert best["confidence"] < 0.5 < 0.9 < best["annotation_confidence"] and best["accepted"] == "no"
    assert table["name"].count("PE 16:0_18:2") == 1


def test_a_lipid_whose_chains_do_not_show_is_claimed_by_its_sum():
    peaks = {86.0964: 8, 104.107: 2, 124.9998: 6, 184.0733: 100, 758.5694: 10}
    best = ms2rank.identify(spectrum_of(758.5694, 1, peaks, adduct=PROTONATED))[0]
    assert best["claim"] == "lipid sum"
    assert best["annotation"] == f"PC 34:2; likeliest candidate: {best['name']}"


@pytest.mark.parametrize(
    ("name", "summed", "is_open"),
    [
        ("PC 16:0_18:2", "PC 34:2", True),
        ("PC 16:0_16:0", "PC 32:0", False),
        ("PE O-16:1_20:4", "PE O-36:5", True),
        ("Cer 18:1;O2/16:0;O", "Cer 34:1;O3", True),
        ("CAR 16:0", "CAR 16:0", False),
    ],
)
def test_the_sum_composition_of_a_shorthand(name, summed, is_open):
    assert (sum_composition(name), has_arrangements(name)) == (summed, is_open)


def test_a_plasmalogen_is_named_as_an_ether():
    plasmalogen = standardise("CCCCCCCCCCCCCCC=COCC(COP(=O)(O)OCCN)OC(=O)CCCCCCCCCCCCCCC")
    assert measurable_name(plasmalogen) == "PE O-16:1_16:0"


def test_a_compound_in_no_database_gets_its_formula_and_class(caffeine, tmp_path):
    (tmp_path / "other.smi").write_text("CCO ethanol\n")
    [row] = ms2rank.identify(caffeine, db=tmp_path / "other.smi")
    assert (row["status"], row["best_formula"], row["pathway"]) == ("no_candidates", "C8H10N4O2", "Alkaloids")


def test_a_bare_precursor_gets_no_claim():
    best = ms2rank.identify(spectrum_of(195.0877, 1, {195.0877: 1}))[0]
    assert best["claim"] == "mass" and best["formula_confidence"] <= 0.1


def test_a_formula_must_be_possible_as_its_ion():
    loss = parse_adduct("[M+H-H2O]+")
    assert [can_form(Formula.parse(each), loss) for each in ("As4", "C10H16", "C10H18O")] == [
        False,
        False,
        True,
    ]


def test_a_chlorine_needs_its_isotope_peak(unselected):
    [spectrum] = [query.spectrum for query in unselected if query.id.startswith("forchlorfenuron")]
    shift, share = (
        each[0] for each in isotope_patterns(np.array([[12, 9, 1, 3, 1]]), ["C", "H", "Cl", "N", "O"], 3)
    )
    right, wrong = (
        ms2rank.identify(replace(spectrum, ms1=Peaks(spectrum.precursor_mz + shift, heights)))[0]
        for heights in (share, [share[0], share[1], 0.13 * share[0]])
    )
    assert right["name"] == "forchlorfenuron" and right["formula_confidence"] > 0.9
    assert wrong["claim"] == "mass"


def test_the_coverage_moves_the_confidence_and_the_summary_says_so(cli, quirks):
    low, high = (cli("identify", quirks / "clean.mgf", "--coverage", share) for share in (0.05, 0.95))
    assert float(low.rows[0]["confidence"]) < float(high.rows[0]["confidence"])
    assert "As given, 95% of the compounds" in high.err


def test_only_a_match_to_the_library_reaches_level_2(caffeine, tmp_path):
    library = tmp_path / "standards.mgf"
    peaks = "".join(
        f"{mz} {height}\n" for mz, height in zip(caffeine.peaks.mz, caffeine.peaks.intensity, strict=True)
    )
    header = f"BEGIN IONS\nSMILES={CAFFEINE}\nPEPMASS=195.0877\nCHARGE=1+\n"
    library.write_text(f"{header}{peaks}END IONS\n")
    assert ms2rank.identify(caffeine, library=library)[0]["level"] == 2
    assert ms2rank.identify(caffeine)[0]["level"] == 3


def test_a_metal_ion_with_no_proton_to_lose_gets_no_confidence(caffeine):
    [row] = ms2rank.identify(caffeine, candidates=["[Hg+2]"])
    assert (row["status"], row["confidence"], row["best_formula"]) == ("ok", 0, "C8H10N4O2")
