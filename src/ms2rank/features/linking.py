"""Link the peaks of aligned runs into the rows of a table."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.features.detection import PEAK
from ms2rank.features.openms import algorithm, openms
from ms2rank.features.pairs import best_of_each, pairs_within, roots

_PEAKS_AT_ONCE = 50_000  # OpenMS needs about 1 kB for each


class Links(NamedTuple):
    rows: Array
    """A `PEAK` for each row, with the medians of its peaks, in order of time. Isotopes have rows too."""
    row_of: list[Ints]
    """For each run, the row of each of its peaks."""


def link(runs: Sequence[Array], ppm: float, seconds: float) -> Links:
    """`runs` has an array of `PEAK` for each, and not all are empty."""
    peaks, sizes = np.concatenate(runs), [len(each) for each in runs]
    run, starts = np.repeat(np.arange(len(runs)), sizes), np.cumsum([0, *sizes])
    row: Ints = np.empty(len(peaks), np.intp)
    for part in _parts(peaks["mz"]):
        row[part] = part[_clusters(peaks[part], run[part], ppm, seconds)]
    row = _without_doubles(peaks, run, np.unique(row, return_inverse=True)[1], ppm)
    rows = _medians(peaks, row)
    order = np.lexsort((rows["mz"], rows["time"]))
    rows, row = rows[order], np.argsort(order)[row]

    # Each run votes on whether a row is an isotope peak, and on its charge.
    parent = _most_common(row, np.where(peaks["parent"] < 0, -1, row[peaks["parent"] + starts[run]]))
    parent[rows["mz"][parent] >= rows["mz"]] = -1
    rows["parent"] = np.where(parent < 0, -1, roots(parent))
    is_known = peaks["charge"] > 0
    rows["charge"][np.unique(row[is_known])] = _most_common(row[is_known], peaks["charge"][is_known])
    return Links(rows, np.split(row, starts[1:-1]))


def _parts(mz: Floats) -> Iterator[Ints]:
    """The places of the peaks in ranges of m/z, each of which ends at a wide gap."""
    left = np.argsort(mz, kind="stable")
    while len(left) > _PEAKS_AT_ONCE:
        end = _PEAKS_AT_ONCE // 2 + 1 + int(np.diff(mz[left[_PEAKS_AT_ONCE // 2 : _PEAKS_AT_ONCE]]).argmax())
        yield left[:end]
        left = left[end:]
    yield left


def _clusters(peaks: Array, run: Ints, ppm: float, seconds: float) -> Ints:
    """For each peak, the place of one peak that stands for its cluster. A cluster has one peak of a run."""
    maps = {each: openms().FeatureMap() for each in np.unique(run).tolist()}
    leader = np.arange(len(peaks))
    if len(maps) < 2:
        return leader
    feature = openms().Feature()
    for place, ((mz, time, height), own) in enumerate(
        zip(peaks[["mz", "time", "height"]].tolist(), run.tolist(), strict=True)
    ):
        feature.setMZ(mz), feature.setRT(time), feature.setIntensity(height)
        feature.setUniqueId(place + 1)
        maps[own].push_back(feature)
    parameters = {
        "warp:enabled": False,
        "link:mz_tol": float(ppm),
        "link:rt_tol": float(seconds),
        "distance_intensity:weight": 0.0,  # that samples differ is what a study is about
    }
    clusters = openms().ConsensusMap()
    algorithm("FeatureGroupingAlgorithmKD", parameters).group(list(maps.values()), clusters)
    for cluster in clusters:
        members = [handle.getUniqueId() - 1 for handle in cluster.getFeatureList()]
        leader[members] = min(members)
    return leader


def _without_doubles(peaks: Array, run: Ints, row: Ints, ppm: float) -> Ints:
    """Joins rows of one m/z that are less than a peak's width apart, unless most of their runs show both.

    The apex of a broad peak varies by more than the tolerance, and noise splits a peak in some runs.
    """
    rows, count = _medians(peaks, row), np.bincount(row)
    rank = np.argsort(np.lexsort((rows["height"], count)))
    lesser, greater = pairs_within(rows["mz"], rows["mz"], ppm * 1e-6 * rows["mz"])
    gap = np.abs(rows["time"][lesser] - rows["time"][greater])
    is_near = gap <= np.maximum(rows["width"][lesser], rows["width"][greater])
    near = np.flatnonzero(is_near & (rank[lesser] < rank[greater]))
    runs_of = np.split(run[np.argsort(row, kind="stable")], count.cumsum()[:-1])
    parent = np.full(len(rows), -1)
    for pair in near[np.argsort(-gap[near], kind="stable")]:  # the nearest prevails
        one, other = set(runs_of[lesser[pair]]), set(runs_of[greater[pair]])
        if 2 * len(one & other) <= len(one | other):
            parent[lesser[pair]] = greater[pair]
    return np.unique(roots(parent)[row], return_inverse=True)[1]


def _medians(peaks: Array, row: Ints) -> Array:
    count = np.bincount(row)
    rows, starts = np.zeros(len(count), PEAK), count.cumsum() - count
    for name in ("mz", "time", "start", "end", "width", "height"):
        values = peaks[name][np.lexsort((peaks[name], row))]
        rows[name] = (values[starts + (count - 1) // 2] + values[starts + count // 2]) / 2
    return rows


def _most_common(owners: Ints, values: Ints) -> Ints:
    """For each distinct owner, in their order. Of equally common values, the highest."""
    (owner, value), count = np.unique(np.stack((owners, -values)), axis=1, return_counts=True)
    return -value[best_of_each(owner, count)]
