"""The report's size and speed at 10,000 features.

Writes a table of docs/methods/speed.md. A few real features are searched, and their evidence is repeated.
It needs the extra `test`, and Chromium on PATH.
"""

import argparse
import base64
import json
import re
import time
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Page, sync_playwright

import ms2rank
from benchmarks.harness.tables import write_table
from docs.tools.screenshot import new_page
from ms2rank.network.graph import Edge
from ms2rank.output.report.document import QUERIES_IN_BLOCK, Block, write_document

SEARCHED, FEATURES = 200, 10_000
NUMBERED = ("family", "ion_group")
TYPED = """(text) => {
    const box = document.querySelector("[type=search]");
    box.value = text;
    box.dispatchEvent(new Event("input"));
}"""
PAINTED = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def searched(data: Path, report: Path) -> float:
    """The CPU seconds that a query's evidence took."""
    drawn: list[tuple[int, float]] = []
    queries = list(islice(ms2rank.read_spectra(data / "files" / "mzmine" / "sirius_export.mgf"), SEARCHED))

    def progress(advance: tuple[str, int, int | None]) -> None:
        if advance[0] == "queries drawn":
            drawn.append((advance[1], time.process_time()))

    ms2rank.identify(queries, report=report, jobs=1, progress=progress)
    (first, begun), (last, ended) = drawn[0], drawn[-1]
    return (ended - begun) / (last - first)


def enlarge(report: Path) -> None:
    text = report.read_text("utf-8")
    *packed, study, index, _ = re.findall(r'<script type="(?:text|application)/[^>]*>([^<]*)', text)
    lines, edges, _ = json.loads(zlib.decompress(base64.b64decode(study))).values()
    blocks, copied = [], []
    for start in range(0, FEATURES, SEARCHED):
        own = [line | {"query": str(start + each), "file": "study.mgf"} for each, line in enumerate(lines)]
        own = [line | {key: start + line[key] for key in NUMBERED if key in line} for line in own]
        blocks += [
            Block(own[n * QUERIES_IN_BLOCK :][:QUERIES_IN_BLOCK], each) for n, each in enumerate(packed)
        ]
        copied += [Edge(start + a, start + b, cosine, matched, 0) for a, b, cosine, matched in edges]
    with report.open("w", encoding="utf-8") as stream:
        write_document(stream, blocks, json.loads(index)["run"], copied)


def browser_seconds(page: Page, report: Path) -> Iterator[tuple[str, str]]:
    """The CPU time of the page's own thread, which other work on the machine does not lengthen."""
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def clock() -> float:
        page.evaluate(PAINTED)
        return next(
            m["value"] for m in tools.send("Performance.getMetrics")["metrics"] if m["name"] == "ThreadTime"
        )

    def click(selector: str) -> None:
        page.evaluate("(selector) => document.querySelector(selector).click()", selector)

    steps = (
        ("Opening, until the overview is drawn", lambda: page.goto(report.as_uri(), timeout=0), ".tile"),
        ("Filtering by a chart", lambda: click(".levels .bar-button"), ".chips button"),
        ("Removing that filter", lambda: click(".chips button"), ".tile"),
        ("Searching all candidates for a name", lambda: page.evaluate(TYPED, "acteoside"), ".list"),
        ("Searching for an m/z", lambda: page.evaluate(TYPED, "375.13"), ".meaning:not(:empty)"),
        ("Clearing the search", lambda: page.evaluate(TYPED, ""), ".meaning:empty"),
        ("Sorting the list", lambda: click("th.hit button"), "th[aria-sort]"),
        ("Opening a feature", lambda: click(".list tbody tr"), ".plot"),
        ("Confirming its hit", lambda: click(".verdicts button"), ".list .verdict"),
    )
    before = 0.0
    for name, step, result in steps:
        step()
        page.wait_for_function(
            "(selector) => !!document.querySelector(selector)", arg=result, polling=500, timeout=0
        )
        now = clock()
        yield name, f"{now - before:.2f} s"
        before = now


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds files/")


def main(given: argparse.Namespace) -> None:
    with TemporaryDirectory() as folder:
        seconds = searched(given.data, report := Path(folder, "report.html"))
        enlarge(report)
        rows = [
            ("File", f"{report.stat().st_size / 1e6:.0f} MB"),
            ("Working out the evidence, shared among `--jobs`", f"{seconds * 1000:.0f} ms a query"),
        ]
        with sync_playwright() as driver:
            rows += browser_seconds(new_page(driver), report)
    write_table("methods/speed.md", "report", (f"{FEATURES:,} queries", "size or CPU time"), rows)
