"""Merge the scans that sample one chromatographic peak into one query."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ms2rank.base.spool import Spool
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.ions.feature import Feature
from ms2rank.ions.groups.scan_runs import apex_scans
from ms2rank.ions.groups.sketches import height_of
from ms2rank.ions.groups.survey import survey
from ms2rank.spectra.merging import merge_peaks
from ms2rank.spectra.record import MAX_PEAKS
from ms2rank.spectra.spectrum import Peaks, Spectrum


def merged_scans(features: Iterable[Feature]) -> Iterator[Feature]:
    """`features` is passed over twice at once. A merged query takes the place of its peak's last scan."""
    again = iter(features)
    for _, own in groupby(features, lambda feature: feature.file):
        found = survey(own)
        # An exporter's feature is a whole peak already, and its neighbour of the same mass is an isomer.
        rows = np.flatnonzero(found.comparable() & (found.hints.column("feature_id") < 0))
        apex = np.arange(found.queries)
        apex[rows] = rows[apex_scans(found.sketches.take(rows))]
        yield from _merged_file(again, apex.tolist())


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
