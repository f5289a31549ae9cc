"""Working in a report: the list, the search, the address, decisions, samples and downloads."""

import csv
import hashlib
import json
import re
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.features.chromatograms import NAME, POINTS, TRACE, write_chromatograms
from ms2rank.network.graph import Edge
from ms2rank.output.compounds import ion_groups
from ms2rank.output.decisions import read_decisions
from ms2rank.output.report.document import copy_with_decisions, write_report
from ms2rank.output.rows import hit_layout
from ms2rank.scorers.registry import make_scorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Peaks, Query

expect = pytest.importorskip("playwright.sync_api").expect

FORMULA = '=HYPERLINK("x");=1</text><img src=x>'
SMILES = ("Cn1cnc2c1c(=O)n(C)c(=O)n2C", "CCn1cnc2c1c(=O)[nH]c(=O)n2C", *("C" * size for size in range(9, 14)))
# Each has its m/z, group, role, claim, annotation, that claim's confidence, and its blank ratio.
FEATURES = {
    "1": (158.9641, 1, "salt cluster", None, None, None, None),
    "15": (152.0706, 2, None, "class", "one of the Purines; likeliest candidate: hit 15", 0.96, 40),
    "152": (375.1278, 3, "main ion", "structure", "hit 152", 0.91, 1e6),
    "153": (397.1097, 3, "adduct", "formula", "C8H10N4O2", 0.99, 1e6),
    "1520": (279.1591, 4, "background", "structure", "hit 1520", 0.99, 1.2),
    "7": (195.0877, 5, None, "isomers", FORMULA, 0.97, 8),
    "8": (375.1521, 6, None, "mass", "unknown, m/z 375.1521", None, 8),
}
SAMPLES = {"s_a1": "wild", "s_a2": "wild", "s_b1": FORMULA, "s_blank": ""}


@pytest.fixture(scope="module")
def made_up(tmp_path_factory, caffeine):
    """The rows of a study, and `write`, which makes a report of spectra with a given checksum."""
    folder = tmp_path_factory.mktemp("review")
    searcher = Searcher(SearchOptions(), make_scorer("fragmenter"), keeps_evidence=True)
    above = Peaks(np.append(caffeine.peaks.mz, 230.0), np.append(caffeine.peaks.intensity, 30))
    query = Query("study.mgf", "", replace(caffeine, peaks=above))
    searched = hit_layout(searcher)(searcher(query, [*map(StructureRecord, SMILES)]))
    ids = ";".join(f"CID:{number}" for number in range(75))
    entries = []
    for name, (mz, group, role, claim, annotation, sure, ratio) in FEATURES.items():
        shared = {"query": name, "precursor_mz": mz, "stated_precursor_mz": mz, "retention_time": 60.0}
        shared |= {"ion_group": group, "ion_role": role, "blank_ratio": ratio, "id": ids, "claim": None}
        shared |= {"family": 1 if name in ("152", "153", "8") else None}
        rows = [row | shared | {"name": f"rival {row['rank']}"} for row in searched.rows]
        level = {"formula": 4, "mass": 5}.get(claim, 3)
        rows[0] |= {"name": f"hit {name}", "confidence": 0.004, "claim": claim, "level": level}
        rows[0] |= {"annotation": annotation, "annotation_confidence": sure}
        rows[0] |= {"score": 7.008, "prior": 2.004, "fused_score": 5.004, "ion_score": -1.0, "gan_score": 30}
        rows[1]["name"] = "Acteoside" if name in ("8", "153") else "rival 2"
        rows[-1] |= {"smiles": "", "inchikey": ""}
        if claim is None:
            rows = [dict.fromkeys(rows[0]) | shared | {"file": "study.mgf", "status": "skipped"}]
        entries.append(searched._replace(rows=rows))
    table = folder / "features.csv"
    header = ["row ID", "row m/z", "row retention time", *(f"{name}.mzML Peak area" for name in SAMPLES)]
    lines = [f"{name},{mz},1,1e6,3e6,5e5,0" for name, (mz, *_) in FEATURES.items()]
    table.write_text("\n".join([",".join(header), *lines]))
    traces = np.zeros(2, TRACE)
    traces[["run", "start", "end", "first", "last", "height"]] = [
        (1, 55, 65, 48, 72, 4e5),
        (3, 55, 65, 48, 72, 9),
    ]
    traces["shape"] = 255 * np.exp(-(np.linspace(-4, 4, POINTS) ** 2))
    write_chromatograms(folder / NAME, [traces] * 200, table)
    given = {"role": "feature table", "name": table.name, "path": str(table)}
    given["sha256"] = hashlib.sha256(table.read_bytes()).hexdigest()
    samples = [{"run": run, "type": "sample" if of else "blank", "group": of} for run, of in SAMPLES.items()]
    network = SimpleNamespace(edges=lambda: [Edge(2, 3, 0.9, 7, 22), Edge(2, 6, 0.8, 7, 0)])

    def write(name, checksum="a", own=entries, **more):
        inputs = [{"role": "spectra", "name": "study.mgf", "sha256": checksum * 64}, given]
        write_report(folder / name, own, {"inputs": inputs, "samples": samples, **more}, 1, network=network)
        return folder / name

    return SimpleNamespace(entries=entries, write=write, path=write("report.html"))


