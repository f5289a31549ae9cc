"""Write a measure's figures into the manual."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence

from benchmarks import ROOT

DATA_FILES = ROOT / "benchmarks" / "results"


def write_table(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace the table under the comment `<!-- name -->` in a page, named from the docs folder.

    A cell that is None stays as the page has it.
    """
    file = ROOT / "docs" / page
    text = file.read_text("utf-8")
    place = re.search(rf"<!-- {name} -->\n((?:\|.*\n)*)", text)
    assert place, f"{file} has no place for the table {name}"
    old = [line[2:-2].split(" | ") for line in place[1].splitlines()]
    kept = {key: dict(zip(old[0], row, strict=False)) for key, row in _by_label(old)}
    cells = [
        [
            kept[key][column] if cell is None else _shown(cell)
            for column, cell in zip(header, row, strict=True)
        ]
        for key, row in _by_label(rows)
    ]
    table = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *cells])
    print(f"{name}\n{table}", flush=True)
    file.write_text(text[: place.start(1)] + table + text[place.end(1) :], "utf-8")


def write_data(
    name: str, header: Sequence[str], rows: Iterable[Sequence[object]], kept: Collection[str] = ()
) -> None:
    """Write a table that is too long for a page to `benchmarks/results/NAME.tsv`.

    The file's rows that have one of `kept` as a cell stay, after the new ones.
    """
    file = DATA_FILES / f"{name}.tsv"
    old = [line.split("\t") for line in file.read_text("utf-8").splitlines()] if kept else []
    rows = [header, *rows, *(row for row in old if set(row) & set(kept))]
    file.write_text("".join("\t".join(map(_shown, row)) + "\n" for row in rows), "utf-8")


def _by_label(rows: Iterable[Sequence[object]]) -> Iterator[tuple[tuple[object, int], Sequence[object]]]:
    """Each row with its first cell, and with how many rows so far have begun so."""
    seen = Counter[object]()
    for row in rows:
        seen[row[0]] += 1
        yield (row[0], seen[row[0]]), row


def _shown(cell: object) -> str:
    return f"{cell:.1f}" if isinstance(cell, float) else str(cell)
