import re

import pytest

import ms2rank
from ms2rank.libraries.search import Match
from ms2rank.output.content import QueryRows
from ms2rank.output.report.document import write_report
from ms2rank.output.rows import hit_layout
from ms2rank.scorers.fragments import FragmentScorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query

expect = pytest.importorskip("playwright.sync_api").expect

MARKUP = '</script><!--<img src=x onerror="document.title=1">'


class CaffeineLibrary:
    def between(self, *_):
        return []

    def search(self, spectrum, tolerance):
        self.spectrum = spectrum
        return self

    def best_match(self, structure):
        return Match(MARKUP, 0.9, self.spectrum) if structure.inchikey.startswith("RYYVLZVUVIJVGH") else None


@pytest.fixture(scope="module")
def report_path(tmp_path_factory, caffeine):
    """Caffeine, a skipped query, and then 120 hits of rising confidence."""
    with ms2rank.open_database() as database:
        scorer = FragmentScorer()
        object.__setattr__(scorer, "library", CaffeineLibrary())
        searcher = Searcher(SearchOptions(), scorer, database, keeps_evidence=True)
        first, skipped = Query("a.mgf", "first", caffeine), Query("a.mgf", MARKUP, None, (MARKUP,))
        results = [hit_layout(searcher)(searcher(query)) for query in (first, skipped)]
    facts, hits, evidence = results[0]
    hits[0] |= {"confidence": 0.995, "q_value": 0.01, "accepted": "yes", "gan_score": 0.25, "gat_score": None}
    hits[0]["id"] = f"CHEBI:27732;{MARKUP}"
    for number in range(120):
        hit = hits[1] | {"query": f"q{number}", "rank": 1, "name": MARKUP, "confidence": number / 200}
        results.append(QueryRows(facts, [hit], evidence._replace(hits=evidence.hits[1:])))
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(path, results, {"settings": {"fragment_ppm": 12.5, "note": MARKUP}}, jobs=1)
    return path


@pytest.fixture
def report(page, report_path):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(report_path.as_uri())
    page.get_by_role("button", name="Evidence").click()
    expect(page.locator(".feature-name")).to_have_text("first")
    yield page
    assert requested == [report_path.as_uri()]


def test_a_hit_shows_all_its_evidence(report):
    expect(report.locator(".structure h3")).to_have_text("1 caffeine")
    expect(report.locator(".identity .facts")).to_contain_text(">99%q-value0.010, accepted")
    expect(report.locator(".score .input th")).to_contain_text(["gan"])
    expect(report.get_by_role("link", name="CHEBI:27732")).to_have_attribute("href", re.compile("ebi.ac.uk"))
    expect(report.locator(".structure .bond")).to_have_count(15)
    expect(report.locator(".tree .root")).to_contain_text("C8H11N4O2+")
    assert report.locator(".peak.reference").count() == report.locator(".peak:not(.reference)").count() > 0


def test_pointing_at_a_peak_lights_its_fragment(report):
    report.locator(".peak.explained circle").last.hover(force=True)
    expect(report.locator(".structure .readout")).to_contain_text("C6H8N3O+")
    expect(report.locator(".structure .halo circle")).to_have_count(10)
    expect(report.locator(".node.pointed")).to_contain_text("138.066")


def test_it_works_by_keyboard(report):
    report.locator(".list tbody tr").first.focus()
    for key in ("Enter", "ArrowRight"):
        report.keyboard.press(key)
    expect(report.locator(".structure .rank")).to_have_text("2")
    expect(report.locator(".peak.reference")).to_have_count(0)
    report.keyboard.press("ArrowLeft")
    report.locator(".plot").focus()
    for key in ("ArrowLeft", "+", "+", "+", "+"):
        report.keyboard.press(key)
    expect(report.locator(".structure .readout")).to_contain_text("C6H8N3O+")
    expect(report.locator(".peak.explained")).to_have_count(1)
    report.locator(".list tbody tr").first.press("End")
    expect(report.locator(".feature-name")).to_have_text("q0")
    expect(report.locator(".list footer span")).to_have_text("101–121 of 121 compounds")


def test_queries_are_searched_sorted_and_filtered(report):
    shown = report.locator(".list .id")
    expect(shown).to_have_count(100)
    report.get_by_label("Confidence at least").fill("59")
    expect(shown).to_have_text(["first", "q119", "q118"])
    report.get_by_role("button", name="Feature", exact=True).click()
    expect(shown).to_have_text(["first", "q118", "q119"])
    report.get_by_label("Search the features").fill("Q118")
    expect(shown).to_have_text(["q118"])
    report.get_by_label("What to list").select_option("Accepted compounds")
    expect(report.locator(".list footer span")).to_have_text("0 compounds")
    report.get_by_role("button", name="Look among all features").click()
    expect(shown).to_have_text(["q118"])


def test_paper_gets_the_whole_list(report):
    report.get_by_role("button", name="Overview").click()
    for event, rows in (("beforeprint", 121), ("afterprint", 100)):
        report.evaluate("(type) => dispatchEvent(new Event(type))", event)
        expect(report.locator(".list tbody tr")).to_have_count(rows)


def test_the_overview_leaves_out_the_charts_that_have_no_columns(report):
    report.get_by_role("button", name="Overview").click()
    report.get_by_label("What to list").select_option("All features")
    expect(report.locator(".overview h3")).to_have_text(["Features by status", "Confidence of the best hits"])
    expect(report.locator(".levels .bar-button")).to_have_text(["With hits 121", "Skipped 1"])
    expect(report.locator(".coverage, .annotation, .relatives")).to_have_count(0)


def test_users_text_stays_text(report):
    expect(report.locator(".spectrum .legend")).to_contain_text(MARKUP)
    expect(report.locator(".ids span")).to_have_text(MARKUP)
    report.get_by_label("What to list").select_option("Skipped")
    report.locator(".list tbody tr").click()
    expect(report.locator(".feature-name")).to_have_text(MARKUP)
    expect(report.locator(".notice:visible")).to_have_text(f"Skipped: {MARKUP}")
    report.get_by_role("button", name="Settings").click()
    expect(report.get_by_role("dialog")).to_contain_text(f"fragment ppm12.5note{MARKUP}")
    expect(report.locator("img")).to_have_count(0)


def test_a_warning_about_a_file_stands_above_the_results(page, quirks, tmp_path):
    path = tmp_path / "report.html"
    ms2rank.identify(quirks / "negative-as-positive.mgf", scorer="fragments", report=path, jobs=1)
    page.goto(path.as_uri())
    expect(page.locator(".notice:visible").first).to_contain_text(
        "negative-as-positive.mgf: the spectra are marked"
    )