@pytest.fixture
def report(page, made_up):
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(made_up.path.as_uri())
    expect_listed(page, "7 152 15 8")
    return page


def expect_listed(report, names):
    expect(report.locator(".list .id")).to_have_text(names.split())


def expect_open(report, name):
    expect(report.locator(".feature-name")).to_have_text(f"Feature {name}")


def row(report, name):
    return report.locator(".list tbody tr", has=report.locator(".id").get_by_text(name, exact=True))


def press(report, name):
    report.get_by_role("button", name=name, exact=True).click()


def downloaded(report, button, folder):
    with report.expect_download() as started:
        press(report, button)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_it_opens_on_compounds_and_every_count_opens_as_many_rows(report, made_up):
    expect(row(report, "15")).to_contain_text(re.compile(r"Purines\s*Best hit: hit 15 \(0%\).*96%$"))
    press(report, "1 more ion")
    expect_listed(report, "7 152 153 15 8")
    totals = {"4 compounds": "7 152 15 8", "2 named": "7 152", "1 background compound": "1520"}
    totals |= {"7 features": "7 152 15 153 8 1520 1", "1 salt cluster": "1"}
    expect(report.locator(".totals a")).to_have_text(list(totals))
    assert len(ion_groups(made_up.entries)) == 4 + 1
    for total, names in totals.items():
        report.get_by_label("Search the features").fill("a filter that is left over")
        report.get_by_role("link", name=total).click()
        expect_listed(report, names)
    for key, title, formulas in (("features", "Features", 1), ("compounds", "Compounds", 0)):
        report.get_by_label("What to list").select_option(key)
        expect(report.locator(".levels h3")).to_have_text(f"{title} at each level")
        expect(report.get_by_role("button", name="Formula 1")).to_have_count(formulas)


def test_the_search_finds_masses_numbers_and_any_candidate(report):
    row(report, "8").click()
    found = {"375.1286": "152", "375,13": "152", "375.1": "152 8", "375.1286 ± 1 ppm": "", "375": "152 8"}
    found |= {"152": "152", "m/z 152": "15", "1520": "1520", "397.11": "152 153", "acteoside": "152 153 8"}
    for text, names in found.items():
        report.get_by_label("Search the features").fill(text)
        expect_listed(report, names)
    expect(row(report, "8")).to_contain_text("Candidate 2: Acteoside")
    row(report, "8").click()
    expect(report.locator(".structure h3")).to_have_text("2 Acteoside")
    report.get_by_label("Search the features").fill("")
    press(report, "m/z")
    expect_listed(report, "15 7 152 8")
    expect_open(report, "8")


def test_the_address_holds_the_feature_and_the_filters(report, made_up):
    report.goto(f"{made_up.path.as_uri()}#study=kept")
    report.get_by_label("Search the features").press_sequentially("375.1")
    row(report, "8").click()
    report.locator(".card").nth(2).click()
    assert report.url.endswith("#study=kept&q=375.1&feature=8&candidate=3")
    report.reload()
    expect_listed(report, "152 8")
    expect(report.locator(".structure h3")).to_have_text("3 rival 3")
    report.go_back()
    expect(report.get_by_role("region", name="Overview")).to_be_visible()
    report.go_back()
    expect_listed(report, "7 152 15 8")
    expect(report.get_by_label("Search the features")).to_have_value("")
    report.goto(f"{made_up.path.as_uri()}#feature=99&show=constructor&sort=x&region=x&confidence=x&group=x")
    expect(report.get_by_role("alert")).to_have_text("This result has no feature 99")
    expect_listed(report, "7 152 15 8")


def test_a_group_and_a_family_open_whole_whatever_the_filters(report):
    report.get_by_label("Search the features").fill("152")
    report.get_by_label("Search the features").press("Enter")
    for link, names in (("Group 3 (2 ions)", "152 153"), ("Family 1 (3)", "152 153 8")):
        report.get_by_role("link", name=link).click()
        expect_listed(report, names)
    press(report, "Close Family 1")
    expect_listed(report, "152")
    report.locator(".ions").get_by_role("link", name="153").click()
    expect_open(report, "153")
    expect(row(report, "153")).to_have_attribute("aria-selected", "true")


