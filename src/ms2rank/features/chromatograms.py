"""Each feature's chromatographic peak in a few runs, kept beside the feature table for the report to draw."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ms2rank.base.array_file import ArrayFile, write_arrays
from ms2rank.base.errors import InputError
from ms2rank.base.types import Array
from ms2rank.features.survey import Survey

FORMAT = "ms2rank-chromatograms"
FORMAT_VERSION = 1
NAME = "features.chromatograms"

KEPT_RUNS = 6
"""A feature keeps the runs in which its area is largest, and the blank in which it is."""
POINTS, TOP = 48, 255

TRACE = np.dtype(
    [
        ("run", "<i4"),  # its column among the table's samples
        ("area", "<f4"),  # NaN in a place that no run has filled
        ("start", "<f4"),  # the seconds between which the area was summed
        ("end", "<f4"),
        ("first", "<f4"),  # the seconds of the first and the last point
        ("last", "<f4"),
        ("height", "<f4"),
        ("shape", "u1", (POINTS,)),  # evenly spaced, where `TOP` stands for `height`
    ]
)


def traces_of(survey: Survey, rows: Array, ppm: float) -> Array:
    """A `TRACE` for each `PEAK`, with a margin to either side, in which its neighbours show."""
    traces = np.zeros(len(rows), TRACE)
    traces["start"], traces["end"] = rows["start"], rows["end"]
    margin = np.maximum(rows["end"] - rows["start"], 4 * survey.cycle) * 0.75
    traces["first"] = np.clip(rows["start"] - margin, survey.times[0], survey.times[-1])
    traces["last"] = np.clip(rows["end"] + margin, survey.times[0], survey.times[-1])
    times = np.linspace(traces["first"], traces["last"], POINTS, axis=1)
    heights = np.zeros(times.shape)
    for place, mz in enumerate(rows["mz"].tolist()):
        heights[place] = np.interp(times[place], survey.times, survey.chromatogram(mz, ppm))
    traces["height"] = heights.max(axis=1)
    traces["shape"] = np.round(TOP * heights / np.maximum(traces["height"], 1e-30)[:, None])
    return traces


class StrongestTraces:
    """`kept` is (features, KEPT_RUNS + 1), with the blank's last. So memory does not grow with the runs."""

    def __init__(self, features: int) -> None:
        self.kept = np.zeros((features, KEPT_RUNS + 1), TRACE)
        self.kept["area"] = np.nan

    def offer(self, traces: Array, is_blank: bool) -> None:
        """One run's traces, with their `run` and `area`."""
        places = self.kept[:, KEPT_RUNS:] if is_blank else self.kept[:, :KEPT_RUNS]
        areas = np.nan_to_num(places["area"], nan=-1)
        rows = np.flatnonzero(traces["area"] > areas.min(axis=1))
        places[rows, areas.argmin(axis=1)[rows]] = traces[rows]


def write_chromatograms(path: Path, traces: Sequence[Array], table: Path) -> None:
    """`traces` are those of each row of `table`."""
    facts = {"format": FORMAT, "format_version": FORMAT_VERSION, "table_sha256": _checksum(table)}
    ends = np.cumsum([len(each) for each in traces], dtype=np.int64)
    joined = np.concatenate([np.empty(0, TRACE), *traces])
    write_arrays(path, [("ends", ends), ("traces", joined.view(np.uint8))], facts)


def chromatograms_beside(table: Path) -> dict[str, Array]:
    """The `TRACE`s by the row's id. Empty if there is no such file, or if it is another table's."""
    if not (path := table.with_name(NAME)).is_file():
        return {}
    file = ArrayFile(path)
    if file.facts.get("format") != FORMAT or file.facts["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: this release of ms2rank cannot read the file")
    if file.facts["table_sha256"] != _checksum(table):
        return {}
    ends, traces = (file.columns()[name][:].copy() for name in ("ends", "traces"))
    return {str(number): own for number, own in enumerate(np.split(traces.view(TRACE), ends)[:-1], 1)}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
