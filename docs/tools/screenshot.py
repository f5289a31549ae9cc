"""Remake the manual's two pictures of the report. It needs the extra `test`, and Chromium on PATH.

python docs/tools/screenshot.py
"""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import Page, Playwright, sync_playwright
from rdkit import Chem
from rdkit.Chem import rdMolDescriptors

import ms2rank
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

GUIDE = Path(__file__).resolve().parents[1] / "guide"
FEATURES = 160
QUERY, PEAK = "diflubenzuron [M-H]-", "151.00"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]


def new_page(driver: Playwright) -> Page:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
    return browser.new_page(viewport={"width": 1440, "height": 900}, device_scale_factor=1.25)


def made_up_study() -> Iterator[Query]:
    """Predicted spectra of random compounds, with noise, and with times that follow their log P."""
    random = np.random.default_rng(0)
    with ms2rank.open_database() as database:
        compounds = [
            each for mass in range(180, 660, 2) for each in database.between(mass + 0.1, mass + 0.3)[::40]
        ]
    chosen = [
        compounds[each].structure.smiles for each in random.choice(len(compounds), FEATURES, replace=False)
    ]
    for number, each in enumerate(ms2rank.predict(chosen, jobs=1), 1):
        heights = each.intensity * random.lognormal(0, 0.5, len(each.mz))
        kept = np.sort(np.argsort(-heights)[: random.integers(4, 40)])
        log_p = rdMolDescriptors.CalcCrippenDescriptors(Chem.MolFromSmiles(each.smiles))[0]
        seconds = 1200 / (1 + np.exp(1 - log_p / 3)) * random.normal(1, 0.05)
        spectrum = Spectrum(Peaks(each.mz[kept], heights[kept]), each.precursor_mz, 1, retention_time=seconds)
        yield Query("made-up.mgf", str(number), spectrum)


def main() -> None:
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        ms2rank.identify(ms2rank.EXAMPLES, report=(report := Path(folder, "report.html")), jobs=1)
        page = new_page(driver)
        page.set_default_timeout(180_000)
        page.goto(report.as_uri())
        page.get_by_role("row", name=QUERY).click()
        page.locator(".feature-name", has_text=QUERY).wait_for()
        page.locator(".node", has_text=PEAK).first.dispatch_event("click")
        page.screenshot(path=GUIDE / "report.png")

        ms2rank.identify(list(made_up_study()), top=3, fdr=0.1, report=report, jobs=1)
        page.set_viewport_size({"width": 1440, "height": 1200})
        page.goto(report.as_uri())
        page.locator(".tile").first.wait_for()
        page.screenshot(path=GUIDE / "overview.png")


if __name__ == "__main__":
    main()
