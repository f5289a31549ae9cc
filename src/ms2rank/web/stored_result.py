"""A finished search in its job's folder, from which each download is written when it is asked for.

The file is gzipped lines of JSON. The first has the columns, the run's record and the network's edges. Each
other has one query's `SpectrumFacts`, as a list, and its rows. Its version is the workspace's.
"""

import gzip
import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from ms2rank.base.atomic import atomic_path
from ms2rank.network.graph import Edge
from ms2rank.output.content import Content, QueryRows, SpectrumFacts

RESULT = "result.jsonl.gz"

_KINDS = {kind.__name__: kind for kind in (str, int, float, bool)}


def store_result(folder: Path, content: Content) -> None:
    """The record's paths must be relative to `folder`."""
    columns = {name: kind.__name__ for name, kind in content.columns.items()}
    with atomic_path(folder / RESULT) as scratch, gzip.open(scratch, "wt", 3, encoding="ascii") as file:
        file.write(_line({"columns": columns, "run": content.run, "edges": list(content.edges())}))
        for entry in content.queries():
            rows = [[row[name] for name in columns] for row in entry.rows]
            file.write(_line({"facts": msgspec.to_builtins(entry.facts, enc_hook=_plain), "rows": rows}))


def stored_result(folder: Path) -> Content:
    def lines(start: int) -> Iterator[Any]:
        with gzip.open(folder / RESULT, "rb") as file:
            yield from map(json.loads, islice(file, start, None))

    head = next(lines(0))
    columns = {name: _KINDS[kind] for name, kind in head["columns"].items()}
    for given in head["run"]["inputs"]:
        if "path" in given:
            given["path"] = str(folder / given["path"])

    def queries() -> Iterator[QueryRows]:
        for entry in lines(1):
            rows = [dict(zip(columns, row, strict=True)) for row in entry["rows"]]
            yield QueryRows(msgspec.convert(entry["facts"], SpectrumFacts), rows)

    return Content(columns, queries, head["run"], lambda: map(Edge._make, head["edges"]))


def _line(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), default=_plain) + "\n"


def _plain(numbers: np.generic) -> Any:
    return numbers.tolist()
