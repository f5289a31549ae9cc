"""Files that ship inside the package."""

import csv
from pathlib import Path

DATA = Path(__file__).resolve().parent.parent / "data"


def data_table(name: str) -> list[dict[str, str]]:
    """The rows of a shipped TSV table. Lines that start with `#` are comments."""
    with (DATA / name).open(encoding="utf-8", newline="") as text:
        lines = (line for line in text if not line.startswith("#"))
        return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))
