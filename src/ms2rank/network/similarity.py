"""The compiled search for each spectrum's most similar ones, by the modified cosine.

The sum of products over all shared fragments and losses bounds the cosine from above, so only the spectra
with the highest bounds are aligned.
"""

from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import helper, kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.network.top_peaks import MIN_MATCHED_PEAKS, TopPeaks


class PeakIndex(NamedTuple):
    """Bins are twice the tolerance wide, so a match is in one of two. A bin's strongest entry is first."""

    bins: Floats
    """The numbers of the bins that have entries, ascending."""
    starts: Ints
    """Each bin's first entry, and then the number of entries."""
    spectra: Ints
    masses: Floats
    weights: Floats


def fragment_index(sketches: TopPeaks) -> PeakIndex:
    return _index(sketches, sketches.mz)


def loss_index(sketches: TopPeaks) -> PeakIndex:
    """Two peaks that differ as their precursors do have the same loss."""
    return _index(sketches, (sketches.precursors[:, None] - sketches.mz).astype(np.float32))


def _index(sketches: TopPeaks, masses: Floats) -> PeakIndex:
    is_peak = sketches.weights > 0
    spectra = np.repeat(np.arange(len(masses), dtype=np.uint32), is_peak.sum(axis=1))
    masses, weights = masses[is_peak], sketches.weights[is_peak]
    bins = np.floor(masses / np.float64(2 * sketches.tolerance_da))
    order = np.lexsort((-weights, bins))
    bins = bins[order]
    starts = np.flatnonzero(np.diff(bins, prepend=-np.inf, append=np.inf))
    return PeakIndex(bins[starts[:-1]], starts, spectra[order], masses[order], weights[order])


@helper
def align(sketches: TopPeaks, lighter: int, heavier: int, pairs: Floats) -> tuple[float, int]:
    """The modified cosine and its matched peaks. The largest products are taken first, and each peak once.

    `pairs` is scratch space, with a row for every pair of peaks that can match.
    """
    mz, weights, tolerance = sketches.mz, sketches.weights, sketches.tolerance_da
    difference, count, size = sketches.precursors[heavier] - sketches.precursors[lighter], 0, mz.shape[1]
    for is_shifted in range(2 if difference > tolerance else 1):
        start = 0
        for peak in range(size):
            if weights[lighter, peak] == 0:
                break
            wanted = mz[lighter, peak] + is_shifted * difference
            for other in range(start, size):
                if weights[heavier, other] == 0 or mz[heavier, other] > wanted + tolerance:
                    break
                if mz[heavier, other] < wanted - tolerance:
                    start = other + 1
                    continue
                product, place = weights[lighter, peak] * weights[heavier, other], count
                while place and pairs[place - 1, 0] < product:
                    for field in range(3):
                        pairs[place, field] = pairs[place - 1, field]
                    place -= 1
                pairs[place, 0], pairs[place, 1], pairs[place, 2], count = product, peak, other, count + 1
    cosine, matched, taken = 0.0, 0, 0
    for place in range(count):
        # One bit for each peak of either spectrum, which limits a sketch to 32 peaks.
        both = 1 << int(pairs[place, 1]) | 1 << (size + int(pairs[place, 2]))
        if not taken & both:
            cosine, matched, taken = cosine + pairs[place, 0], matched + 1, taken | both
    return cosine, matched


MIN_COSINE = 0.7  # GNPS's default
_ROUNDING = 1e-3  # more than a sum of float32 products can be off
_PEAKS_IF_CROWDED = 3  # the shared peaks that must be seen when some entries were passed over


class Scratch(NamedTuple):
    bounds: Floats
    shared_peaks: Ints
    """Like `bounds`, one for each spectrum, and 0 between two searches."""
    touched: Ints
    """The spectra that share a peak with the one in hand."""
    pairs: Floats


@kernel
def score_shortlists(
    sketches: TopPeaks,
    indices: tuple[PeakIndex, PeakIndex],
    first: int,
    reach: int,
    scratch: Scratch,
    found: Floats,
) -> None:
    """Fills `found[row, place]` with `(other, cosine, matched peaks, bound)` for spectrum `first + row`."""
    (bounds, shared, touched, pairs), precursors = scratch, sketches.precursors
    tolerance = sketches.tolerance_da
    for row in range(len(found)):
        own, count, is_crowded = first + row, 0, False
        # Spectra with this precursor share a loss only where they share the fragment, which counts once.
        same_from = _first_from(precursors, precursors[own] - tolerance)
        same_to = _first_from(precursors, precursors[own] + tolerance)
        for is_loss in range(2):
            bins, starts, spectra, masses, weights = indices[is_loss]
            skip_from, skip_to = same_from if is_loss else own, same_to if is_loss else own + 1
            for peak in range(sketches.mz.shape[1]):
                weight = sketches.weights[own, peak]
                if weight == 0:
                    break
                mass = precursors[own] - sketches.mz[own, peak] if is_loss else sketches.mz[own, peak]
                lowest = (mass - tolerance) // (2 * tolerance)
                for near in range(_first_from(bins, lowest), _first_from(bins, lowest + 2)):
                    start, end = starts[near], starts[near + 1]
                    if end - start > reach:  # Only the entries with the nearest weights are read.
                        middle = _place_in_bin(weights, spectra, start, end, weight, own)
                        start = max(start, min(middle - reach // 2, end - reach))
                        end, is_crowded = start + reach, True
                    for entry in range(start, end):
                        other = spectra[entry]
                        if abs(masses[entry] - mass) <= tolerance and not skip_from <= other < skip_to:
                            touched[count] = other
                            count += shared[other] == 0
                            shared[other] += 1
                            bounds[other] += weight * weights[entry]
        for place in range(_shortlist(own, scratch, count, is_crowded, found[row])):
            listed = int(found[row, place, 0])
            cosine, matched = align(sketches, min(own, listed), max(own, listed), pairs)
            found[row, place, 1], found[row, place, 2] = cosine, matched


@helper
def _shortlist(own: int, scratch: Scratch, count: int, is_crowded: bool, best: Floats) -> int:
    """Moves the highest bounds of the `count` touched spectra into `best`, and says how many."""
    least_bound = 0.0 if is_crowded else MIN_COSINE - _ROUNDING
    least_peaks = _PEAKS_IF_CROWDED if is_crowded else MIN_MATCHED_PEAKS
    listed = 0
    for each in range(count):
        other = scratch.touched[each]
        bound, shared = scratch.bounds[other], scratch.shared_peaks[other]
        scratch.bounds[other] = scratch.shared_peaks[other] = 0
        if bound < least_bound or shared < least_peaks:
            continue
        place = listed
        while place and bound >= best[place - 1, 3]:
            # Among equal spectra the nearest in order go first, so that they choose each other.
            if bound == best[place - 1, 3] and abs(other - own) >= abs(best[place - 1, 0] - own):
                break
            if place < len(best):
                best[place, 0], best[place, 3] = best[place - 1, 0], best[place - 1, 3]
            place -= 1
        if place < len(best):
            best[place, 0], best[place, 3], listed = other, bound, min(listed + 1, len(best))
    return listed


@helper
def _first_from(ascending: Floats, least: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] < least:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _place_in_bin(weights: Floats, spectra: Ints, low: int, high: int, weight: float, own: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if weights[middle] > weight or (weights[middle] == weight and spectra[middle] < own):
            low = middle + 1
        else:
            high = middle
    return low
