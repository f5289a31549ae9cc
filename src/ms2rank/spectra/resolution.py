"""Recognise data that is not high-resolution centroids, and centroid profile data."""

import re
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ms2rank.base.types import Floats
from ms2rank.spectra.merging import tallest_between
from ms2rank.spectra.spectrum import Peaks

_WIDEST_PROFILE_STEP = 0.15
_LOW_RESOLUTION_STEP = 0.04
_APEX_REACH_STEPS = 4.5
_FLOAT32_ERROR = 6e-8

_ACCURATE_ANALYSER = re.compile(r"tof|ft|orbi|exactive|exploris|astral|icr|fourier|flight|sector")
_NOMINAL_ANALYSER = re.compile(r"\b(?:q{1,3}|[ql]?it|itms|tq)\b|ion ?trap|q ?trap|triple ?quad")


def is_profile(mz: Floats, intensity: Floats, declared: bool | None) -> bool:
    """Whether points in order of m/z sample peak shapes at even steps.

    A declaration only lowers the bar, because MS-DIAL labels centroids with the raw file's mode.
    """
    if declared is False or len(mz) < (3 if declared else 15):
        return False
    steps = np.diff(mz)
    close = (steps > 0) & (steps < _WIDEST_PROFILE_STEP)
    needed = (0.25 if declared else 0.5) * (len(mz) - 2)
    if np.count_nonzero(close) < needed:
        return False
    even = close[1:] & close[:-1] & (np.abs(np.diff(steps)) <= 0.1 * steps[1:] + 1.1e-4)
    if np.count_nonzero(even) < needed:
        return False
    rises = np.diff(intensity) > 0
    return bool(declared or np.count_nonzero(rises[:-1] & ~rises[1:]) <= len(mz) / 4)


def is_coarse_profile(mz: Floats) -> bool:
    """Whether profile points lie as far apart as an ion trap or a quadrupole records them."""
    return bool(np.quantile(np.diff(mz), 0.25) > _LOW_RESOLUTION_STEP)


def centroid(mz: Floats, intensity: Floats) -> Peaks:
    """One peak for each point that is the tallest near it, at the weighted mean m/z of its upper half."""
    reach = _APEX_REACH_STEPS * _sampling_steps(mz)
    rank = np.argsort(np.argsort(intensity, kind="stable"))  # a flat top has one apex
    apexes = np.flatnonzero((rank == tallest_between(mz, rank, mz - reach, mz + reach)) & (intensity > 0))
    if not len(apexes):
        return Peaks([], [])
    hill = np.searchsorted((mz[apexes[1:]] + mz[apexes[:-1]]) / 2, mz)
    heights = intensity[apexes]
    # Capped, so that the flank of a much taller neighbour cannot drag a small peak away.
    weights = np.maximum(intensity - heights[hill] / 2, 0) * (intensity <= heights[hill])
    return Peaks(np.bincount(hill, weights * mz) / np.bincount(hill, weights), heights)


def _sampling_steps(mz: Floats) -> Floats:
    """The step around each point. It grows with m/z, and files leave out the points between peaks."""
    steps = np.diff(mz, append=np.inf)
    steps[steps <= 0] = np.inf
    nearby = sliding_window_view(np.pad(steps, 10, constant_values=np.inf), 21).min(axis=1)
    return np.minimum(nearby, 8 * np.quantile(steps[steps < _WIDEST_PROFILE_STEP], 0.5))


def rounding_of(mz: float) -> float:
    """Half the last decimal of an m/z that has at most two, else 0."""
    for decimals in range(3):
        if abs(mz - round(mz, decimals)) <= mz * _FLOAT32_ERROR:
            return 0.5 / 10**decimals
    return 0.0


def has_nominal_masses(peaks: Peaks, precursor_mz: float) -> bool:
    """Whether no peak has more than one decimal. For a lone peak that can be chance."""
    if rounding_of(float(peaks.mz[0])) < 0.05 or (len(peaks) == 1 and not rounding_of(precursor_mz)):
        return False
    return bool((np.abs(peaks.mz - peaks.mz.round(1)) <= peaks.mz * _FLOAT32_ERROR).all())


@lru_cache(maxsize=256)
def is_nominal_analyser(instrument_type: str) -> bool:
    """Whether a description such as `LC-ESI-QQ` names an ion trap or quadrupole, and nothing better."""
    text = instrument_type.lower()
    return bool(_NOMINAL_ANALYSER.search(text)) and not _ACCURATE_ANALYSER.search(text)
