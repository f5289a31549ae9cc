"""Compare a spectrum with all references at once, where a peak may shift with the precursor.

This is the hybrid search of Li and Fiehn (Nature Methods 2023), on arrays that can stay on disk. The peaks of
all spectra are sorted once by m/z and once by neutral loss, so a query reads only those near its own.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ms2rank.base.array_file import Column
from ms2rank.base.types import Array, Floats, Ints
from ms2rank.libraries.spectrum import fragments_of

PEAK_DA = 0.01  # Two laboratories may measure the same peak this far apart.
SIDES = {1: "positive", -1: "negative"}

_HEAVIEST_INDEXED_MZ = 1500.0
_PLAIN_ENTROPY = 3.0  # The weak peaks of a spectrum with less entropy than this are raised.
_FENCE_STEP = 4096  # One key in this many is copied to a short index, which a search looks at first.


def indexed_peaks(peaks: Floats, precursor_mz: float) -> Floats:
    """Fragments of at least 1%, merged until they are 0.05 apart. Their intensities add up to 1."""
    from ms_entropy import clean_spectrum

    return clean_spectrum(fragments_of(peaks, precursor_mz), max_mz=min(precursor_mz, _HEAVIEST_INDEXED_MZ))


def index_arrays(
    polarity: int, peaks: Floats, spectra: Ints, precursors: Floats
) -> Iterator[tuple[str, Array]]:
    """`peaks` are the `indexed_peaks` of one spectrum after another, and `spectra` gives each its number."""
    weights = _weights(peaks[:, 1], spectra)
    for kind in ("ion", "loss"):
        keys = peaks[:, 0] if kind == "ion" else precursors.astype(np.float32)[spectra] - peaks[:, 0]
        order, prefix = np.argsort(keys, kind="stable"), f"{SIDES[polarity]}.{kind}"
        yield f"{prefix}.fence", keys[order[::_FENCE_STEP]]
        for name, values in (("key", keys), ("weight", weights), ("spectrum", spectra)):
            yield f"{prefix}.{name}", values[order]


def similarities(columns: Mapping[str, Column], polarity: int, peaks: Floats, precursor_mz: float) -> Floats:
    """The entropy similarity of these `indexed_peaks` to each spectrum. No peak is matched twice."""
    precursors, side = columns["spectrum.precursor_mz"][:], SIDES[polarity]
    found = np.zeros(len(precursors), np.float32)
    last_matched = np.full(len(precursors), -1, np.int16)  # the query's peak that did so without a shift
    edges = np.add.outer(peaks[:, 0], np.array([-PEAK_DA, PEAK_DA], np.float32)).ravel()
    own_weights = _weights(peaks[:, 1], np.zeros(len(peaks), int))
    for number, (mz, weight) in enumerate(zip(peaks[:, 0], own_weights, strict=True)):
        _, weights, spectra = _near(columns, f"{side}.ion", mz)
        found[spectra] += _gain(weight, weights)
        last_matched[spectra] = number
        losses, weights, spectra = _near(columns, f"{side}.loss", precursor_mz - mz)
        is_taken = edges.searchsorted(precursors[spectra] - losses) % 2 == 1  # it lies between two edges
        is_free = ~is_taken & (last_matched[spectra] != number)
        found[spectra[is_free]] += _gain(weight, weights[is_free])
    return found


def _near(columns: Mapping[str, Column], prefix: str, key: float) -> tuple[Floats, Floats, Ints]:
    low, high = np.float32(key - PEAK_DA), np.float32(key + PEAK_DA)
    fence = columns[f"{prefix}.fence"][:]
    start = max(int(fence.searchsorted(low)) - 1, 0) * _FENCE_STEP
    keys = columns[f"{prefix}.key"][start : int(fence.searchsorted(high, "right")) * _FENCE_STEP]
    first, last = int(keys.searchsorted(low)), int(keys.searchsorted(high, "right"))
    part = slice(start + first, start + last)
    return keys[first:last], columns[f"{prefix}.weight"][part], columns[f"{prefix}.spectrum"][part]


def _weights(intensities: Floats, spectra: Ints) -> Floats:
    """Each intensity to the power (1 + entropy) / 4, at most 1. A spectrum's weights add up to a half."""
    entropies = np.bincount(spectra, -intensities * np.log(intensities)).astype(np.float32)
    raised = intensities ** ((1 + np.minimum(entropies, _PLAIN_ENTROPY)) / (1 + _PLAIN_ENTROPY))[spectra]
    return raised / (2 * np.bincount(spectra, raised).astype(np.float32))[spectra]


def _gain(ours: float, theirs: Floats) -> Floats:
    both = ours + theirs
    return both * np.log2(both) - theirs * np.log2(theirs) - ours * np.log2(ours)
