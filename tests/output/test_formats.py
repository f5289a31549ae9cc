import csv
import io
import json
import math

import openpyxl
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

import ms2rank
from ms2rank.output import xlsx
from ms2rank.output.content import inert, one_line
from ms2rank.output.terminal import print_table

COLUMNS = {"name": str, "rank": int, "score": float}
ROWS = [{"name": 'β-"x", y', "rank": 1, "score": -0.1 - 0.2}, {"name": None, "rank": None, "score": None}]


def read_delimited(path, delimiter):
    with path.open(encoding="utf-8", newline="") as text:
        return list(csv.DictReader(text, delimiter=delimiter))


def read_typed(path, delimiter):
    rows = read_delimited(path, delimiter)
    return [{key: COLUMNS[key](cell) if cell else None for key, cell in row.items()} for row in rows]


def read_sheets(path):
    sheets = [list(sheet.values) for sheet in openpyxl.load_workbook(path)]
    return [dict(zip(header, row, strict=True)) for header, *rows in sheets for row in rows]


# Each format's reader, and what the format does to text.
READERS = {
    "out.tsv": (lambda path: read_typed(path, "\t"), inert),
    "OUT.CSV": (lambda path: read_typed(path, ","), inert),
    "out.jsonl": (lambda path: list(map(json.loads, path.read_text().splitlines())), str),
    "out.parquet": (lambda path: pq.read_table(path).to_pylist(), str),
    "out.xlsx": (read_sheets, one_line),
}
ANY_ROW = st.fixed_dictionaries(
    {
        "name": st.none() | st.text(min_size=1) | st.text("=+-@#\"',;\t\r\n <&1N/A", min_size=1),
        "rank": st.integers(1, 10**9),
        "score": st.none() | st.floats(allow_nan=False, allow_infinity=False),
    }
)


@pytest.mark.parametrize("name", READERS)
@given(rows=st.lists(ANY_ROW, max_size=4))
def test_what_is_written_reads_back(tmp_path_factory, name, rows):
    path, (read, as_written) = tmp_path_factory.getbasetemp() / name, READERS[name]
    assert ms2rank.Table(COLUMNS, ROWS[:1] + rows).write(path) == [path]
    assert read(path) == [row | {"name": row["name"] and as_written(row["name"])} for row in ROWS[:1] + rows]


@pytest.mark.parametrize("name", READERS)
def test_a_name_that_is_not_unicode_and_an_endless_score_cost_nothing(tmp_path, name):
    ms2rank.Table(COLUMNS, [{"name": "caf\udce9", "rank": 1, "score": -math.inf}]).write(tmp_path / name)
    [row] = READERS[name][0](tmp_path / name)
    assert (row["name"][:3], row["rank"]) == ("caf", 1)
    assert row["score"] in (None, -math.inf)


def test_a_workbook_holds_no_formula_and_loses_no_row(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "ROWS_IN_SHEET", 2)
    names = ["=1+1", "#N/A", "007", "x" * 40_000, "@A1"]
    ms2rank.Table({"name": str}, [{"name": name} for name in names]).write(tmp_path / "out.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "out.xlsx")
    cells = [cell for sheet in workbook for cell in sheet["A"][1:]]
    assert workbook.sheetnames == ["hits", "hits 2", "hits 3"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert [cell.value[:4] for cell in cells] == [name[:4] for name in names]
    assert cells[3].value.endswith("(cut from 40,000 characters)")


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
    table = ms2rank.identify(
        quirks / "one-bad-record.mgf", db=quirks / "compounds.tsv", top=1, scorer="fragments"
    )
    table[3]["name"] = "[bold]benzo[a]\x1bpyrene"
    screen = io.StringIO()
    print_table(Console(file=screen, width=120), dict.fromkeys(table.columns, str), table)
    assert "[bold]benzo[a] pyrene" in screen.getvalue()
    assert "(no candidates)" in screen.getvalue()
    assert f"b: {table[1]['message']}" in screen.getvalue()


@pytest.mark.parametrize(("confidence", "shown"), [(0.875, True), (None, False)])
def test_the_terminal_table_shows_confidence_if_there_is_any(confidence, shown):
    row = {"file": "", "query": "a", "status": "ok", "message": "", "rank": 1, "name": "x"}
    screen = io.StringIO()
    print_table(Console(file=screen), {**row, "confidence": float}, [row | {"confidence": confidence}])
    assert ("conf." in screen.getvalue(), "0.88" in screen.getvalue()) == (shown, shown)


@pytest.mark.parametrize(("width", "has_details"), [(100, False), (140, True)])
def test_details_give_way_to_names_on_a_terminal(width, has_details):
    query = {
        "file": "",
        "query": "a rather long title",
        "status": "ok",
        "message": "",
        "rank": 1,
        "score": 1.0,
    }
    hit = {"name": "N-acetyl-5-methoxytryptamine", "formula": "C13H16N2O2", "adduct": "[M+H-H2O]+"}
    row = query | hit | {"confidence": 0.9, "claim": "structure", "ion_role": "main ion", "error_ppm": 1.0}
    print_table(Console(file=(screen := io.StringIO()), width=width), dict.fromkeys(row, str), [row])
    assert "N-acetyl-5-methoxytryp" in screen.getvalue() and ("ppm" in screen.getvalue()) == has_details
