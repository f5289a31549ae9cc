"""TSV, CSV and JSON Lines."""

import csv
import json
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from ms2rank.output.content import Columns, Content, OutputFormat, Rows, finite, inert


def write_delimited(stream: TextIO, columns: Columns, rows: Rows, delimiter: str = "\t") -> None:
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    lines = ([_cell(row[column]) for column in columns] for row in rows)
    # The header waits for the first row, so that a run that fails at once prints nothing.
    first = list(islice(lines, 1))
    writer.writerows(chain([columns], first, lines))


def _cell(value: Any) -> Any:
    return inert(value) if isinstance(value, str) else value


def _write_delimited_file(delimiter: str, path: Path, content: Content) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_delimited(stream, content.columns, content.rows(), delimiter)


def _write_json_lines(path: Path, content: Content) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        for row in content.rows():
            stream.write(json.dumps({column: finite(row[column]) for column in content.columns}) + "\n")


TSV = OutputFormat(partial(_write_delimited_file, "\t"))
CSV = OutputFormat(partial(_write_delimited_file, ","))
JSON_LINES = OutputFormat(_write_json_lines)
