"""The report's file: compressed blocks of details, then the lines and the network, then the script."""

import base64
import json
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from ms2rank.base.atomic import atomic_path
from ms2rank.network.graph import Edge, MolecularNetwork
from ms2rank.output.content import QueryRows, finite
from ms2rank.output.privacy import short_names, without_folders
from ms2rank.output.report.entries import Json, details, table_line
from ms2rank.output.report.keys import feature_keys
from ms2rank.output.report.measurements import Measurement, Measurements
from ms2rank.output.report.page import ASSETS, make_page
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.search.evidence import EXPLAINED_HITS

FORMAT_VERSION = 1
"""Of the data. A workspace keeps reports, and draws them with the views of a later release."""
QUERIES_IN_BLOCK = 20

_BLOCKS_WORTH_WORKERS = 8
_DECISIONS = '<script type="application/json" id="decisions">'

Decisions = Sequence[Mapping[str, Any]]
"""As the file of decisions lists them."""


class Block(NamedTuple):
    lines: list[Json]
    packed: str
    """The queries' details. A browser unpacks a block only when one of them is opened."""


def pack_block(queries: Sequence[tuple[QueryRows, Measurement | None]]) -> Block:
    lines = [table_line(query.rows, measured) for query, measured in queries]
    return Block(lines, _packed([details(query, measured) for query, measured in queries]))


def write_report(
    path: Path,
    queries: Iterable[QueryRows],
    run: Mapping[str, Any],
    jobs: int | None = None,
    tally: Callable[[int], None] = lambda count: None,
    network: MolecularNetwork | None = None,
    decisions: Decisions = (),
) -> None:
    """Write one self-contained page, whole or not at all. A bad path is refused before `queries` is read."""
    measurements = Measurements(run)

    def blocks() -> Iterator[Block]:
        batches = batched(((query, measurements.of(query.rows[0])) for query in queries), QUERIES_IN_BLOCK)
        for block in ordered_map(pack_block, batches, jobs, _BLOCKS_WORTH_WORKERS):
            tally(len(block.lines))
            yield block

    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as stream:
        edges = network.edges() if network else ()
        write_document(stream, blocks(), run, edges, measurements.samples, decisions)


def write_document(
    stream: TextIO,
    blocks: Iterable[Block],
    run: Mapping[str, Any],
    edges: Iterable[Edge] = (),
    samples: Sequence[Json] = (),
    decisions: Decisions = (),
) -> None:
    """Every block but the last must hold `QUERIES_IN_BLOCK` queries."""
    page = make_page("ms2rank report", ASSETS / "report.js")
    stream.write(page.head)
    lines: list[Json] = []
    for block in blocks:
        stream.write(f'<script type="text/plain" class="block">{block.packed}</script>\n')
        lines += block.lines
    short = short_names(line["file"] for line in lines if "file" in line)
    files = sorted(short)
    index = {
        "version": FORMAT_VERSION,
        "run": _with_short_files(without_folders(run), short),
        "blockSize": QUERIES_IN_BLOCK,
        "explained": EXPLAINED_HITS,
        "files": [short[file] for file in files],
        "samples": samples,
    }
    numbers = {file: number for number, file in enumerate(files)}
    study = {
        "lines": [line | {"file": numbers[line["file"]]} if "file" in line else line for line in lines],
        "edges": [[edge.lighter, edge.heavier, round(edge.cosine, 2), edge.matched_peaks] for edge in edges],
        "keys": feature_keys(run, lines),
    }
    stream.write(f'<script type="text/plain" id="study">{_packed(study)}</script>\n')
    stream.write(f'<script type="application/json" id="index">{_json(index)}</script>\n')
    stream.write(_decisions_line(decisions))
    stream.write(page.tail)


def copy_with_decisions(source: Path, target: Path, decisions: Decisions) -> None:
    """A report that opens with these decisions, in place of any that `source` has."""
    with (
        source.open(encoding="utf-8") as report,
        atomic_path(target) as scratch,
        scratch.open("w", encoding="utf-8", newline="\n") as copy,
    ):
        copy.writelines(
            _decisions_line(decisions) if line.startswith(_DECISIONS) else line for line in report
        )


def _decisions_line(decisions: Decisions) -> str:
    return f"{_DECISIONS}{_json(list(decisions))}</script>\n"


def _with_short_files(value: Any, short: Mapping[str, str]) -> Any:
    """Wherever the record points to a query, it then names the file as the lines do."""
    if isinstance(value, list):
        return [_with_short_files(each, short) for each in value]
    if not isinstance(value, dict):
        return finite(value)
    shortened = {key: _with_short_files(each, short) for key, each in value.items()}
    return shortened | {"file": short[value["file"]]} if value.get("file") in short else shortened


def _packed(value: Any) -> str:
    return base64.b64encode(zlib.compress(_json(value).encode(), 9)).decode()


def _json(value: Any) -> str:
    """In ASCII and without `<`, so that no user's text can end the element that holds it."""
    return json.dumps(value, separators=(",", ":"), default=str).replace("<", "\\u003c")
