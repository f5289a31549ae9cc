"""Homologous series: features whose masses rise by one unit, and whose times rise evenly with them."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.resources import data_table
from ms2rank.base.types import Floats
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import Tolerance
from ms2rank.ions.membership import Role
from ms2rank.search.result import QueryResult

_STEP_TOLERANCE = Tolerance(ppm=5.0, da=0.0015)
_SAME_PEAK_S = 3.0  # Scans of one ion that follow each other so closely are of one peak.
_LEAST_GAP_S = 1.0  # Ions that elute together are clusters or fragments of each other.
_LONGEST_GAP = 0.2  # of the time that the file's features span
_GAP_RATIOS = (0.5, 1.3)  # of each gap in time to the one before: the gaps shrink as a chain grows
_GAP_SLACK_S = 1.0
_FLUORINATED_DEFECT_DA = 0.18  # Ions with much fluorine lie near or below a whole mass.
_MOST_SUCCESSORS = 6
_SHUFFLES, _SHUFFLED_TOGETHER = (
    4,
    40,
)  # Only features of like mass swap times, since heavier ones elute later.
_CHANCE_SHARE, _CHANCE_SLACK = (
    0.1,
    0.5,
)  # Without the slack, one lucky shuffle would cost a small study its series.


class Unit(NamedTuple):
    name: str
    mass: float
    fewest: int
    """Members of a series."""
    is_fluorinated: bool


class Series(NamedTuple):
    name: str
    unit: str
    members: int
    mz: tuple[float, float]
    retention_time: tuple[float, float]


class FoundSeries(NamedTuple):
    series: list[Series]
    names: dict[int, str]
    """By the position of each member in the study."""

    def described(self) -> list[dict[str, Any]]:
        return [
            each._asdict() | {"mz": list(each.mz), "retention_time": list(each.retention_time)}
            for each in self.series
        ]


def find_series(results: Iterable[QueryResult]) -> FoundSeries:
    """Within each file and polarity. A feature belongs to one series at most, and the longest come first."""
    studies: dict[tuple[str, int], list[tuple[float, float, int]]] = {}
    for position, result in enumerate(results):
        role = result.membership and result.membership.role
        if result.precursor_mz and result.retention_time and role not in (Role.SALT, Role.FRAGMENT):
            feature = result.precursor_mz, result.retention_time, position
            studies.setdefault((result.file, result.polarity), []).append(feature)
    found, counts = FoundSeries([], {}), dict.fromkeys(units(), 0)
    for features in studies.values():
        mz, time, positions = _peaks(features)
        chains = [(chain, unit) for unit in units() for chain in _beyond_chance(mz, time, unit)]
        taken: set[int] = set()
        for chain, unit in sorted(chains, key=lambda pair: -len(pair[0])):
            if taken.isdisjoint(chain):
                taken.update(chain)
                counts[unit] += 1
                name, ends = f"{unit.name} {counts[unit]}", [chain[0], chain[-1]]
                spans = (
                    tuple(values[ends].round(digits).tolist()) for values, digits in ((mz, 4), (time, 1))
                )
                found.series.append(Series(name, unit.name, len(chain), *spans))
                found.names.update({position: name for peak in chain for position in positions[peak]})
    return found


@cache
def units() -> Sequence[Unit]:
    rows = data_table("repeating_units.tsv")
    return [
        Unit(row["unit"], Formula.parse(row["unit"]).mass, int(row["fewest"]), "F" in row["unit"])
        for row in rows
    ]


def _peaks(features: Sequence[tuple[float, float, int]]) -> tuple[Floats, Floats, list[list[int]]]:
    """Each chromatographic peak's m/z, time and queries, in order of m/z."""
    table = np.array(sorted(features))
    ion = np.cumsum(np.diff(table[:, 0], prepend=0) > _STEP_TOLERANCE.at(table[:, 0]))
    table, ion = table[order := np.lexsort((table[:, 1], ion))], ion[order]
    starts = np.flatnonzero((np.diff(ion) > 0) | (np.diff(table[:, 1]) > _SAME_PEAK_S)) + 1
    peaks = sorted(
        (each[len(each) // 2, :2].tolist(), each[:, 2].astype(int).tolist())
        for each in np.split(table, starts)
    )
    mz, time = np.array([middle for middle, _ in peaks]).T
    return mz, time, [positions for _, positions in peaks]


def _beyond_chance(mz: Floats, time: Floats, unit: Unit) -> list[list[int]]:
    """A crowded study has short chains by chance. Shuffled times show how long one has to be."""
    if not (chains := _chains(mz, time, unit)):
        return []
    random, neighbours = np.random.default_rng(0), np.array_split(time, 1 + len(time) // _SHUFFLED_TOGETHER)
    shuffled = (np.concatenate([random.permutation(each) for each in neighbours]) for _ in range(_SHUFFLES))
    decoys = np.array([len(chain) for times in shuffled for chain in _chains(mz, times, unit)])
    lengths = np.array(list(map(len, chains)))
    for least in np.unique(lengths).tolist():
        if (decoys >= least).sum() / _SHUFFLES <= _CHANCE_SHARE * (lengths >= least).sum() + _CHANCE_SLACK:
            return [chain for chain in chains if len(chain) >= least]
    return []


def _chains(mz: Floats, time: Floats, unit: Unit) -> list[list[int]]:
    """The longest even chain that begins with each step."""
    width, longest_gap = _STEP_TOLERANCE.at(mz + unit.mass), max(_LONGEST_GAP * np.ptp(time), 120.0)
    firsts, lasts = mz.searchsorted(mz + unit.mass - width), mz.searchsorted(mz + unit.mass + width, "right")
    is_possible = (abs(mz - mz.round() + 0.05) <= _FLUORINATED_DEFECT_DA) | (not unit.is_fluorinated)
    times: list[float] = time.tolist()
    onward: dict[int, list[tuple[float, list[int]]]] = {}  # For each peak, the first gap and the chain.
    for peak in np.flatnonzero((lasts > firsts) & is_possible)[::-1].tolist():
        gaps = sorted((times[each] - times[peak], each) for each in range(firsts[peak], lasts[peak]))
        for gap, successor in [each for each in gaps if _LEAST_GAP_S <= each[0] <= longest_gap][
            :_MOST_SUCCESSORS
        ]:
            low, high = _GAP_RATIOS[0] * gap - _GAP_SLACK_S, _GAP_RATIOS[1] * gap + _GAP_SLACK_S
            even = (chain for following, chain in onward.get(successor, ()) if low <= following <= high)
            onward.setdefault(peak, []).append((gap, [peak, *max(even, key=len, default=[successor])]))
    return [chain for own in onward.values() for _, chain in own if len(chain) >= unit.fewest]
