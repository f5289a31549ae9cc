"""Parquet, and the Arrow table behind it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ms2rank.output.content import Columns, Content, OutputFormat, Row
from ms2rank.parallel.mapping import batched

_ROWS_IN_GROUP = 20_000  # Only this many rows are held in memory before they are written.


def arrow_table(columns: Columns, rows: Sequence[Row]) -> Any:
    import pyarrow as pa

    kinds = {str: pa.string(), int: pa.int64(), float: pa.float64()}
    schema = pa.schema([(name, kinds[kind]) for name, kind in columns.items()])
    try:
        return pa.Table.from_pylist(list(rows), schema)
    except UnicodeEncodeError:  # A file's name need not be valid Unicode.
        return pa.Table.from_pylist([{k: _encodable(v) for k, v in row.items()} for row in rows], schema)


def _encodable(value: Any) -> Any:
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _write(path: Path, content: Content) -> None:
    import pyarrow.parquet as pq

    schema = arrow_table(content.columns, []).schema
    with path.open("wb") as stream, pq.ParquetWriter(stream, schema, compression="zstd") as writer:
        for batch in batched(content.rows(), _ROWS_IN_GROUP):
            writer.write_table(arrow_table(content.columns, batch))


PARQUET = OutputFormat(_write)
