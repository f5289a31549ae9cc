"""Remove the peaks that say nothing about the structure."""

import numpy as np

from ms2rank.base.types import Bools, Floats
from ms2rank.spectra.merging import tallest_between
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Peaks, Spectrum

NOISE_FLOOR = 0.001
"""Relative to the strongest fragment, because a surviving precursor can dwarf them all."""

_GRASS_PEAKS, _GRASS_SHARE, _GRASS_HEIGHT = 10, 0.25, 0.05
_SHOULDER_DA, _SHOULDER_HEIGHT = 0.02, 0.02
_CARBON_13_SHIFT = 1.003355
# Lopsided, because a fragment with one more hydrogen lies only 0.0045 above the isotope peak.
_ISOTOPE_WINDOW = (-0.003, 0.002)
_ISOTOPE_HEIGHT_PER_DA = 1.3 * 0.0108 / 12  # pure carbon, with room for error


def clean(spectrum: Spectrum, max_peaks: int = 100) -> Peaks:
    """The strongest peaks, scaled to a maximum of 1, without noise, 13C peaks or those above the precursor.

    The precursor's peak is kept, however weak. The result can be empty.
    """
    kept = spectrum.cleaned
    if not kept:
        kept[None] = _without_noise(spectrum)
    if max_peaks not in kept:
        mz, intensity, height = kept[None]
        if len(mz) > max_peaks:
            chosen = np.argsort(-height, kind="stable")[:max_peaks]
            mz, intensity = mz[chosen], intensity[chosen]
        kept[max_peaks] = Peaks(mz, intensity / intensity.max(initial=0))
    return kept[max_peaks]


def fragment_charge(spectrum: Spectrum) -> int:
    """The highest charge that a fragment can have."""
    return abs(spectrum.adduct.charge) if spectrum.adduct else max(spectrum.charge, 1)


def _without_noise(spectrum: Spectrum) -> tuple[Floats, Floats, Floats]:
    """The m/z, the intensity, and the height by which the strongest are chosen."""
    charge = fragment_charge(spectrum)
    precursor = spectrum.precursor_mz
    width = LOW_RESOLUTION_DA if spectrum.low_resolution else max(0.01, 2e-5 * precursor)
    width = max(width, spectrum.precursor_rounding)
    end = spectrum.peaks.mz.searchsorted((precursor + width) * charge, side="right")
    mz, intensity = spectrum.peaks.mz[:end], spectrum.peaks.intensity[:end]
    if not end:
        return mz, intensity, intensity

    at_precursor = np.abs(mz - precursor) <= width
    strongest = intensity.max(where=~at_precursor, initial=0) or intensity.max()
    # Rounded, so that a peak right on a threshold falls the same way at any intensity scale.
    height = (intensity / strongest).astype(np.float32)
    keep = (height >= NOISE_FLOOR) & ~_grass(height)
    if not spectrum.low_resolution:
        keep &= ~_shoulders(mz, height)
        for size in {1, charge}:
            keep &= ~_isotopes(mz, height, size)
    if at_precursor.any():
        own = (height * at_precursor).argmax()
        keep[own], height[own] = True, np.inf
    return mz[keep], intensity[keep], height[keep]


def _grass(height: Floats) -> Bools:
    """Many tiny peaks of one height: single counts of a time-of-flight detector."""
    lowest = height.min()
    level = height <= lowest * 1.02
    crowded = np.count_nonzero(level) >= max(_GRASS_PEAKS, _GRASS_SHARE * len(height))
    return level & (crowded and lowest < _GRASS_HEIGHT)


def _shoulders(mz: Floats, height: Floats) -> Bools:
    """The ringing that a Fourier transform leaves on both sides of a strong peak."""
    return height < _SHOULDER_HEIGHT * tallest_between(mz, height, mz - _SHOULDER_DA, mz + _SHOULDER_DA)


def _isotopes(mz: Floats, height: Floats, charge: int) -> Bools:
    """Peaks one 13C above another, and no taller than its carbons allow."""
    origin = mz - _CARBON_13_SHIFT / charge
    lighter = tallest_between(mz, height, origin - _ISOTOPE_WINDOW[1], origin - _ISOTOPE_WINDOW[0])
    return height <= lighter * mz * (charge * _ISOTOPE_HEIGHT_PER_DA)
