"""A readable table for a terminal."""

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ms2rank.output.content import LIKELIEST, Columns, Rows, one_line

# Each entry has a column, its heading, its number format, and the narrowest terminal that shows it.
_SHOWN = (
    ("query", "query", "", 0),
    ("rank", "#", "d", 0),
    ("score", "score", ".3f", 0),
    ("confidence", "conf.", ".2f", 0),
    ("accepted", "accepted", "", 0),
    ("claim", "claim", "", 0),
    ("prior", "prior", ".1f", 120),
    ("name", "name", "", 0),
    ("formula", "formula", "", 0),
    ("adduct", "adduct", "", 90),
    ("ion_role", "role", "", 0),
    ("error_ppm", "ppm", ".1f", 100),
    ("explained_peaks", "peaks", "d", 0),
    ("id", "id", "", 130),
    ("family", "family", "d", 150),
)
_ONLY_IF_FILLED = ("confidence", "claim", "ion_role", "family")
_MAY_BE_CUT = {"query": 28, "name": 48, "id": 26}  # These are the greatest widths, in characters.
_READABLE = {"query": 20, "name": 24, "id": 12}  # These are the widths for which details give way.
_FIRST_TO_GO = ("family", "id", "prior", "error_ppm", "explained_peaks", "ion_role")
_GAP = 2  # characters between two columns
_NOTES_LISTED = 10  # Further messages are only counted, so that they do not push the table out of sight.
_QUERIES_NAMED = 3  # A message about more queries gives only their number.

Line = tuple[dict[str, str], str]
"""The text of each column, and the style."""


def print_table(console: Console, columns: Columns, rows: Rows) -> None:
    """Messages go below the table, each once, with the queries that it is about."""
    everything = list(rows)
    empty = {name for name in _ONLY_IF_FILLED if all(row.get(name) is None for row in everything)}
    empty |= set() if any(row.get("prior") for row in everything) else {"prior"}
    present = set(columns) - empty
    shown = {
        name: heading for name, heading, _, least in _SHOWN if name in present and console.width >= least
    }
    lines: list[Line] = []
    notes: dict[str, dict[str, None]] = {}
    several_files = len({row["file"] for row in everything}) > 1
    for (file, query), hits in groupby(everything, lambda row: (row["file"], row["query"])):
        label = f"{Path(file).name}: {query}" if several_files else query
        for index, row in enumerate(hits):
            cells = {**row, "query": "" if index else label, "name": row.get("name") or row.get("id")}
            if row["status"] != "ok":
                cells["name" if "name" in columns else "formula"] = f"({row['status'].replace('_', ' ')})"
            if index and row.get("close_isomer"):
                cells["claim"] = "(close)"
            elif row.get("claim") == "library match":
                cells["claim"] = "library"
            style = "bold" if row["rank"] == 1 else "dim" if row["status"] != "ok" else ""
            lines.append((_texts(cells), style))
            if beyond := _beyond_the_hit(row):
                lines.append((_texts(beyond), "italic"))
            if row["message"]:
                notes.setdefault(row["message"], {})[label] = None
    console.print(_table(_fitting(shown, lines, console.width), lines))
    for message, queries in list(notes.items())[:_NOTES_LISTED]:
        about = ", ".join(queries) if len(queries) <= _QUERIES_NAMED else f"{len(queries)} queries"
        console.print(Text(one_line(f"{about}: {message}"), "dim"))
    if len(notes) > _NOTES_LISTED:
        console.print(
            Text(f"... and {len(notes) - _NOTES_LISTED} more messages; -o FILE keeps them all", "dim")
        )


def _beyond_the_hit(row: Mapping[str, Any]) -> dict[str, Any]:
    """A line for a claim that the row does not show: a class, a sum composition or another formula."""
    said = (row.get("annotation") or "").partition(LIKELIEST)[0]
    if row.get("claim") == "class":
        subject, _, kind = said.partition(", ")
        return {"name": kind, "formula": subject if subject == row["best_formula"] else None}
    if row.get("claim") == "lipid sum":
        return {"name": said}
    if row.get("claim") == "formula" and row["best_formula"] != row["formula"]:
        return {"name": "the likeliest formula", "formula": row["best_formula"]}
    return {}


def _texts(cells: Mapping[str, Any]) -> dict[str, str]:
    return {
        name: "" if cells.get(name) is None else one_line(format(cells[name], number))
        for name, _, number, _ in _SHOWN
    }


def _fitting(headings: dict[str, str], lines: list[Line], width: int) -> dict[str, str]:
    """Without the details that would leave too little room to read the names."""
    needed = {
        name: _GAP
        + min(max([len(heading), *(len(texts[name]) for texts, _ in lines)]), _READABLE.get(name, width))
        for name, heading in headings.items()
    }
    for name in _FIRST_TO_GO:
        if sum(needed.values()) > width:
            needed.pop(name, None)
    return {name: headings[name] for name in needed}


def _table(headings: dict[str, str], lines: list[Line]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    numbers = {name for name, _, number, _ in _SHOWN if number}
    for name, heading in headings.items():
        side: Literal["left", "right"] = "right" if name in numbers else "left"
        table.add_column(
            heading, justify=side, no_wrap=name not in _MAY_BE_CUT, max_width=_MAY_BE_CUT.get(name)
        )
    for texts, style in lines:
        # Rich never reads a `Text` as markup.
        table.add_row(
            *(Text(texts[name], no_wrap=True, overflow="ellipsis") for name in headings), style=style
        )
    return table
