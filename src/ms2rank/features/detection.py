"""The chromatographic peaks of one survey. OpenMS picks them, and those that stand out are kept."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from ms2rank.base.types import Array, Floats
from ms2rank.features.isotopes import mark_isotopes
from ms2rank.features.openms import algorithm
from ms2rank.features.pairs import pairs_within
from ms2rank.features.settings import APEX_OVER_NOISE, Settings, mass_traces
from ms2rank.features.survey import Survey

PEAK = np.dtype(
    [
        *((name, "<f8") for name in ("mz", "time")),
        *((name, "<f4") for name in ("start", "end", "width", "height")),
        ("parent", "<i4"),  # for an isotope peak the place of the monoisotopic one, else -1
        ("charge", "i1"),  # 0 without an isotope peak
    ]
)
"""Times are in seconds, and the width is at half height."""

_SURROUNDINGS = 15  # peak widths on each side, in which the baseline and the valleys are sought
_MIN_PROMINENCE = 0.15  # of the height: a shallower valley parts no two peaks
_PROMINENCE_OVER_JITTER = 4.0
_FOOT, _FOOT_OVER_BASELINE = 0.01, 1.25  # a peak ends at this share of its height, above its baseline
_RINGING_PPM, _RINGING_HEIGHT = 100.0, 0.02


def detect_peaks(survey: Survey, settings: Settings) -> tuple[Array, Array]:
    """Two arrays of `PEAK`, each with its isotopes: the peaks, and the ions that are there all the time."""
    noise, width, ppm = settings
    traces = mass_traces(survey, noise, ppm, max(width / 2, 2.5 * survey.cycle))
    picker = algorithm("ElutionPeakDetection", {"chrom_fwhm": width, "width_filtering": "off"})
    pieces = picker.detectPeaks(traces) if traces else []
    # The pieces of the trace T7 are T7.1, T7.2 and so on.
    pieces.sort(key=lambda piece: (_trace_of(piece), piece.getCentroidRT()))
    found = [each for _, own in groupby(pieces, _trace_of) for each in _peaks(list(own), survey, settings)]
    peaks = _without_repeats(np.array(found, PEAK), ppm)
    steady = _steady_ions(traces, survey)
    for each in (peaks, steady):
        mark_isotopes(each, ppm, survey.cycle)
    return peaks, steady


def _steady_ions(traces: list[Any], survey: Survey) -> Array:
    """Each as one peak that spans the run."""
    start, end = survey.times[[0, -1]]
    steady = [
        (
            trace.getCentroidMZ(),
            (start + end) / 2,
            start,
            end,
            end - start,
            trace.getMaxIntensity(False),
            -1,
            0,
        )
        for trace in traces
        if trace.getSize() > len(survey.times) / 2
    ]
    return np.array(steady, PEAK)


def _without_repeats(peaks: Array, ppm: float) -> Array:
    """A trace comes as two if it has a gap or its m/z strays, and then both lead to one apex."""
    peaks = peaks[np.argsort(-peaks["height"], kind="stable")]
    taller, lower = pairs_within(peaks["mz"], peaks["mz"], 2e-6 * ppm * peaks["mz"])
    gap = np.abs(peaks["time"][taller] - peaks["time"][lower])
    return np.delete(peaks, lower[(taller < lower) & (gap <= peaks["width"][taller] / 2)])


def _trace_of(piece: Any) -> str:
    return piece.getLabel().partition(".")[0]


def _peaks(pieces: list[Any], survey: Survey, settings: Settings) -> Iterator[tuple[Any, ...]]:
    """Those pieces of one trace that are peaks. Each reaches to its foot, or to a valley."""
    tallest = max(pieces, key=lambda piece: piece.getMaxIntensity(False))
    raw = survey.chromatogram(tallest.getCentroidMZ(), settings.ms1_ppm)
    scans = settings.peak_width / survey.cycle
    smooth, reach = _smoothed(raw, scans), int(_SURROUNDINGS * scans) + 1
    kept: dict[int, tuple[Any, float]] = {}
    for piece in pieces:
        apex = _apex(smooth, int(survey.times.searchsorted(piece.getCentroidRT())))
        around = slice(max(apex - reach, 0), apex + reach + 1)
        baseline = float(np.sort(smooth[around])[len(smooth[around]) // 4])
        if (
            smooth[apex] >= APEX_OVER_NOISE * baseline
            and raw[max(apex - 1, 0) : apex + 2].max() >= APEX_OVER_NOISE * settings.noise
            and _stands_out(raw[around], smooth[around], apex - around.start, scans)
            and not _is_ringing(survey, piece.getCentroidMZ(), apex, smooth[apex])
        ):
            kept.setdefault(apex, (piece, baseline))
    for apex, (piece, baseline) in kept.items():
        foot = _FOOT_OVER_BASELINE * baseline + _FOOT * smooth[apex]
        first, last = apex - _flank(smooth[apex::-1], foot), apex + _flank(smooth[apex:], foot)
        times, shape = survey.times[first : last + 1], smooth[first : last + 1]
        top = np.maximum(shape - smooth[apex] * 0.75, 0)
        width = np.count_nonzero(shape >= smooth[apex] / 2) * survey.cycle
        time, height = np.average(times, weights=top), raw[first : last + 1].max()
        yield piece.getCentroidMZ(), time, times[0], times[-1], width, height, -1, 0


def _smoothed(raw: Floats, scans_in_peak: float) -> Floats:
    """By a Gaussian that is half as wide as a peak."""
    sigma = max(scans_in_peak / 2 / 2.355, 0.6)
    reach = int(3 * sigma) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    padded = np.concatenate((np.full(reach, raw[0]), raw, np.full(reach, raw[-1])))
    return np.convolve(padded, kernel / kernel.sum(), "valid")


def _apex(smooth: Floats, scan: int) -> int:
    """The top of the slope on which `scan` lies."""
    scan = min(scan, len(smooth) - 1)
    while (higher := max(scan - 1, 0) + int(smooth[max(scan - 1, 0) : scan + 2].argmax())) != scan:
        scan = higher
    return scan


def _stands_out(raw: Floats, smooth: Floats, apex: int, scans_in_peak: float) -> bool:
    """By its prominence: how far it must descend before it can reach anything taller."""
    height, valleys = smooth[apex], []
    for side in (smooth[apex::-1], smooth[apex:]):
        taller = np.flatnonzero(side > height)
        valleys.append(side[: taller[0] if len(taller) else None].min())
    near = slice(max(apex - int(2 * scans_in_peak) - 1, 0), apex + int(2 * scans_in_peak) + 2)
    jitter = np.abs(raw[near] - smooth[near]).mean()
    return bool(height - max(valleys) >= max(_MIN_PROMINENCE * height, _PROMINENCE_OVER_JITTER * jitter))


def _flank(side: Floats, foot: float) -> int:
    """The steps from the apex, `side[0]`, to the foot, or to a clear valley."""
    lowest = np.minimum.accumulate(side)
    ends = np.flatnonzero((side <= foot) | (side * (1 - _MIN_PROMINENCE) > lowest + foot))
    return int(side[: ends[0] + 1 if len(ends) else None].argmin())


def _is_ringing(survey: Survey, mz: float, scan: int, height: float) -> bool:
    """A Fourier transform leaves side lobes around a strong ion, and they elute as it does."""
    return bool(height < _RINGING_HEIGHT * survey.chromatogram(mz, _RINGING_PPM)[scan])
