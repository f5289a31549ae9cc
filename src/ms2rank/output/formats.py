"""One writer for each file format. Each takes its rows as a stream."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from ms2rank.base.atomic import atomic_path
from ms2rank.base.errors import InputError
from ms2rank.base.parallel import batched

Columns = Mapping[str, type]
Rows = Iterable[Mapping[str, Any]]

_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff]")


def one_line(text: str) -> str:
    """Without the characters that would break a row or drive a terminal."""
    return text if text.isprintable() else _CONTROL_CHARACTERS.sub(" ", text)


def write_delimited(stream: TextIO, columns: Columns, rows: Rows, delimiter: str = "\t") -> None:
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    lines = ([_cell(row[column]) for column in columns] for row in rows)
    first = list(islice(lines, 1))  # a run that fails at once prints no header either
    writer.writerows(chain([columns], first, lines))


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = one_line(value)
    # A spreadsheet would run such a cell. The apostrophe is its own mark for text.
    return f"'{text}" if _LIKE_A_FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _delimited_file(delimiter: str) -> Callable[[Path, Columns, Rows], None]:
    def write(path: Path, columns: Columns, rows: Rows) -> None:
        with path.open("w", encoding="utf-8", newline="") as stream:
            write_delimited(stream, columns, rows, delimiter)

    return write


def _json_lines(path: Path, columns: Columns, rows: Rows) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        for row in rows:
            finite = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
            stream.write(json.dumps(finite) + "\n")


def arrow_schema(columns: Columns) -> Any:
    import pyarrow as pa

    kinds = {str: pa.string(), int: pa.int64(), float: pa.float64()}
    return pa.schema([(name, kinds[kind]) for name, kind in columns.items()])


def _parquet(path: Path, columns: Columns, rows: Rows) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = arrow_schema(columns)
    with pq.ParquetWriter(path, schema, compression="zstd") as writer:
        for batch in batched(rows, 20_000):
            writer.write_table(pa.Table.from_pylist(batch, schema))


WRITERS: dict[str, Callable[[Path, Columns, Rows], None]] = {
    ".tsv": _delimited_file("\t"),
    ".txt": _delimited_file("\t"),
    ".csv": _delimited_file(","),
    ".jsonl": _json_lines,
    ".parquet": _parquet,
}


def write_rows(path: Path, columns: Columns, rows: Rows) -> None:
    """Write whole or not at all, in the extension's format. A bad path is refused before the work."""
    if (writer := WRITERS.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: the extension must be one of {', '.join(WRITERS)}")
    with atomic_path(path) as scratch:
        writer(scratch, columns, rows)
