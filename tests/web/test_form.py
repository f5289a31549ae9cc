"""The page, as a user meets it."""

import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ms2rank.compounds.catalogue import offers
from ms2rank.libraries.catalogue import library_offers

expect = pytest.importorskip("playwright.sync_api").expect

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
PEAKS = "110.0713 260\n123.0427 45\n138.0662 1000"


def opened(page, client):
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(str(client.base_url))
    expect(page.get_by_label("Scorer").locator("option").first).to_be_attached()
    return page


@pytest.fixture
def form(page, client):
    choose(opened(page, client), "Scorer", "fragments")
    return page


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def field(page, label):
    """Unfolded."""
    found = page.locator("label", has=page.get_by_text(label, exact=True)).locator("[name]")
    found.evaluate("field => field.closest('details')?.setAttribute('open', '')")
    return found


def choose(page, label, value):
    field(page, label).select_option(value)


def add_files(page, label, *files):
    page.get_by_label(label, exact=True).and_(page.locator("input")).set_input_files(files)


def load_example(form):
    button(form, "Load an example").click()
    expect(button(form, "Identify")).to_be_focused()


def downloaded(page, title):
    button(page, "Download").click()
    with page.expect_download() as download:
        page.get_by_role("link", name=title).click()
    page.keyboard.press("Escape")
    return download.value


def settings(page):
    return json.loads(downloaded(page, "The run's record").path().read_text())["settings"]


def test_the_example_leads_to_a_result_and_leaves_nothing_for_the_next_search(form):
    load_example(form)
    form.keyboard.press("Enter")
    expect(form.locator(".structure h3")).to_have_text("1 diflubenzuron")
    form.reload()
    assert "diflubenzuron" in downloaded(form, "All hits, as TSV").path().read_text()
    form.go_back()
    form.get_by_label("Or paste peaks").fill(PEAKS)
    expect(form.get_by_label("Adduct")).to_have_value("")
    button(form, "Identify").click()
    expect(form.get_by_role("alert")).to_have_text(
        "pasted spectra: no precursor m/z is stated; give one with “Precursor m/z”"
    )
    expect(form.get_by_label("Precursor m/z")).to_be_focused()
    form.keyboard.type("195,0877\n")
    expect(form.locator(".structure h3")).to_have_text("1 caffeine")
    button(form, "New search").click()
    expect(form.get_by_label("Precursor m/z")).to_have_value("")


def test_the_button_and_an_error_are_in_view_however_much_is_unfolded(page, client):
    expect(button(opened(page, client), "Identify")).to_be_in_viewport(ratio=1)
    load_example(page)
    for label, text, message in [
        ("Coverage", "half", "“Coverage”: half is not a number"),
        ("Fragments, ppm", "1,000", "“Fragments, ppm”: 1,000 can be read in two ways; write 1000 or 1.000"),
        ("Fragments, Da", "20", "“Fragments, Da” must be between 0 and 10, not 20.0"),
        ("Hits for each query", "99", "“Hits for each query”: Input should be less than or equal to 50"),
    ]:
        field(page, label).fill(text)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_have_text(message)
        for each in (page.get_by_role("alert"), button(page, "Identify"), field(page, label)):
            expect(each).to_be_in_viewport(ratio=0.9)
        field(page, label).fill("")


def test_the_form_with_its_files_survives_a_reload_and_a_double_click_is_one_search(form, client, quirks):
    add_files(form, "Spectra or raw runs", quirks / "negative-as-positive.mgf")
    field(form, "Adduct").fill("[M-H]-")
    field(form, "Fragments, Da").fill("0,02")
    field(form, "Name of the study").fill("<b>Twice</b>")
    choose(form, "Database", "/candidates")
    form.get_by_label("One SMILES or InChI").fill(f"NC(Cc1c[nH]c2ccccc12)C(=O)O my own\n{CAFFEINE} too light")
    expect(form.locator(".files li .hint")).not_to_contain_text("%")
    form.reload()
    expect(form.get_by_text("Name of the study · Fragments, Da · Scorer")).to_be_visible()
    button(form, "Identify").dblclick()
    expect(form).to_have_title("<b>Twice</b> · ms2rank")
    assert settings(form)["fragment_da"] == 0.02
    [job] = [each for each in client.get("/api/studies").json() if each["name"] == "<b>Twice</b>"]
    hits = [row for row in client.get(f"/api/jobs/{job['id']}/results").json()["rows"] if row["name"]]
    assert [(row["name"], row["adduct"]) for row in hits] == [("my own", "[M-H]-")]


def test_a_refused_file_is_mended_on_disk_and_sent_again(form, tmp_path):
    (path := tmp_path / "mine.mgf").write_text("no spectra yet")
    add_files(form, "Spectra or raw runs", path)
    button(form, "Identify").click()
    expect(form.get_by_role("alert")).to_contain_text("mine.mgf: no MS/MS spectra")
    path.write_text(f"BEGIN IONS\nPEPMASS=195.0877\nCHARGE=1+\n{PEAKS}\nEND IONS\n")
    button(form, "Identify").click()
    expect(form.locator(".structure h3")).to_have_text("1 caffeine")


