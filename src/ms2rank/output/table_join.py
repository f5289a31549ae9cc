"""Join the queries of a result to the rows of the feature table that the search was given."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ms2rank.base.errors import InputError, cannot_read
from ms2rank.features.matching import RowFinder, Sought
from ms2rank.features.table import FeatureTable
from ms2rank.output.content import QueryRows, Row
from ms2rank.spectra.resolution import rounding_of


class _Listed(NamedTuple):
    id: str
    mz: float
    time: float
    line: int


class Join(NamedTuple):
    query_of_line: dict[int, int]
    """For each row of the table that has a spectrum, the place of its query among the entries."""
    without_row: int
    outdone: int
    """The number of queries whose row went to another query."""


def feature_table_of(run: Mapping[str, Any]) -> FeatureTable | None:
    """Raises `InputError` if it is no longer the file that the search read."""
    given = next((each for each in run.get("inputs", ()) if each["role"] == "feature table"), None)
    if given is None or "path" not in given:
        return None
    path = Path(given["path"])
    try:
        with path.open("rb") as file:
            is_unchanged = hashlib.file_digest(file, "sha256").hexdigest() == given.get("sha256")
    except OSError as error:
        raise cannot_read(path, error) from error
    if not is_unchanged:
        raise InputError(f"{path}: the feature table has changed since the search read it")
    return FeatureTable.open(path)


def joined(table: FeatureTable, entries: Iterable[QueryRows]) -> Join:
    """Of several queries with one row, the one with its id gets it, or else the most confident."""
    rows = sorted(
        (_Listed(row.id, row.mz, row.retention_time, row.line) for row in table.rows()),
        key=lambda row: row.mz,
    )
    finder, queries, found = RowFinder(rows), 0, 0
    best: dict[int, tuple[bool, bool, float, int]] = {}
    for queries, entry in enumerate(entries, 1):
        first = entry.rows[0]
        if (place := finder.place_of(_sought(first))) is not None:
            row, found = rows[place], found + 1
            standing = (
                bool(first["precursor_mz"]),
                row.id == first["query"],
                _confidence(first),
                1 - queries,
            )
            best[row.line] = max(standing, best.get(row.line, standing))
    return Join({line: -standing[-1] for line, standing in best.items()}, queries - found, found - len(best))


def _sought(first: Row) -> Sought:
    """A spectrum that could not be read has only its id."""
    mz = first.get("stated_precursor_mz") or first["precursor_mz"] or 0.0
    return Sought(first["query"], mz, rounding_of(mz) if mz else math.inf, first["retention_time"])


def _confidence(first: Row) -> float:
    return -math.inf if first["status"] != "ok" else first.get("confidence") or 0.0