def test_decisions_are_kept_and_marked_in_what_is_downloaded(report, tmp_path):
    report.get_by_label("What to list").select_option("undecided")
    press(report, "Evidence")
    for name, verdict in (("7", "Confirm"), ("152", "Reject")):
        expect_open(report, name)
        press(report, verdict)
        press(report, "Next")
    expect_open(report, "15")
    report.locator(".card").nth(1).click()
    press(report, "Choose this candidate")
    report.get_by_label("Your note").fill(FORMULA)
    report.reload()
    expect_listed(report, "8")
    expect(report.get_by_label("Your note")).to_have_value(FORMULA)
    report.get_by_label("What to list").select_option("compounds")
    expect(report.locator(".list .verdict")).to_have_text(
        ["✔ You confirmed hit 7", "✘ You rejected hit 152", "✔ You chose rival 2"]
    )
    with downloaded(report, "Download table", tmp_path).open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(each["query"], each["user_decision"], each["user_name"]) for each in rows] == [
        *(("7", "confirmed", "hit 7"), ("152", "rejected", "hit 152")),
        *(("15", "chosen", "rival 2"), ("8", "", "")),
    ]
    assert rows[0]["annotation"] == rows[2]["user_note"] == "'" + FORMULA.replace(";=", ";'=")
    assert (rows[1]["other_ions"], rows[1]["s_a2.mzML"]) == ("153 (adduct)", "3000000")
    picture = downloaded(report, "Download the structure as SVG", tmp_path)
    assert "rival 2, chosen by the user" in " ".join(ElementTree.parse(picture).getroot().itertext())
    expect(report.locator("img")).to_have_count(0)


def test_decisions_travel_as_a_file_to_a_new_search_but_not_to_another_study(report, made_up, tmp_path):
    def load(path, outcome):
        report.get_by_role("button", name="Decisions").click()
        report.locator("dialog input").set_input_files(path)
        expect(report.get_by_role("dialog").get_by_role("status")).to_contain_text(outcome)
        report.keyboard.press("Escape")

    row(report, "152").click()
    press(report, "Confirm")
    press(report, "Decisions (1)")
    saved = downloaded(report, "Save to a file", tmp_path)
    [decision] = read_decisions(saved)
    assert (decision.feature, decision.verdict) == ("a" * 16 + ":152", "confirmed")
    report.goto(made_up.write("other.html", checksum="b").as_uri())
    load(saved, "its decisions are about another study (study.mgf)")
    expect(report.locator(".verdict")).to_have_count(0)

    report.evaluate("localStorage.clear()")
    entries = [each._replace(rows=[*each.rows[1:2], each.rows[0]]) for each in made_up.entries]
    report.goto(made_up.write("again.html", own=entries).as_uri())
    content = json.loads(saved.read_text())
    for text, outcome in (
        (saved.read_text()[:-9], "cut short"),
        (json.dumps(content | {"format_version": 2}), "newer release"),
        (json.dumps(content | {"decisions": [*content["decisions"], 5]}), "as they are damaged: 1"),
    ):
        (edited := tmp_path / "edited.json").write_text(text, encoding="utf-8-sig")
        load(edited, outcome)
    expect(report.locator(".list .verdict")).to_contain_text("You chose hit 152")

    report.evaluate("localStorage.clear()")
    copy_with_decisions(made_up.path, copy := tmp_path / "copy.html", content["decisions"])
    report.goto(f"{copy.as_uri()}#feature=152")
    expect(report.get_by_role("button", name="Confirm", exact=True)).to_have_attribute("aria-pressed", "true")
    press(report, "Confirm")
    report.reload()
    expect_open(report, "152")
    expect(report.locator(".verdict")).to_have_count(0)


def test_a_candidate_without_a_structure_is_chosen_by_its_name(report):
    row(report, "152").click()
    report.locator(".card").first.press("End")
    expect(report.locator(".structure")).to_contain_text("There is no structure to draw")
    press(report, "Choose this candidate")
    expect(report.locator(".card:has(.verdict)")).to_have_count(1)
    expect(report.locator(".decided .verdict")).to_contain_text("You chose rival")


def test_a_browser_that_cannot_keep_decisions_says_so(report):
    report.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('it is full') } }")
    row(report, "152").click()
    press(report, "Confirm")
    expect(report.get_by_role("alert")).to_contain_text("not kept in this browser: it is full")
    report.evaluate("() => { Storage.prototype.setItem = () => {} }")
    press(report, "Try again")
    expect(report.get_by_role("alert")).to_have_count(0)


