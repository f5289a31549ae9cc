"""What every writer is given."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ms2rank.search.rows import Row
from ms2rank.spectra.spectrum import Query

Columns = Mapping[str, type]
Rows = Iterable[Mapping[str, Any]]


class Origin(NamedTuple):
    """What mzTab-M needs of a query beyond its rows. The fields are those of `Query` and `Spectrum`."""

    native_id: str = ""
    polarity: int = 0
    charge: int = 0

    @staticmethod
    def of(query: Query) -> "Origin":
        if query.spectrum is None:
            return Origin(query.native_id)
        return Origin(query.native_id, query.spectrum.polarity, query.spectrum.charge)


class Entry(NamedTuple):
    """One query's rows, the best first."""

    origin: Origin
    rows: Sequence[Row]


@dataclass(frozen=True)
class Content:
    columns: Columns
    entries: Callable[[], Iterable[Entry]]
    """Each call starts a pass over a stream that need not fit in memory."""
    run: Mapping[str, Any] = field(default_factory=dict)
    """The record of settings and versions. Empty for rows that no search made."""

    def rows(self) -> Iterator[Row]:
        return (row for entry in self.entries() for row in entry.rows)


class Format(NamedTuple):
    write: Callable[[Path, Content], None]
    split: Callable[[Path, Content], Mapping[Path, Content]] = lambda path, content: {path: content}
    """For a format that needs more than one file."""
