from dataclasses import replace
from types import SimpleNamespace

import pytest

from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.network.graph import Edge
from ms2rank.output.report.document import write_report
from ms2rank.output.rows import hit_layout
from ms2rank.scorers.registry import make_scorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query

expect = pytest.importorskip("playwright.sync_api").expect

MARKUP = '</script><img src=x onerror="document.title=1">'
PURINES = ("Alkaloids", "Pseudoalkaloids", "Purine alkaloids")
CH2 = 14.01565

# Each has a claim, a level, an annotation, a class, that class's confidence, the hit's, and a family.
FEATURES = {
    "a": ("isomers", 3, "caffeine or an isomer", PURINES, 0.9, 0.95, 1),
    "b": ("structure", 3, MARKUP, PURINES, 0.9, 0.75, 1),
    "c": ("class", 3, "a pseudoalkaloid", (*PURINES[:2], MARKUP), 0.6, 0.3, 1),
    "d": ("class", 3, "a monoterpenoid", ("Terpenoids", "Monoterpenoids", "Iridoids"), 0.8, None, 2),
    "e": ("formula", 4, "C8H10N4O2", PURINES, 0.2, 0.0, 2),
    "f": ("mass", 5, "unknown", (None,) * 3, None, None, None),
}
LINKS = [(0, 1, 0.95), (1, 2, 0.8), (3, 4, 0.75)]


@pytest.fixture(scope="module")
def report_path(tmp_path_factory, caffeine):
    searcher, results = Searcher(SearchOptions(), make_scorer("fragmenter"), keeps_evidence=True), []
    isomers = [StructureRecord("Cn1cnc2c1c(=O)n(C)c(=O)n2C"), StructureRecord("CCn1cnc2c1c(=O)[nH]c(=O)n2C")]
    for number, (name, feature) in enumerate(FEATURES.items()):
        claim, level, annotation, classes, of_class, confidence, family = feature
        query = Query("a.mgf", name, replace(caffeine, retention_time=60.0 * (number + 1)))
        results.append(hit_layout(searcher)(searcher(query, [] if confidence is None else isomers)))
        rows = results[-1].rows
        mark = "yes" if claim == "isomers" else None
        for row in rows:
            row |= {"family": family, "close_isomer": mark, "precursor_mz": 195 + CH2 * number}
        rows[0] |= {"claim": claim, "level": level, "annotation": annotation, "confidence": confidence}
        rows[0]["annotation_confidence"] = None if claim == "mass" else 0.98 - number / 100
        rows[0] |= {"best_formula": "C8H10N4O2", "formula_confidence": 0.97, "isomers_confidence": 0.98}
        for rank, own in zip(("pathway", "superclass", "class"), classes, strict=True):
            rows[0] |= {rank: own, f"{rank}_confidence": of_class}
    network = SimpleNamespace(edges=lambda: [Edge(*link, 7, CH2) for link in LINKS])
    path = tmp_path_factory.mktemp("overview") / "report.html"
    run = {"summary": {"coverage": 0.42, "coverage_from": "run"}}
    write_report(path, results, run, 1, network=network)
    return path


@pytest.fixture
def report(page, report_path):
    page.goto(report_path.as_uri())
    expect(page.get_by_role("region", name="Overview")).to_be_visible()
    return page


def expect_listed(report, names):
    expect(report.locator(".list .id")).to_have_text(list(names))


