"""What every writer is given, and how values are made fit for a cell so that text stays text."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ms2rank.network.graph import Edge
from ms2rank.search.evidence import ShownEvidence
from ms2rank.spectra.spectrum import Peaks

_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def one_line(text: str) -> str:
    """The text with spaces for the characters that would break a row, drive a terminal or spoil XML."""
    return text if text.isprintable() else _CONTROL_CHARACTERS.sub(" ", text)


def inert(text: str) -> str:
    """The text on one line, with a leading apostrophe if a spreadsheet would run it as a formula."""
    text = one_line(text)
    return f"'{text}" if _LIKE_A_FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def finite(value: Any) -> Any:
    """The value, or None for NaN and infinity, which JSON cannot hold."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


LIKELIEST = "; likeliest candidate: "
"""In the column `annotation`, it parts a claim that leaves the structure open from the best hit's name."""

Row = dict[str, Any]
Columns = Mapping[str, type]
Rows = Iterable[Mapping[str, Any]]


class SpectrumFacts(NamedTuple):
    """What the writers need of a query beyond its rows. These are plain values, which can be stored."""

    native_id: str = ""
    polarity: int = 0
    charge: int = 0
    ion: str = ""
    """The adduct that its ion group shows, if any."""
    energy: str = ""
    """The collision energy, in the file's own words."""
    packed_peaks: bytes = b""

    def with_peaks(self, peaks: Peaks) -> "SpectrumFacts":
        return self._replace(packed_peaks=np.array([peaks.mz, peaks.intensity], "<f8").tobytes())

    def peaks(self) -> Peaks:
        return Peaks(*np.frombuffer(self.packed_peaks, "<f8").reshape(2, -1))


class QueryRows(NamedTuple):
    facts: SpectrumFacts
    rows: Sequence[Row]
    """The best hit first."""
    evidence: ShownEvidence | None = None


@dataclass(frozen=True)
class Content:
    columns: Columns
    queries: Callable[[], Iterable[QueryRows]]
    """Each call starts a pass over a stream that need not fit in memory."""
    run: Mapping[str, Any] = field(default_factory=dict)
    """The record of settings and versions. Empty for rows that no search made."""
    edges: Callable[[], Iterable[Edge]] = tuple
    """Of the molecular network, if one was made."""

    def rows(self) -> Iterator[Row]:
        return (row for query in self.queries() for row in query.rows)


class OutputFormat(NamedTuple):
    write: Callable[[Path, Content], None]
    split: Callable[[Path, Content], Mapping[Path, Content]] = lambda path, content: {path: content}
    """For a format that needs more than one file."""
