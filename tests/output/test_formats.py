import csv
import io
import json

import pyarrow.parquet as pq
import pytest
from rich.console import Console

import ms2rank
from ms2rank.output.terminal import print_table

COLUMNS = {"name": str, "rank": int, "score": float}
ROWS = [{"name": 'β-"x", y', "rank": 1, "score": -0.1 - 0.2}, {"name": None, "rank": None, "score": None}]


def read_delimited(path, delimiter):
    with path.open(encoding="utf-8", newline="") as text:
        return list(csv.DictReader(text, delimiter=delimiter))


@pytest.mark.parametrize(("name", "delimiter"), [("out.tsv", "\t"), ("OUT.CSV", ",")])
def test_delimited_files_read_back(tmp_path, name, delimiter):
    ms2rank.Table(COLUMNS, ROWS).write(tmp_path / name)
    rows = read_delimited(tmp_path / name, delimiter)
    assert [{key: COLUMNS[key](cell) if cell else None for key, cell in row.items()} for row in rows] == ROWS


def test_typed_files_read_back(tmp_path):
    for name in ("out.jsonl", "out.parquet"):
        ms2rank.Table(COLUMNS, ROWS).write(tmp_path / name)
    assert [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()] == ROWS
    assert pq.read_table(tmp_path / "out.parquet").to_pylist() == ROWS


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ("-2", "-2"),
        ("(+)-catechin", "(+)-catechin"),
        ("a\r\nb", "a  b"),
    ],
)
def test_text_stays_text_in_a_spreadsheet(tmp_path, name, written):
    ms2rank.Table({"name": str}, [{"name": name}]).write(tmp_path / "out.csv")
    assert read_delimited(tmp_path / "out.csv", ",") == [{"name": written}]


def test_the_terminal_table_shows_names_as_they_are(quirks):
    table = ms2rank.identify(quirks / "one-bad-record.mgf", top=1)
    table[3]["name"] = "[bold]benzo[a]\x1bpyrene"
    screen = io.StringIO()
    print_table(Console(file=screen, width=120), dict.fromkeys(table.columns, str), table)
    assert "[bold]benzo[a] pyrene" in screen.getvalue()
    assert "(no candidates)" in screen.getvalue()
    assert f"b: {table[1]['message']}" in screen.getvalue()
