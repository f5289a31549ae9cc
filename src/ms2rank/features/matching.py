"""Find the row of a feature table that a spectrum belongs to."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

_SAME_FEATURE_DA = 0.02  # a spectrum's precursor is one sample's, and the table's m/z is the mean of all
_NO_ID_DA, _NO_ID_S = 0.003, 3.0  # for a spectrum whose id is not in the table


class Listed(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def mz(self) -> float: ...

    @property
    def time(self) -> float:
        """In seconds, or NaN."""


class Sought(NamedTuple):
    """A spectrum's feature, as its file states it."""

    id: str
    mz: float
    rounding_da: float
    time: float | None


class RowFinder:
    def __init__(self, rows: Sequence[Listed]) -> None:
        """The rows are in order of m/z."""
        self._rows = rows
        self._mz = np.array([row.mz for row in rows])
        self._place_of = {row.id: place for place, row in enumerate(rows)}

    def place_of(self, sought: Sought) -> int | None:
        """By id if the m/z agrees, or else by m/z and time."""
        place, mz = self._place_of.get(sought.id), sought.mz
        if place is not None and abs(self._rows[place].mz - mz) <= _SAME_FEATURE_DA + sought.rounding_da:
            return place
        near = range(*self._mz.searchsorted([mz - _NO_ID_DA, mz + _NO_ID_DA]))
        gaps = ((abs(self._rows[each].time - (sought.time or math.nan)), each) for each in near)
        return min((pair for pair in gaps if pair[0] <= _NO_ID_S), default=(0, None))[1]
