"""The few peaks of each spectrum that the network compares, in compact arrays."""

import zlib
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Spectrum

MIN_MATCHED_PEAKS = 6  # GNPS's default
TOLERANCE_DA = 0.02  # what GNPS recommends for high resolution
PRECURSOR_WINDOW_DA = 17.0  # GNPS's default; a surviving precursor would match that of any other spectrum
MAX_PEAKS = 32  # the strongest; weaker ones are mostly noise, which the square root would blow up


class TopPeaks(NamedTuple):
    """Spectra that may be compared, in order of their precursors and whatever the order of the input."""

    positions: Ints
    """Each one's place in the study."""
    precursors: Floats
    mz: Floats
    """`[spectrum, MAX_PEAKS]`, ascending in each row as far as there are peaks."""
    weights: Floats
    """The square roots of the intensities, with a length of 1 in each row. 0 after the last peak."""
    tolerance_da: float


class _Collector:
    def __init__(self) -> None:
        self.positions, self.checksums = array("i"), array("I")
        self.precursors, self.peaks = array("d"), array("f")

    def add(self, position: int, spectrum: Spectrum, peaks: Floats) -> None:
        self.positions.append(position)
        self.precursors.append(spectrum.precursor_mz)
        self.peaks.frombytes(peaks.tobytes())
        self.checksums.append(zlib.crc32(peaks[0].tobytes() + str(spectrum.retention_time).encode()))

    def absorb(self, other: "_Collector") -> None:
        for name, values in vars(other).items():
            getattr(self, name).extend(values)

    def sketches(self, tolerance_da: float) -> TopPeaks:
        precursors, peaks = np.asarray(self.precursors), np.asarray(self.peaks).reshape(-1, 2, MAX_PEAKS)
        order = np.lexsort((peaks[:, 1, 0], np.asarray(self.checksums), precursors))
        positions = np.asarray(self.positions)[order]
        return TopPeaks(positions, precursors[order], peaks[order, 0], peaks[order, 1], tolerance_da)


def sketches_of(spectra: Iterable[Spectrum | None]) -> Iterator[TopPeaks]:
    """One set for each polarity and resolution that has at least two spectra with enough peaks."""
    kinds: dict[tuple[int, bool], _Collector] = {}
    for position, spectrum in enumerate(spectra):
        if spectrum is not None and (peaks := _weighted_peaks(spectrum)) is not None:
            kind = spectrum.polarity, spectrum.low_resolution
            kinds.setdefault(kind, _Collector()).add(position, spectrum, peaks)
    # Exporters leave out the sign of some features, which must not cut them off from the rest of their study.
    if len(stated := {polarity for polarity, _ in kinds if polarity}) == 1:
        for _, is_rough in kinds.keys() & {(0, False), (0, True)}:
            kinds.setdefault((min(stated), is_rough), _Collector()).absorb(kinds.pop((0, is_rough)))
    for polarity, is_rough in sorted(kinds, reverse=True):
        if len((collector := kinds.pop((polarity, is_rough))).positions) > 1:
            yield collector.sketches(LOW_RESOLUTION_DA if is_rough else TOLERANCE_DA)


def _weighted_peaks(spectrum: Spectrum) -> Floats | None:
    """A row of m/z and a row of weights, or None if the peaks are too few for any edge."""
    if len(spectrum.peaks) < MIN_MATCHED_PEAKS:
        return None
    peaks = clean(spectrum)
    far = np.flatnonzero(np.abs(peaks.mz - spectrum.precursor_mz) > PRECURSOR_WINDOW_DA)
    if len(far) < MIN_MATCHED_PEAKS:
        return None
    chosen = np.sort(far[np.argsort(-peaks.intensity[far], kind="stable")[:MAX_PEAKS]])
    heights, padded = peaks.intensity[chosen], np.zeros((2, MAX_PEAKS), np.float32)
    padded[:, : len(chosen)] = peaks.mz[chosen], np.sqrt(heights / heights.sum())
    return padded
