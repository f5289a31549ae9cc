"""Spectra as real studies hold them: weak, mixed, of a fragment, or of nothing at all."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ms2rank.spectra.spectrum import Peaks, Spectrum

_LOWEST_MZ = 50.0
_NOISE_LEVELS = (0.01, 0.6)  # the range of a weak scan's noise, relative to its highest peak
_MOST_NOISE_PEAKS = 30
_SCATTER_PPM = (0.5, 5.0)
_MIXED_SHARE, _MIXED_HEIGHTS = 0.35, (0.1, 1.5)
_MASS_DEFECTS = (1e-4, 8e-4)  # of organic ions, for each Da
_LEAST_LOSS_DA, _LIGHTEST_PRECURSOR = 12.0, 100.0


def weak_scan(spectrum: Spectrum, other: Spectrum, random: Generator) -> Spectrum:
    """Peaks under the noise are lost, the others scatter, and `other` may have been isolated too."""
    peaks, limit = spectrum.peaks, spectrum.precursor_mz
    level, heights = _log_uniform(_NOISE_LEVELS, random), peaks.intensity / peaks.intensity.max()
    heights = heights * random.lognormal(0, 0.3, len(heights))
    mz = peaks.mz * (1 + 1e-6 * random.normal(0, random.uniform(*_SCATTER_PPM), len(heights)))
    if random.random() < _MIXED_SHARE:
        added = other.peaks.intensity / other.peaks.intensity.max() * _log_uniform(_MIXED_HEIGHTS, random)
        mz, heights = np.append(mz, other.peaks.mz), np.append(heights, added * (other.peaks.mz < limit))
    kept, count = heights >= min(level, heights.max()), random.integers(_MOST_NOISE_PEAKS + 1)
    noise = random.uniform(min(_LOWEST_MZ, limit / 2), limit, count), level * random.uniform(1, 1.6, count)
    return replace(spectrum, peaks=Peaks(np.append(mz[kept], noise[0]), np.append(heights[kept], noise[1])))


def in_source_fragment(spectrum: Spectrum, random: Generator) -> Spectrum | None:
    """One of the fragments as a precursor, with the lighter peaks as its own."""
    peaks = spectrum.peaks
    chances = (
        peaks.intensity
        * (peaks.mz > _LIGHTEST_PRECURSOR)
        * (peaks.mz < spectrum.precursor_mz - _LEAST_LOSS_DA)
    )
    if not chances.any():
        return None
    return with_peaks(
        replace(spectrum, precursor_mz=random.choice(peaks.mz, p=chances / chances.sum())), peaks
    )


def noise(spectrum: Spectrum, random: Generator) -> Spectrum:
    """Random peaks, under the spectrum's precursor or under a random one."""
    mz = spectrum.precursor_mz
    if random.random() < 0.6:
        mz = round(mz * random.uniform(0.7, 1.3)) * (1 + random.uniform(*_MASS_DEFECTS))
    count = round(_log_uniform((2, 50), random))
    peaks = Peaks(
        random.uniform(min(_LOWEST_MZ, mz / 2), mz, count),
        random.lognormal(0, random.uniform(0.2, 1.5), count),
    )
    return replace(spectrum, precursor_mz=mz, peaks=peaks, adduct=None, ms1=None)


def with_peaks(spectrum: Spectrum, peaks: Peaks) -> Spectrum | None:
    """Those that lie below the precursor, in place of its own. None if there is none."""
    kept = peaks.mz < spectrum.precursor_mz + 0.5
    own = Peaks(peaks.mz[kept], peaks.intensity[kept])
    return replace(spectrum, peaks=own, adduct=None, ms1=None) if len(own) else None


def _log_uniform(limits: tuple[float, float], random: Generator) -> float:
    return float(np.exp(random.uniform(*np.log(limits))))
