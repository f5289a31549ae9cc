"""A held-out ion's spectra as a user would bring them, which is less tidy than a library holds them."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.merging import merge_peaks
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Peaks, Spectrum
from ms2rank.training.library import LibraryIon
from ms2rank.training.sampling import validation_views
from ms2rank.training.scans import weak_scan

# A library's precursors are often computed. Measured ones have one of these spreads, this often.
_PRECURSOR_NOISE_PPM, _NOISE_SHARES = (0.5, 2.0, 4.0, 15.0), (0.35, 0.4, 0.22, 0.03)
_LOW_RESOLUTION_SHARE, _LOW_RESOLUTION_SPREAD_DA = 0.04, 0.08
_WEAK_SCAN_SHARE = 0.4


def queries_of(ion: LibraryIon, second: Spectrum | None = None) -> Iterator[tuple[Spectrum, list[Spectrum]]]:
    """Spectra as they would be measured, each with the ion's spectra that are no part of it.

    Given the spectrum of a `second` compound to mix in, some are weak scans.
    """
    random = np.random.default_rng(zlib.crc32(ion.structure.smiles.encode()))
    for view in validation_views(ion):
        others = [(s, source) for s, source in zip(ion.spectra, ion.sources, strict=True) if s is not view]
        if len(others) == len(ion.spectra):  # merged from the first source that has several spectra
            merged = next(source for source in ion.sources if ion.sources.count(source) > 1)
            others = [(s, source) for s, source in others if source != merged]
        error = random.normal() * random.choice(_PRECURSOR_NOISE_PPM, p=_NOISE_SHARES) * 1e-6
        spectrum = replace(
            view, precursor_mz=ion.adduct.mz(ion.structure.mass) * (1 + error), precursor_rounding=0.0
        )
        if second and random.random() < _WEAK_SCAN_SHARE:
            spectrum = weak_scan(spectrum, second, random)
        if random.random() < _LOW_RESOLUTION_SHARE:
            spectrum = replace(spectrum, peaks=_blurred(spectrum.peaks, random), low_resolution=True)
        yield spectrum, [each for each, _ in others]


def _blurred(peaks: Peaks, random: np.random.Generator) -> Peaks:
    moved = Peaks(
        (peaks.mz + random.normal(0, _LOW_RESOLUTION_SPREAD_DA, len(peaks))).round(1), peaks.intensity
    )
    return merge_peaks([moved] * 2, Tolerance(0, LOW_RESOLUTION_DA))
