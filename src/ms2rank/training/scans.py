"""Spectra as real studies hold them: weak, mixed, of a fragment, or of nothing at all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ms2rank.base.types import Floats
from ms2rank.spectra.spectrum import Peaks, Spectrum

_LOWEST_MZ = 50.0
# These follow the scans of three real studies, which docs/methods/fused.md describes.
_NOISE_LEVELS = (0.004, 0.5)  # the range of a weak scan's noise, relative to its highest fragment
_SILENT_SHARE = 0.25  # of the scans, as from a TOF, where the exporter has cut off all noise
_NOISE_PEAKS, _NOISE_SCATTER = (4, 30), 0.2
_ARTEFACT_SHARE, _ARTEFACT_HEIGHTS = 0.5, (2.0, 10.0)  # an electronic peak, in times the noise
_SCATTER_PPM = (0.5, 5.0)
_FAINT_SCATTER = 2.0  # A peak at the noise scatters this many times more, on top of a tall one's scatter.
_MIXED_SHARE, _MIXED_HEIGHTS = 0.35, (0.1, 1.5)
_NEIGHBOUR = 40  # in order of m/z; nearer spectra are often of the same compound or of its isomers
_MASS_DEFECTS = (1e-4, 8e-4)  # of organic ions, for each Da
_LEAST_LOSS_DA, _LIGHTEST_PRECURSOR = 12.0, 100.0


def second_compounds(spectra: Sequence[Spectrum], random: Generator) -> list[Spectrum]:
    """For each spectrum, one of its polarity and about its precursor that may have been isolated with it."""
    order = sorted(range(len(spectra)), key=lambda at: (spectra[at].polarity, spectra[at].precursor_mz))
    places = (np.argsort(order) + random.choice([-1, 1], len(order)) * _NEIGHBOUR).clip(0, len(order) - 1)
    return [spectra[order[place]] for place in places]


def weak_scan(spectrum: Spectrum, other: Spectrum, random: Generator) -> Spectrum:
    """Peaks under the noise are lost, the others scatter, and `other` may have been isolated too."""
    peaks, limit = spectrum.peaks, spectrum.precursor_mz
    level, heights = _log_uniform(_NOISE_LEVELS, random), _relative_heights(spectrum)
    heights = heights * random.lognormal(0, 0.3, len(heights))
    scatter = random.uniform(*_SCATTER_PPM) * (1 + _FAINT_SCATTER * np.minimum(level / heights, 1))
    mz = peaks.mz * (1 + 1e-6 * random.normal(0, scatter))
    if random.random() < _MIXED_SHARE:
        added = _relative_heights(other) * _log_uniform(_MIXED_HEIGHTS, random)
        mz, heights = np.append(mz, other.peaks.mz), np.append(heights, added * (other.peaks.mz < limit))
    kept, (false_mz, false_heights) = heights >= min(level, heights.max()), _false_peaks(limit, random)
    mz, heights = np.append(mz[kept], false_mz), np.append(heights[kept], level * false_heights)
    return replace(spectrum, peaks=Peaks(mz, heights))


def _relative_heights(spectrum: Spectrum) -> Floats:
    """To the highest fragment, which a surviving precursor can dwarf."""
    mz, intensity = spectrum.peaks.mz, spectrum.peaks.intensity
    return intensity / (intensity.max(where=mz < spectrum.precursor_mz - 0.5, initial=0) or intensity.max())


def _false_peaks(limit: float, random: Generator) -> tuple[Floats, Floats]:
    """Their m/z, and their heights in times the noise."""
    count = 0 if random.random() < _SILENT_SHARE else round(_log_uniform(_NOISE_PEAKS, random))
    heights = 1 + random.exponential(_NOISE_SCATTER, count)
    if random.random() < _ARTEFACT_SHARE:
        heights[:1] = _log_uniform(_ARTEFACT_HEIGHTS, random)
    # An Orbitrap's noise is even in frequency, which falls with the root of m/z.
    return random.uniform(limit**-0.5, min(_LOWEST_MZ, limit / 2) ** -0.5, count) ** -2, heights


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