def test_a_compound_shows_its_samples_its_blanks_and_its_peak(report, made_up, tmp_path):
    row(report, "152").click()
    expect(report.locator(".blanks")).to_have_text("Not in the blanks.")
    expect(report.locator(".amount .value")).to_have_text(["2e6", "5e5", "0"])
    expect(report.locator(".peak-shape .swatch")).to_have_text(["s_a2", "s_blank (blank)"])
    picture = ElementTree.parse(downloaded(report, "Download the abundances as SVG", tmp_path)).getroot()
    assert FORMULA in picture.itertext()
    tags = {each.tag.partition("}")[2] for each in picture.iter()}
    assert tags == {"svg", "g", "rect", "path", "circle", "text", "title"}
    assert downloaded(report, "Download the chromatogram as PNG", tmp_path).read_bytes()[1:4] == b"PNG"
    report.get_by_label("Each sample").check()
    expect(report.locator(".amount .value")).to_have_text(["1e6", "3e6", "5e5", "0"])
    report.goto(f"{made_up.path.as_uri()}#feature=1520")
    expect(report.locator(".blanks")).to_have_text("In the blanks: the samples have only 1.2 times as much.")


def test_a_chosen_peak_and_the_zoom_stay_and_missing_evidence_says_so(report):
    row(report, "7").click()
    readout, cards = report.locator(".structure .readout"), report.locator(".card")
    report.locator(".peak.unchecked").hover(force=True)
    expect(readout).to_contain_text("230.0000 · 3% Not checked: cleaning left it out")
    report.locator(".peak.explained circle").last.click(force=True)
    report.locator(".peak.explained circle").first.hover(force=True)
    expect(readout).to_contain_text(re.compile(r"Chosen: m/z 138\.066.*C6H8N3O\+"))
    report.locator(".plot").press("+")
    axes = report.locator(".plot .axes [text-anchor=middle]").all_text_contents()
    cards.nth(2).click()
    expect(readout).to_contain_text(re.compile(r"138\.066.*Not explained"))
    expect(report.locator(".spectrum .legend")).to_contain_text("Predicted only")
    cards.nth(5).click()
    expect(readout).to_contain_text(re.compile(r"138\.066.*Not checked for this candidate"))
    expect(report.locator(".spectrum .notice")).to_contain_text("that is done for the first 5 candidates")
    expect(report.locator(".plot .axes [text-anchor=middle]")).to_have_text(axes)
    report.locator(".plot").dblclick(position={"x": 60, "y": 60})
    expect(report.get_by_role("button", name="Reset zoom")).to_be_disabled()
    expect(readout).to_contain_text("Chosen")


def test_the_evidence_fits_a_small_screen_the_keyboard_and_paper(report):
    row(report, "152").press("Enter")
    expect(report.locator(".card").first).to_be_focused()
    for picture in (".structure .molecule", ".plot"):
        expect(report.locator(picture)).to_be_in_viewport(ratio=1)
    for _ in range(3):
        report.keyboard.press("Tab")
    expect(report.locator(".plot")).to_be_focused()
    expect(report.locator(".identity a:visible")).to_have_text(["CID:0", "Search PubChem"])
    # Each rounded alone, 6.004, -1 and 2.004 would not give 7.01.
    terms = report.locator(".score :is(.term, .sum) td:first-of-type").all_text_contents()
    *parts, score = (float(text.replace("\u2212", "-")) for text in terms)
    assert (len(parts), score) == (3, 7.01) and sum(parts) == pytest.approx(score)
    press(report, "Reject")
    report.emulate_media(media="print")
    expect(report.locator(".decided .verdict")).to_be_visible()
    expect(report.locator(".list, .tabs, .verdicts").locator("visible=true")).to_have_count(0)
    assert report.locator(".detail").evaluate("(pane) => pane.scrollHeight <= pane.clientHeight")


def test_standards_and_suspects_lead_to_their_features(page, made_up):
    each = [{"name": FORMULA, "formula": "C8H10N4O2", "found": False}]
    each.append({"name": "caffeine", "found": True, "evidence": "MS/MS", "file": "study.mgf", "query": "7"})
    page.goto(made_up.write("screened.html", suspects={"listed": 2, "found": 1, "each": each}).as_uri())
    expect(page.locator(".listing tbody tr")).to_have_text(["caffeine7MS/MS", f"{FORMULA}C8H10N4O2not found"])
    page.locator(".listing").get_by_role("link").click()
    expect_open(page, "7")


def test_internal_standards_and_series_are_listed(page, made_up):
    internal = [{"name": "diuron-d6", "found": True, "evidence": "mass", "query": "9", "error_ppm": 1.7}]
    series = [{"name": "CF2 1", "unit": "CF2", "members": 3, "mz": [313, 413], "retention_time": [306, 402]}]
    page.goto(made_up.write("series.html", internal_standards=internal, series=series).as_uri())
    rows = ["diuron-d69mass+1.7", "CF2 1CF23313.00–413.005.10–6.70"]
    expect(page.locator(".listing tbody tr")).to_have_text(rows)
