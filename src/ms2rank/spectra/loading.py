"""Decode a record's scans into centroided peaks."""

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, Tolerance
from ms2rank.spectra import resolution
from ms2rank.spectra.merging import merge_peaks, sum_close_peaks
from ms2rank.spectra.record import MAX_PEAKS, MAX_POINTS, TOO_MANY_POINTS, Scan, SpectrumRecord
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Isolation, Peaks

MAX_PEAK_MZ, MAX_INTENSITY = 1e6, 1e30
ONLY_OTHER_LEVEL = "no MS2 spectrum: the record holds only MS"
MS1_WINDOW = (-6.5, 8.5)
"""The m/z range kept around the precursor: the pattern of several halogens, whichever peak was selected."""


def fragment_scans(scans: list[Scan], notes: list[str]) -> list[Scan]:
    """The MS2 scans. Raises `ValueError` if the record has only other levels."""
    chosen = [scan for scan in scans if scan.level == 2]
    deepest = max((scan.level for scan in scans), default=2)
    if not chosen and deepest != 2:
        raise ValueError(f"{ONLY_OTHER_LEVEL}{deepest}")
    if deepest > 2:
        notes.append("scans beyond MS2 were left out")
    return chosen


def fragment_peaks(
    scans: list[Scan], precursor_mz: float, record: SpectrumRecord, notes: list[str]
) -> tuple[Peaks, bool]:
    """The merged peaks, and whether they have low resolution. Raises `ValueError`."""
    analyser = record.fields.get("instrument_type", "")
    low_resolution = record.low_resolution or resolution.is_nominal_analyser(analyser)
    blocks, total = [], 0
    for scan in scans:
        peaks, coarse = _centroids(scan, notes)
        if len(peaks):
            blocks.append(peaks)
            low_resolution |= coarse or resolution.has_nominal_masses(peaks, precursor_mz)
        if (total := total + len(peaks)) > MAX_POINTS:
            raise ValueError(f"the feature's blocks have more than {MAX_POINTS:,} peaks in all")
    if not blocks:
        raise ValueError("the spectrum has no peaks")
    peaks = merge_peaks(blocks, Tolerance(0, LOW_RESOLUTION_DA) if low_resolution else FRAGMENT_TOLERANCE)
    if len(peaks) > MAX_PEAKS:
        raise ValueError(f"the spectrum has {len(peaks):,} peaks, and the limit is {MAX_PEAKS:,}")
    return peaks, low_resolution


def ms1_peaks(record: SpectrumRecord, precursor_mz: float) -> Peaks | None:
    """The peaks around the precursor and the isolation's target, from the best MS1 scan that has any."""
    mz_range = _ms1_range(precursor_mz, record.isolation)
    scans = (scan for scan in record.scans if scan.level == 1)
    for scan in sorted(scans, key=lambda scan: not scan.isotope_pattern):
        try:
            peaks, _ = _centroids(scan, [], mz_range)
        except ValueError:
            continue  # the MS2 spectrum can be searched without it
        if len(peaks):
            return peaks
    return None


def _ms1_range(precursor_mz: float, isolation: Isolation | None) -> tuple[float, float]:
    target_mz = isolation.target_mz if isolation else precursor_mz
    return min(precursor_mz, target_mz) + MS1_WINDOW[0], max(precursor_mz, target_mz) + MS1_WINDOW[1]


def _centroids(
    scan: Scan, notes: list[str], mz_range: tuple[float, float] | None = None
) -> tuple[Peaks, bool]:
    """A scan's centroids, and whether they come from a low-resolution profile."""
    mz, intensity = sorted_points(scan, notes, mz_range)
    if scan.has_mobility:
        mz, same_mz = np.unique(mz, return_inverse=True)
        intensity = np.bincount(same_mz, intensity, len(mz)).astype(np.float64)
    if resolution.is_profile(mz, intensity, scan.profile):
        notes.append("profile spectrum: centroided before the search")
        return resolution.centroid(mz, intensity), resolution.is_coarse_profile(mz)
    if scan.has_mobility:  # each mobility has its own centroid of an ion, a few ppm from the others
        return sum_close_peaks(Peaks(mz, intensity), FRAGMENT_TOLERANCE), False
    return Peaks(mz, intensity), False


def sorted_points(
    scan: Scan, notes: list[str], mz_range: tuple[float, float] | None
) -> tuple[Floats, Floats]:
    mz, intensity, remarks = scan.load()
    notes += remarks
    if len(mz) != len(intensity):
        raise ValueError(f"the spectrum has {len(mz)} m/z values but {len(intensity)} intensities")
    if len(mz) > MAX_POINTS:
        raise ValueError(TOO_MANY_POINTS)
    wanted = np.isfinite(mz) & np.isfinite(intensity)
    if not wanted.all():
        notes.append(f"{np.count_nonzero(~wanted)} peak(s) that are not finite numbers left out")
    if (absurd := wanted & ((np.abs(mz) > MAX_PEAK_MZ) | (np.abs(intensity) > MAX_INTENSITY))).any():
        notes.append(
            f"{absurd.sum()} peak(s) beyond m/z {MAX_PEAK_MZ:,.0f} or intensity {MAX_INTENSITY:g} left out"
        )
        wanted &= ~absurd
    if mz_range:
        wanted &= (mz >= mz_range[0]) & (mz <= mz_range[1])
    order = wanted.nonzero()[0]
    order = order[np.lexsort((intensity[order], mz[order]))]
    return mz[order], intensity[order]
