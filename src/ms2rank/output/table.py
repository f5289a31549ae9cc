"""The result that the Python API returns."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ms2rank.output.formats import Columns, arrow_schema, write_rows
from ms2rank.search.rows import Row


class Table:
    """Rows as dictionaries. `table[0]` is a row, and `table["score"]` a column. An empty cell is None."""

    def __init__(self, columns: Columns, rows: Sequence[Row]) -> None:
        self._columns = columns
        self.rows = rows

    @property
    def columns(self) -> list[str]:
        return list(self._columns)

    def best(self) -> "Table":
        """The first row of each query."""
        first: dict[tuple[str, str], Row] = {}
        for row in self.rows:
            first.setdefault((row["file"], row["query"]), row)
        return Table(self._columns, list(first.values()))

    def write(self, path: str | os.PathLike[str]) -> None:
        """In the format of the extension: `.tsv`, `.csv`, `.jsonl` or `.parquet`."""
        write_rows(Path(path), self._columns, self.rows)

    def to_arrow(self) -> Any:
        import pyarrow as pa

        return pa.Table.from_pylist(list(self.rows), arrow_schema(self._columns))

    def to_pandas(self) -> Any:
        """A DataFrame. Needs pandas."""
        whole_numbers = {name: "Int64" for name, kind in self._columns.items() if kind is int}
        return self.to_arrow().to_pandas().astype(whole_numbers)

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
        return f"<Table: {len(self):,} rows for {len(self.best()):,} queries>"
