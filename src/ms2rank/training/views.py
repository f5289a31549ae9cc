"""Several spectra of each ion, as users bring them: at one energy, or merged over some or all."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.spectra.merging import merge_peaks
from ms2rank.spectra.spectrum import Peaks, Spectrum
from ms2rank.training.library import LibraryIon

SINGLES = 6
PARTIAL_MERGES = 2


def augmented_views(ion: LibraryIon, singles: int = SINGLES) -> list[Spectrum]:
    """Each source's spectra merged, a few partial merges, and a few single spectra. Always the same."""
    random = np.random.default_rng(zlib.crc32(ion.structure.smiles.encode()))
    by_source: dict[str, list[Spectrum]] = {}
    for spectrum, source in zip(ion.spectra, ion.sources, strict=True):
        by_source.setdefault(source, []).append(spectrum)
    groups = list(by_source.values())
    views = [_merged(group) for group in groups if len(group) > 1]
    for index in random.integers(len(groups), size=PARTIAL_MERGES):
        if len(group := groups[index]) > 3:
            views.append(
                _merged([group[i] for i in random.choice(len(group), random.integers(2, 4), replace=False)])
            )
    return views + [ion.spectra[index] for index in random.permutation(len(ion.spectra))[:singles]]


def _merged(spectra: Sequence[Spectrum]) -> Spectrum:
    scans = [Peaks(s.peaks.mz, s.peaks.intensity / s.peaks.intensity.max()) for s in spectra]
    return replace(spectra[0], peaks=merge_peaks(scans, FRAGMENT_TOLERANCE))


def validation_views(ion: LibraryIon) -> list[Spectrum]:
    """A merged and a single spectrum, so that a compound with many spectra does not count more."""
    views = augmented_views(ion)
    return [views[0], views[-1]] if len(views) > 1 else views
