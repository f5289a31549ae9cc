"""Tables that a Python caller holds in memory: those of pandas, polars and Arrow, or dictionaries."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

GIVEN_FOLDER = "ms2rank-given-"
"""How the temporary folder starts in which such a table is saved for the readers of files."""


def is_frame(given: object) -> bool:
    return hasattr(given, "columns") and any(
        hasattr(given, method) for method in ("itertuples", "to_dicts", "to_pylist")
    )


def rows_of(frame: Any) -> Iterator[dict[str, Any]]:
    """Without their empty cells. An index of pandas counts as a column if it has a name."""
    if hasattr(frame, "itertuples"):
        names = [name for name in frame.index.names if name is not None and name not in frame.columns]
        frame = frame.reset_index(names) if names else frame
        rows = (dict(zip(frame.columns, row, strict=True)) for row in frame.itertuples(False, None))
    else:
        rows = frame.to_dicts() if hasattr(frame, "to_dicts") else frame.to_pylist()
    return map(filled, rows)


def filled(row: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key): cell for key, cell in row.items() if not is_missing(cell)}


def is_missing(cell: object) -> bool:
    is_nan = isinstance(cell, float) and math.isnan(cell)
    return cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType")
