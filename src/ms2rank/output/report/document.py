"""The report's file: compressed blocks of details, then the lines and the network, then the script."""

import base64
import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TextIO

from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.network.graph import Edge
from ms2rank.output.privacy import short_names, without_folders
from ms2rank.output.report.entries import EXPLAINED_CANDIDATES, Json, details, table_line
from ms2rank.output.report.page import ASSETS, make_page
from ms2rank.scorers.fragmenter.simulation import Simulator
from ms2rank.search.options import SearchOptions
from ms2rank.search.rows import Row
from ms2rank.spectra.spectrum import Query

QUERIES_IN_BLOCK = 20


class Block(NamedTuple):
    lines: list[Json]
    packed: str
    """The queries' details. A browser unpacks a block only when one of them is opened."""


def pack_block(
    options: SearchOptions,
    library: ReferenceLibrary | None,
    simulator: Simulator | None,
    results: Sequence[tuple[Query, Sequence[Row]]],
) -> Block:
    packed = _packed([details(query, rows, options, library, simulator) for query, rows in results])
    return Block([table_line(rows) for _, rows in results], packed)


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
        "explained": EXPLAINED_CANDIDATES,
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
