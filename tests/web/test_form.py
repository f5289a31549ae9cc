import pytest

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def form(page, client):
    page.goto(str(client.base_url))
    page.get_by_label("Scorer").select_option("fragments")
    return page


def load_example(form):
    form.get_by_role("button", name="Load an example").click()
    expect(form.get_by_role("button", name="Identify")).to_be_focused()


def test_the_example_leads_to_a_result_that_survives_a_reload(form):
    load_example(form)
    form.keyboard.press("Enter")
    expect(form.locator(".structure h3")).to_have_text("1 diflubenzuron")
    form.reload()
    with form.expect_download() as download:
        form.get_by_role("link", name="tsv").click()
    assert "diflubenzuron" in download.value.path().read_text()
    form.get_by_role("button", name="New search").click()
    expect(form.get_by_role("button", name="Identify")).to_be_visible()


def test_a_file_is_searched_against_pasted_candidates(form, quirks):
    load_example(form)
    form.get_by_label("Or upload a file").set_input_files(quirks / "clean.mgf")
    expect(form.get_by_label("Adduct")).to_have_value("")
    form.get_by_label("Database").select_option(label="Paste my own candidates")
    form.get_by_label("One SMILES or InChI").fill("Cn1cnc2c1c(=O)n(C)c(=O)n2C my own")
    form.get_by_role("button", name="Identify").click()
    expect(form.locator(".overview .levels .bar-button")).to_have_text(["With hits 2"])
    form.get_by_role("button", name="Evidence").click()
    expect(form.locator(".structure h3")).to_have_text("1 my own")
    expect(form.locator(".results .source")).to_have_text("clean.mgf")


def test_a_refusal_is_shown_and_a_job_can_be_cancelled(form):
    form.get_by_label("Paste peaks").fill("no peaks here")
    form.get_by_role("button", name="Identify").click()
    expect(form.get_by_role("alert")).to_contain_text("pasted spectra: no spectra")
    load_example(form)
    form.get_by_label("Database").select_option("endless")
    form.get_by_role("button", name="Identify").click()
    expect(form.get_by_role("status")).to_contain_text("Searching")
    form.get_by_role("button", name="Cancel").click()
    expect(form.get_by_role("alert")).to_have_text("The search was cancelled")
