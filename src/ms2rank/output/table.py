"""The result that the Python API returns."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any

from ms2rank.output.compounds import compound_table
from ms2rank.output.content import Columns, Content, QueryRows, Row, SpectrumFacts
from ms2rank.output.decisions import decided, read_decisions
from ms2rank.output.formats import write_content
from ms2rank.output.handoffs import write_compounds, write_maf, write_metaboanalyst
from ms2rank.output.methods import methods_of
from ms2rank.output.notebook import as_html
from ms2rank.output.parquet import arrow_table
from ms2rank.output.privacy import without_paths


class Table:
    """Rows as dictionaries. `table[0]` is a row, and `table["score"]` a column. An empty cell is None."""

    def __init__(
        self, columns: Columns, rows: Sequence[Row], *, run: Mapping[str, Any] | None = None
    ) -> None:
        self._columns = columns
        self._facts: dict[object, SpectrumFacts] = {}
        self.rows = rows
        self._run = run or {}

    @property
    def run(self) -> dict[str, Any]:
        """The record of the search's settings, inputs and versions."""
        return without_paths(self._run)

    @property
    def columns(self) -> list[str]:
        return list(self._columns)

    def best(self) -> "Table":
        """The first row of each query."""
        first: dict[object, QueryRows] = {}
        for facts, rows, _ in self._queries():
            first.setdefault(_query_of(rows[0]), QueryRows(facts, rows[:1]))
        return table_of(self._columns, first.values(), self._run)

    def write(self, path: str | os.PathLike[str]) -> list[Path]:
        """As `.tsv`, `.csv`, `.jsonl`, `.parquet`, `.xlsx` or `.mzTab`, with `run` saved beside it.

        `.msp` and `.mgf` get the named spectra, as a library.
        Returns the files written: two for mzTab-M with both polarities, and otherwise one.
        """
        return write_content(Path(path), self._content())

    def with_decisions(self, path: str | os.PathLike[str]) -> "Table":
        """With the decisions that a report or the web page saved, marked as the user's."""
        content = decided(self._content(), read_decisions(Path(path)))
        return table_of(content.columns, content.queries(), content.run)

    def compounds(self) -> "Table":
        """A row for each compound, with its annotation, ions, evidence and abundances."""
        content = compound_table(self._content())
        return table_of(content.columns, content.queries(), content.run)

    def methods(self) -> str:
        """A paragraph for a paper, with the search's versions, settings and citations."""
        return methods_of(self._content())

    def write_compounds(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write `compounds()` as `write` would, and `methods()` beside it. Returns both files."""
        return write_compounds(Path(path), self._content())

    def write_metaboanalyst(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write the compounds' abundances as the `.csv` that MetaboAnalyst reads."""
        return write_metaboanalyst(Path(path), self._content())

    def write_maf(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write MetaboLights' metabolite assignment file, a `.tsv`."""
        return write_maf(Path(path), self._content())

    def to_arrow(self) -> Any:
        return arrow_table(self._columns, self.rows)

    def to_pandas(self) -> Any:
        """A DataFrame. Needs pandas."""
        if not find_spec("pandas"):
            raise ModuleNotFoundError("a DataFrame needs pandas; run: pip install pandas", name="pandas")
        whole_numbers = {name: "Int64" for name, kind in self._columns.items() if kind is int}
        return self.to_arrow().to_pandas().astype(whole_numbers)

    def _content(self) -> Content:
        return Content(self._columns, self._queries, self._run)

    def _queries(self) -> Iterator[QueryRows]:
        for query, rows in groupby(self.rows, _query_of):
            yield QueryRows(self._facts.get(query, SpectrumFacts()), list(rows))

    def __getitem__(self, key: int | slice | str) -> Any:
        if isinstance(key, str):
            if key not in self._columns:
                raise KeyError(key)
            return [row[key] for row in self.rows]
        return self.rows[key]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Table: {self._counts()}>"

    def _repr_html_(self) -> str:
        """What a notebook shows: the first rows, with their structures drawn."""
        return as_html(self._columns, self.rows, self._counts())

    def _counts(self) -> str:
        return f"{len(self):,} rows for {len(set(map(_query_of, self.rows))):,} queries"


def table_of(columns: Columns, queries: Iterable[QueryRows], run: Mapping[str, Any]) -> Table:
    rows: list[Row] = []
    table = Table(columns, rows, run=run)
    for query in queries:
        rows += query.rows
        table._facts[_query_of(query.rows[0])] = query.facts
    return table


def _query_of(row: Row) -> object:
    return row.get("file"), row.get("query")