def test_the_charts_filter_the_list_and_each_other(report):
    levels, classes = report.locator(".levels .bar-button"), report.locator(".classes .bar-button")
    expect(levels).to_have_text(
        ["3 Structure 1", "3 One of close isomers 1", "3 Compound class 2", "4 Formula 1", "5 Mass only 1"]
    )
    expect(classes).to_have_text(["Alkaloids 3", "Terpenoids 1"])  # the doubtful class of e does not count
    for key in ("Enter", "Tab", "Enter"):
        classes.first.press(key)
    expect(classes).to_have_text(["Purine alkaloids 2", f"{MARKUP} 1"])
    expect(report.locator(".classes :focus")).to_have_count(1)
    expect_listed(report, "abc")
    expect(levels.locator("b")).to_have_text(list("11100"))
    levels.nth(2).press("Enter")
    expect(levels.nth(2)).to_be_focused()
    expect_listed(report, "c")
    report.get_by_role("button", name="Remove the filter Pseudoalkaloids").click()
    expect_listed(report, "cd")
    report.locator(".arc.class", has_text="Iridoids").dispatch_event("click")
    expect_listed(report, "d")
    expect(report.get_by_role("region", name="Evidence")).to_be_hidden()
    expect(report.locator("img")).to_have_count(0)


def test_the_confidences_add_up_to_what_is_expected(report):
    cells = report.locator(".calibration tbody tr")
    expect(cells).to_have_text(["90% or more115%", "70% or more2215%", "50% or more2215%", "Any hit4250%"])
    expect(report.locator(".coverage")).to_contain_text("42% of the answers, as estimated from this run")
    report.get_by_role("button", name="70% or more").click()
    expect(report.locator(".chips button")).to_have_text("Best hit 70% or more ×")
    expect_listed(report, "ab")


def test_a_region_of_the_map_filters_and_a_point_opens(report):
    chart = report.locator(".features.map")
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    report.mouse.move(box["x"] + box["width"] * 0.55, box["y"] + 2)
    report.mouse.down()
    report.mouse.move(box["x"] + box["width"] - 2, box["y"] + box["height"] - 2)
    report.mouse.up()
    expect_listed(report, "def")
    for key in ("ArrowRight", "ArrowRight"):
        chart.press(key)
    expect(report.locator(".by-time .caption")).to_contain_text("C8H10N4O2 · m/z 251.0626 · 5.00 min")
    chart.press("Enter")
    expect(report.locator(".feature-name")).to_have_text("e")
    expect(report.locator(".detail :focus")).to_have_count(1)


def test_a_family_leads_to_its_features_and_their_neighbours(report):
    expect(report.locator(".tile")).to_have_text(["Family 1 (3) Purine alkaloids", "Family 2 (2)"])
    report.locator(".tile").first.press("Enter")
    expect(report.get_by_role("button", name="All families")).to_be_focused()
    expect_listed(report, "abc")
    report.locator(".network .feature").nth(1).click()
    expect(report.locator(".query-head h2")).to_have_text(f"3 {MARKUP}")
    neighbours = report.locator(".relatives tbody tr")
    expect(neighbours).to_have_text(
        ["3caffeine or an isomer\u221214.016CH20.957", "3a pseudoalkaloid+14.016CH20.807"]
    )
    neighbours.last.get_by_role("link").click()
    expect(report.locator('.list [aria-selected="true"] .query')).to_have_text("c")
    expect(report.locator("img")).to_have_count(0)


def test_a_query_shows_its_claims_and_the_predicted_spectrum(report):
    report.locator(".list tbody tr").first.press("Enter")
    steps = report.locator(".claim-steps > div")
    expect(steps).to_have_count(6)
    expect(steps).to_contain_text(["FormulaC8H10N4O297%", "ClassPurine alkaloids90%", "98%", "95%"])
    expect(report.locator(".card .close")).to_have_count(2)
    assert report.locator(".peak.predicted:not(.missing)").count() > 0
    report.get_by_label("Below").select_option("Nothing")
    expect(report.locator(".peak.predicted")).to_have_count(0)
    report.get_by_label("Search the features").fill("iridoids")
    report.get_by_label("Search the features").press("Enter")
    expect(report.locator(".query-head h2")).to_have_text("3 a monoterpenoid")
    expect(steps.locator("dt")).to_have_text(["Formula", "Pathway", "Superclass", "Class"])
