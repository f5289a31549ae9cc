"""The MS1 scans of one run in one polarity, arranged for extracting ion chromatograms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.features.openms import openms
from ms2rank.spectra.spectrum import Peaks


class Survey:
    """All centroids in order of m/z, each with its `scan`, which is a place in `times` (seconds)."""

    def __init__(self, times: Sequence[float], scans: Sequence[Peaks]) -> None:
        self.times = np.array(times)
        mz = np.concatenate([scan.mz for scan in scans])
        order = np.argsort(mz, kind="stable")
        self.mz = mz[order]
        self.intensity = np.concatenate([scan.intensity for scan in scans], dtype=np.float32)[order]
        self.scan = np.repeat(np.arange(len(scans), dtype=np.int32), [len(scan) for scan in scans])[order]
        self.cycle = float(np.median(np.diff(self.times)))
        """The usual time from one scan to the next."""

    def chromatogram(self, mz: float, ppm: float) -> Floats:
        """The intensity within `ppm` of `mz` in each scan."""
        first, last = self.mz.searchsorted((mz * (1 - ppm * 1e-6), mz * (1 + ppm * 1e-6)))
        return np.bincount(self.scan[first:last], self.intensity[first:last], len(self.times)).astype(float)

    def between(self, start: float, end: float) -> slice:
        """The scans from one time to another, with both."""
        return slice(int(self.times.searchsorted(start)), int(self.times.searchsorted(end, side="right")))

    def experiment(self, noise: float) -> Any:
        """The centroids above `noise`, as OpenMS takes them."""
        kept = np.flatnonzero(self.intensity > noise)
        kept = kept[np.argsort(self.scan[kept], kind="stable")]
        starts = self.scan[kept].searchsorted(np.arange(1, len(self.times)))
        experiment = openms().MSExperiment()
        for time, own in zip(self.times.tolist(), np.split(kept, starts), strict=True):
            spectrum = openms().MSSpectrum()
            spectrum.setRT(time)
            spectrum.set_peaks((self.mz[own], self.intensity[own]))
            experiment.addSpectrum(spectrum)
        experiment.updateRanges()
        return experiment