def test_a_file_that_the_server_has_forgotten_is_sent_again(form, client, quirks):
    add_files(form, "Spectra or raw runs", quirks / "empty.mgf")
    with form.expect_request(lambda sent: sent.url.endswith("studies") and sent.method == "POST") as sent:
        button(form, "Identify").click()
    expect(form.get_by_role("alert")).to_be_visible()
    client.delete(f"/api/uploads/{sent.value.post_data_json['files']['spectra'][0]}")
    with form.expect_request("**/api/uploads?*"):
        button(form, "Identify").click()
    expect(form.get_by_role("alert")).to_contain_text("empty.mgf: no ")
    form.reload()
    button(form, "Identify").click()
    expect(form.get_by_role("alert")).to_contain_text("choose it again")


def test_files_past_the_limit_are_refused_before_they_are_sent(form, tmp_path):
    (path := tmp_path / "large.mgf").write_bytes(b" " * 200_000)
    add_files(form, "Spectra or raw runs", path)
    expect(form.get_by_role("alert")).to_contain_text("they have 200 kB, and the server takes at most 100 kB")
    expect(form.locator(".files li")).to_have_count(0)


def test_a_job_is_followed_past_back_a_reload_and_a_lost_connection(form, client):
    endless = {"spectra": PEAKS, "precursor_mz": 195.0877, "scorer": "fragments", "db": "endless"}
    ahead = client.post("/api/jobs", json=endless).headers["location"]
    try:
        load_example(form)
        button(form, "Identify").click()
        for step in (lambda: None, form.go_back, form.reload):
            step()
            expect(form.get_by_role("status")).to_have_text("Waiting for 1 earlier search")
        form.context.set_offline(True)
        expect(form.get_by_role("status")).to_contain_text("Trying again")
        form.context.set_offline(False)
    finally:
        client.delete(ahead)
    expect(form.locator(".structure h3")).to_have_text("1 diflubenzuron")


def test_a_job_can_be_cancelled(page, start_server):
    load_example(opened(page, start_server()))
    choose(page, "Database", "endless")
    button(page, "Identify").click()
    expect(page.get_by_role("status")).to_contain_text("Searching")
    button(page, "Cancel").click()
    expect(page.get_by_role("alert")).to_have_text("The search was cancelled")


def test_a_stored_study_is_opened_judged_renamed_and_deleted(page, stored, start_server):
    client = start_server()
    for job in client.get("/api/studies").json():
        client.post(f"/api/jobs/{job['id']}/cancel")  # That spares the search which was cut off.
    opened(page, client).get_by_role("link", name="Coffee").click()
    page.locator(".list tbody tr", has_text="caffeine").first.click()
    expect(page.get_by_label("Your note")).to_have_value("as the standard")
    button(page, "Reject").click()
    table = downloaded(page, "The feature table")
    assert table.suggested_filename == "Coffee-annotated.csv"
    assert ",rejected," in table.path().read_text()
    page.reload()
    expect(page.locator(".list .verdict").first).to_contain_text("ejected")

    button(page, "New search").click()
    row = page.locator("#studies li").last
    button(row, "Rename").click()
    page.keyboard.type("Tea\n")
    expect(row.get_by_role("link")).to_have_text("Tea")
    button(row, "Delete").dblclick()
    button(row, "Delete").click()
    button(row, "Delete for good").click()
    expect(page.locator("#studies a")).to_have_text(["Cut off"])
    page.go_back()
    expect(page.get_by_role("alert")).to_contain_text("There is no such study")


@pytest.fixture
def published(tmp_path, monkeypatch):
    """A folder that a loopback server publishes in place of every source. The cache is empty."""
    (folder := tmp_path / "published").mkdir()
    quiet = type("Quiet", (SimpleHTTPRequestHandler,), {"log_message": lambda *_: None})
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(quiet, directory=folder)) as server:
        for name in (*offers(), *library_offers()):
            monkeypatch.setenv(
                f"MS2RANK_{name.upper()}_URL", f"http://127.0.0.1:{server.server_port}/{name}.mgf"
            )
        monkeypatch.setenv("MS2RANK_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield folder
        server.shutdown()


def test_a_library_is_fetched_and_searched_and_a_failed_fetch_says_why(page, published, start_server):
    record = (
        f"BEGIN IONS\nPEPMASS=195.0877\nCHARGE=1+\nNAME=published\nSMILES={CAFFEINE}\n{PEAKS}\nEND IONS\n"
    )
    (published / "gnps.mgf").write_text(record)
    opened(page, start_server()).get_by_text("Fetch a larger database").click()
    button(page, "Fetch The standard database").click()
    expect(page.locator("#fetches .notice").first).to_contain_text("no source can be fetched")
    button(page, "Fetch GNPS").click()
    expect(page.get_by_role("progressbar", name="GNPS")).to_be_visible()
    expect(field(page, "Library")).to_have_value("gnps")
    choose(page, "Scorer", "library")
    page.get_by_label("Or paste peaks").fill(record)
    button(page, "Identify").click()
    assert "\tpublished" in downloaded(page, "All hits, as TSV").path().read_text()
