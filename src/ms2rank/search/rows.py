"""What the rows of every result have in common."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ms2rank.ions.feature import Feature
from ms2rank.ions.membership import Membership
from ms2rank.search.belief.belief import Belief
from ms2rank.spectra.spectrum import Query

Row = dict[str, Any]

POOLED_ROWS = 30
"""The hits that each member of an ion group brings to the pool, however many are shown."""

_HIDDEN_TIES = re.compile(r"(\d+) more candidate\(s\) tie with the last one shown")


class Origin(NamedTuple):
    """What later steps need of a query beyond its rows. Most fields are those of `Feature` and `Spectrum`."""

    native_id: str = ""
    polarity: int = 0
    charge: int = 0
    membership: Membership | None = None
    belief: Belief | None = None

    @staticmethod
    def of(query: Query, belief: Belief | None = None) -> "Origin":
        membership = Feature.of(query).membership
        if query.spectrum is None:
            return Origin(query.native_id, membership=membership)
        return Origin(query.native_id, query.spectrum.polarity, query.spectrum.charge, membership, belief)


class Entry(NamedTuple):
    """One query's rows, the best first."""

    origin: Origin
    rows: Sequence[Row]


def empty_row(columns: Iterable[str], query: Query, status: str, notes: Iterable[str]) -> Row:
    row: Row = dict.fromkeys(columns)
    row.update(file=query.file, query=query.id, status=status, message=message(notes))
    row["stated_precursor_mz"] = Feature.of(query).stated_precursor_mz
    if query.spectrum:
        row.update(precursor_mz=query.spectrum.precursor_mz, retention_time=query.spectrum.retention_time)
    return row


def message(notes: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(notes))


def tie_note(hidden: int) -> str:
    return f"{hidden} more candidate(s) tie with the last one shown"


def first_rows(rows: Sequence[Row], top: int) -> Sequence[Row]:
    """The `top` rows of a longer list, with the note on hidden ties brought up to date."""
    if not 0 < top < len(rows):
        return rows
    last_rank, earlier = rows[top - 1]["rank"], _HIDDEN_TIES.search(rows[0]["message"])
    hidden = sum(row["rank"] == last_rank for row in rows[top:])
    hidden += int(earlier[1]) if earlier and rows[-1]["rank"] == last_rank else 0
    shown = []
    for row in rows[:top]:
        notes = [note for note in row["message"].split("; ") if note and not _HIDDEN_TIES.fullmatch(note)]
        shown.append(row | {"message": "; ".join([*notes, *([tie_note(hidden)] if hidden else [])])})
    return shown


def shared_ranks(descending: Sequence[float]) -> list[int]:
    """1, 2, 2, 4: tied scores share the best of their ranks."""
    first: dict[float, int] = {}
    return [first.setdefault(score, place) for place, score in enumerate(descending, 1)]
