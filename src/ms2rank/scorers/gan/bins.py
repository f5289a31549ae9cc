"""A spectrum as fine bins of fragments and of neutral losses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.scorers.fingerprint.table import commonest
from ms2rank.scorers.protocol import dense_rows
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Spectrum

FINE_BIN_DA = 0.01
COARSE_BINS = 400  # Fragments and losses each get this many bins of 1 Da.
# A coarse bin starts this far below its whole number, since most mass defects are positive.
_COARSE_OFFSET_DA = 0.3
_PRECURSOR_BINS, _PRECURSOR_BIN_DA = 40, 25.0
_PRECURSOR_GAP_DA = 0.5  # A peak this near the precursor is no fragment.
_INTENSITY_POWER = 0.3  # This flattens the intensities, so that weak peaks count too.
_FILLED_HEIGHT = 0.1  # When the commonest bins are chosen, a bin counts as filled above this value.
# These inputs precede the fine bins; the last two are polarities.
_FIXED = 2 * COARSE_BINS + _PRECURSOR_BINS + 2


def fine_bins(spectrum: Spectrum) -> tuple[Ints, Floats, Floats, Floats]:
    """The keys and values of the fine bins, then each fragment's m/z and height.

    A peak is shared between its two nearest bins, so a small error never moves it whole. Keys tell
    losses from fragments, and fragments by polarity.
    """
    peaks = clean(spectrum)
    fragment = np.abs(peaks.mz - spectrum.precursor_mz) > _PRECURSOR_GAP_DA
    mz, intensity = peaks.mz[fragment], peaks.intensity[fragment]
    height = (intensity / intensity.max(initial=1e-300)) ** _INTENSITY_POWER
    places = np.concatenate([mz, np.abs(spectrum.precursor_mz - mz)]) / FINE_BIN_DA
    kinds = np.repeat([1 if spectrum.polarity >= 0 else 2, 0], len(mz))
    lower = places.astype(np.int64)
    share, heights = places - lower, np.tile(height, 2)
    keys = np.concatenate([3 * lower + kinds, 3 * (lower + 1) + kinds])
    return keys, np.concatenate([heights * (1 - share), heights * share]), mz, height


class PeaksAndLosses:
    """The commonest fine bins, then whole-number bins for all the rest, the precursor and the polarity."""

    def __init__(self, state: Any) -> None:
        self._keys = np.array(state, np.int64)
        self.size = len(self._keys) + _FIXED

    @staticmethod
    def fit(compounds: Sequence[Sequence[Spectrum]], bins: int) -> "PeaksAndLosses":
        """Choose the fine bins that the most compounds fill."""
        filled = [np.zeros(1, np.int64)]
        for spectra in compounds:
            found = [keys[values > _FILLED_HEIGHT] for keys, values, _, _ in map(fine_bins, spectra)]
            filled.append(np.unique(np.concatenate(found)))
        return PeaksAndLosses(commonest(filled, bins)[0])

    def state(self) -> Any:
        return self._keys.tolist()

    def featurise(self, item: Spectrum) -> tuple[Array, ...]:
        return self.bins_of(item)

    def bins_of(self, item: Spectrum) -> tuple[Array, ...]:
        return self.filled(item, *fine_bins(item))

    def filled(
        self, item: Spectrum, keys: Ints, values: Floats, mz: Floats, height: Floats
    ) -> tuple[Array, Floats]:
        """The positions and values of the inputs that are not 0, from what `fine_bins` found."""
        dense = np.zeros(self.size, np.float32)
        position = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        known = self._keys[position] == keys
        np.maximum.at(dense, _FIXED + position[known], values[known])
        for offset, masses in ((0, mz), (COARSE_BINS, np.abs(item.precursor_mz - mz))):
            inside = masses < COARSE_BINS - 1
            np.maximum.at(
                dense, offset + (masses[inside] + _COARSE_OFFSET_DA).astype(np.intp), height[inside] / 2
            )
        dense[2 * COARSE_BINS + min(int(item.precursor_mz / _PRECURSOR_BIN_DA), _PRECURSOR_BINS - 1)] = 1
        dense[_FIXED - 1 - (item.polarity < 0)] = 1
        filled = np.flatnonzero(dense)
        return filled.astype(np.int32), dense[filled]

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        return (dense_rows(items, self.size),)
