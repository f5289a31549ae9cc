"""The features of all runs in one polarity: aligned and linked after the first pass, filled in the second."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats
from ms2rank.features.alignment import Warp, warp_onto
from ms2rank.features.chromatograms import StrongestTraces
from ms2rank.features.linking import link
from ms2rank.features.measuring import Measured
from ms2rank.features.pairs import best_of_each, roots
from ms2rank.features.passes import Targets
from ms2rank.features.settings import Settings

_SCATTERS_IN_TOLERANCE = 6.0  # medians of absolute differences, which is four standard deviations


class FragmentSpectrum(NamedTuple):
    run: int
    facts: Any
    """A `SPECTRUM`."""
    points: Array


class FoundFeature(NamedTuple):
    polarity: int
    mz: float
    time: float
    charge: int
    height: float
    """In the run where it is tallest."""
    areas: Floats
    """For each run, and NaN where that has no scans of this polarity."""
    shape_group: int | None
    """Shared, within a polarity, by features whose peaks have one shape."""
    pattern: Array | None
    spectrum: FragmentSpectrum | None
    traces: Array
    """Its `TRACE`s. Only a feature with a spectrum is searched, and so needs any."""


class Consensus:
    def __init__(
        self, polarity: int, peaks: Mapping[int, Array], settings: Mapping[int, Settings], runs: int
    ) -> None:
        """Both mappings go by the run's place among all `runs`. Some run must have a peak."""
        self.polarity, self._peaks, self._settings = polarity, peaks, settings
        _, width, self.ppm = np.median([settings[run] for run in peaks if len(peaks[run])], axis=0).tolist()
        self.reference = max(peaks, key=lambda run: len(peaks[run]))
        self.warps = {
            run: Warp() if run == self.reference else warp_onto(peaks[self.reference], own, self.ppm, width)
            for run, own in peaks.items()
        }
        scatter = float(np.quantile([warp.scatter for warp in self.warps.values()], 0.75))
        self.seconds = max(width, _SCATTERS_IN_TOLERANCE * scatter)
        """How far apart in aligned time the peaks of one row may be."""
        self._rows, row_of = link(
            [self.warps[run].applied(peaks[run]) for run in peaks], self.ppm, self.seconds
        )
        self._row_of = dict(zip(peaks, row_of, strict=True))
        heights = np.concatenate([own["height"] for own in peaks.values()])
        tallest = best_of_each(np.concatenate(row_of), heights)
        self._tallest_in = np.repeat(list(peaks), [len(own) for own in row_of])[tallest]
        self._rows["height"] = heights[tallest]

        self._own = np.flatnonzero(self._rows["parent"] < 0)
        self._areas = np.full((len(self._own), runs), np.nan, np.float32)
        self._partners = np.full(len(self._rows), -1)
        self._patterns: dict[int, Array] = {}
        self._spectra: dict[int, FragmentSpectrum] = {}
        self._traces = StrongestTraces(len(self._own))

    def targets(self, run: int) -> Targets:
        """The rows in the run's own times and masses. A gap gets the usual limits of its row."""
        rows, warp, peaks, row_of = self._rows.copy(), self.warps[run], self._peaks[run], self._row_of[run]
        rows["mz"] *= 1 + warp.offset_ppm * 1e-6
        for name in ("time", "start", "end"):
            rows[name] = warp.in_run(rows[name])
        tallest = best_of_each(row_of, peaks["height"])
        for name in ("mz", "time", "start", "end", "width"):
            rows[name][row_of[tallest]] = peaks[name][tallest]
        np.minimum.at(rows["start"], row_of, peaks["start"])  # a split peak counts whole
        np.maximum.at(rows["end"], row_of, peaks["end"])
        return Targets(rows, self._own[self._tallest_in[self._own] == run], self._settings[run].ms1_ppm)

    def take(self, run: int, measured: Measured) -> None:
        """Each row keeps the spectrum of the run in which its precursor was strongest."""
        self._areas[:, run] = measured.areas[self._own]
        self._partners = np.maximum(self._partners, measured.partners)
        self._patterns.update(_by_row(measured.patterns))
        fragments = dict(_by_row(measured.fragments))
        for facts in measured.spectra:
            best = self._spectra.get(row := int(facts["row"]))
            if best is None or facts["precursor_intensity"] > best.facts["precursor_intensity"]:
                self._spectra[row] = FragmentSpectrum(run, facts.copy(), fragments[row])

    def take_traces(self, run: int, traces: Array, is_blank: bool) -> None:
        """After `take`, which gives their areas."""
        traces = traces.copy()
        traces["run"], traces["area"] = run, self._areas[:, run]
        self._traces.offer(traces, is_blank)

    def features(self) -> Iterator[FoundFeature]:
        """Their times and masses are those of the median run, and not of the reference."""
        rows, warps = self._rows[self._own], self.warps.values()
        times = np.median([warp.in_run(rows["time"]) for warp in warps], axis=0)
        masses = rows["mz"] * (1 + 1e-6 * np.median([warp.offset_ppm for warp in warps]))
        group = roots(self._partners)
        size = np.bincount(group)
        for place, row in enumerate(self._own.tolist()):
            traces = self._traces.kept[place]
            yield FoundFeature(
                self.polarity,
                float(masses[place]),
                float(times[place]),
                int(rows["charge"][place]),
                float(rows["height"][place]),
                self._areas[place],
                int(group[row]) if size[group[row]] > 1 else None,
                self._patterns.get(row),
                self._spectra.get(row),
                traces[np.isfinite(traces["area"]) & (row in self._spectra)],
            )


def _by_row(points: Array) -> Iterator[tuple[int, Array]]:
    """Copies, so that what is not kept can be freed."""
    rows, starts = np.unique(points["row"], return_index=True)
    return zip(rows.tolist(), map(np.copy, np.split(points, starts)[1:]), strict=True)
