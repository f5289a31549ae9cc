"""Remake the manual's picture of the web page. It needs the extras `web` and `test`, and Chromium on PATH.

python docs/tools/page_screenshot.py
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, sync_playwright
from screenshot import GUIDE, new_page

import ms2rank

TABLE = b"row ID,row m/z,row retention time\n"  # It is only listed, and not searched.


def draw(page: Page) -> None:
    def choose(label: str, name: str, content: bytes) -> None:
        file = {"name": name, "mimeType": "text/plain", "buffer": content}
        page.locator(f'input[aria-label="{label}"]').set_input_files(file)

    page.get_by_role("button", name="Load an example").click()
    page.get_by_text("More options").click()
    page.get_by_label("Name of the study").fill("Diflubenzuron")
    page.get_by_role("button", name="Identify").click()
    page.get_by_role("button", name="New search").click()
    choose("Spectra or raw runs", "study.mgf", ms2rank.EXAMPLES.read_bytes())
    choose("Feature table", "study_quant.csv", TABLE * 200)
    page.wait_for_load_state("networkidle")
    page.mouse.move(0, 0)
    page.screenshot(path=GUIDE / "page.png", clip={"x": 100, "y": 60, "width": 1240, "height": 500})


def main() -> None:
    with TemporaryDirectory() as folder, sync_playwright() as driver:
        command = [sys.executable, "-m", "ms2rank", "serve", "--port", "0", "--workspace", Path(folder)]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                page = new_page(driver)
                page.set_default_timeout(180_000)
                page.goto(server.stderr.readline().split()[3], wait_until="networkidle")
                draw(page)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
