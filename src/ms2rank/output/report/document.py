"""The report's file: compressed blocks of details, then the lines and the network, then the script."""

import base64
import json
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from ms2rank.base.atomic import atomic_path
from ms2rank.network.graph import Edge, MolecularNetwork
from ms2rank.output.content import QueryRows
from ms2rank.output.privacy import short_names, without_folders
from ms2rank.output.report.entries import Json, details, table_line
from ms2rank.output.report.page import ASSETS, make_page
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.search.evidence import EXPLAINED_HITS

QUERIES_IN_BLOCK = 20

_BLOCKS_WORTH_WORKERS = 8


class Block(NamedTuple):
    lines: list[Json]
    packed: str
    """The queries' details. A browser unpacks a block only when one of them is opened."""


def pack_block(queries: Sequence[QueryRows]) -> Block:
    return Block([table_line(query.rows) for query in queries], _packed(list(map(details, queries))))


def write_report(
    path: Path,
    queries: Iterable[QueryRows],
    run: Mapping[str, Any],
    jobs: int | None = None,
    tally: Callable[[int], None] = lambda count: None,
    network: MolecularNetwork | None = None,
) -> None:
    """Write one self-contained page, whole or not at all. A bad path is refused before `queries` is read."""

    def blocks() -> Iterator[Block]:
        for block in ordered_map(pack_block, batched(queries, QUERIES_IN_BLOCK), jobs, _BLOCKS_WORTH_WORKERS):
            tally(len(block.lines))
            yield block

    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as stream:
        write_document(stream, blocks(), run, network.edges() if network else ())


def write_document(
    stream: TextIO, blocks: Iterable[Block], run: Mapping[str, Any], edges: Iterable[Edge] = ()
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
        "run": without_folders(run),
        "blockSize": QUERIES_IN_BLOCK,
        "explained": EXPLAINED_HITS,
        "files": [short[file] for file in files],
    }
    numbers = {file: number for number, file in enumerate(files)}
    study = {
        "lines": [line | {"file": numbers[line["file"]]} if "file" in line else line for line in lines],
        "edges": [[edge.lighter, edge.heavier, round(edge.cosine, 2), edge.matched_peaks] for edge in edges],
    }
    stream.write(f'<script type="text/plain" id="study">{_packed(study)}</script>\n')
    stream.write(f'<script type="application/json" id="index">{_json(index)}</script>\n')
    stream.write(page.tail)


def _packed(value: Any) -> str:
    return base64.b64encode(zlib.compress(_json(value).encode(), 9)).decode()


def _json(value: Any) -> str:
    """In ASCII and without `<`, so that no user's text can end the element that holds it."""
    return json.dumps(value, separators=(",", ":"), default=str).replace("<", "\\u003c")
