"""Tell which scans of a raw file sample one chromatographic peak, and merge them into one query."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ms2rank.base.spool import Spool
from ms2rank.base.types import Ints
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.ions.feature import Feature
from ms2rank.ions.relations.evidence import PRECURSOR_PPM, cosine_below, ppm_in_da
from ms2rank.ions.relations.feature_list import FeatureList, height_of
from ms2rank.spectra.merging import merge_peaks
from ms2rank.spectra.record import MAX_PEAKS
from ms2rank.spectra.spectrum import Peaks, Spectrum

_MAX_GAP_S = 20.0  # between two scans of one peak; dynamic exclusion is usually set to less
_MAX_PEAK_WIDTH_S = 90.0
_SAME_CYCLE_S = 2.0  # scans this close may differ in collision energy, so they need not look alike
_MIN_COSINE = 0.4
_VALLEY_DEPTH = 2.0  # a precursor that falls and then rises by this factor has begun another peak


def apex_scans(features: FeatureList, scans: Ints) -> Ints:
    """For each feature, the one of `scans` at the top of its peak, or itself.

    Without MS1 scans, the middle one stands for the top.
    """
    apex, scans = np.arange(len(features.ids)), scans[np.isfinite(features.time[scans])]
    peaks: list[list[int]] = []
    recent: dict[tuple[float, float, int], list[list[int]]] = {}  # by charge, and m/z in steps of 0.1
    for scan in scans[np.argsort(features.time[scans], kind="stable")].tolist():
        mz, time = features.mz[scan], features.time[scan]
        keys = [
            (features.polarity[scan], max(features.charge[scan], 1), int(mz * 10) + at) for at in (0, -1, 1)
        ]
        for key in recent.keys() & keys:
            recent[key] = [peak for peak in recent[key] if time - features.time[peak[-1]] <= _MAX_GAP_S]
        found = (
            peak for key in keys for peak in recent.get(key, ())[::-1] if _continues(features, peak, scan)
        )
        if (peak := next(found, None)) is None:
            peaks.append(peak := [])
            recent.setdefault(keys[0], []).append(peak)
        peak.append(scan)
    for peak in peaks:
        measured = [scan for scan in peak if not math.isnan(features.height[scan])]
        apex[peak] = (
            max(measured, key=features.height.__getitem__) if measured else peak[(len(peak) - 1) // 2]
        )
    return apex


def _continues(features: FeatureList, peak: list[int], scan: int) -> bool:
    last, mz, time, height = peak[-1], features.mz, features.time, features.height
    if abs(mz[scan] - mz[last]) > PRECURSOR_PPM * ppm_in_da(mz[scan]):
        return False
    is_past_valley = min(height[scan], np.fmax.reduce(height[peak])) > _VALLEY_DEPTH * height[last]
    if is_past_valley or time[scan] - time[peak[0]] > _MAX_PEAK_WIDTH_S:
        return False
    [cosine], [telling] = cosine_below(features, np.array([last]), np.array([scan]))
    return bool(cosine >= _MIN_COSINE or telling < 0.5 or time[scan] - time[last] <= _SAME_CYCLE_S)


def merged_scans(features: Iterable[Feature]) -> Iterator[Feature]:
    """`features` is passed over twice at once. A merged query takes the place of its peak's last scan."""
    again = iter(features)
    for _, own in groupby(features, lambda feature: feature.file):
        listed = FeatureList(own)
        # An exporter's feature is a whole peak already, and its neighbour of the same mass is an isomer.
        yield from _merged_file(
            again, apex_scans(listed, np.flatnonzero(listed.labels["feature_id"] == 0)).tolist()
        )


def _merged_file(features: Iterator[Feature], apex: list[int]) -> Iterator[Feature]:
    """A file need not be in order of time, so the scans of unfinished peaks wait on disk."""
    sizes = np.bincount(apex).tolist()
    waiting: dict[int, dict[int, int]] = {}  # for each peak, the place of each scan on the shelf
    with Spool[Feature]() as shelf:
        for position, top in enumerate(apex):
            if sizes[top] == 1:
                yield next(features)
                continue
            waiting.setdefault(top, {})[position] = shelf.append(next(features))
            if len(waiting[top]) == sizes[top]:
                scans = {scan: shelf.at(place) for scan, place in waiting.pop(top).items()}
                yield _merged(list(scans.values()), scans[top])


def _merged(scans: Sequence[Feature], top: Feature) -> Feature:
    assert top.spectrum is not None
    height = height_of(top.spectrum, top.annotations)
    merged = top.changed(
        _summed([scan.spectrum for scan in scans if scan.spectrum], top.spectrum),
        f"merged {len(scans)} scans of one peak: {', '.join(scan.id for scan in scans)}",
    )
    return replace(merged, annotations={**top.annotations, "height": repr(height)})


def _summed(spectra: Sequence[Spectrum], top: Spectrum) -> Spectrum:
    peaks = merge_peaks([spectrum.peaks for spectrum in spectra], FRAGMENT_TOLERANCE)
    strongest = np.argsort(-peaks.intensity, kind="stable")[:MAX_PEAKS]
    return replace(top, peaks=Peaks(peaks.mz[strongest], peaks.intensity[strongest]), isolation=None)
