"""The pairs of spectra that are similar enough, and among each other's most similar."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Ints
from ms2rank.network.similarity import MIN_COSINE, Scratch, fragment_index, loss_index, score_shortlists
from ms2rank.network.top_peaks import MAX_PEAKS, MIN_MATCHED_PEAKS, TopPeaks

TOP_K = 10  # GNPS's default
COSINE_DIGITS = 4

EDGE = np.dtype([("lighter", np.int32), ("heavier", np.int32), ("cosine", np.float32), ("matched", np.int8)])
"""Its ends are named by their precursors."""

_SPECTRA_IN_CALL = 512  # Ctrl-C is heard only between calls of the kernel


class Effort(NamedTuple):
    """Bounds the work for one spectrum, however many others are like it."""

    reach: int = 1024
    """The entries that are read in one bin of the index."""
    shortlist: int = 48
    """The spectra that are aligned with it."""


def mutual_pairs(sketches: TopPeaks, effort: Effort) -> Array:
    """`EDGE`s between rows of `sketches`, the best first."""
    return mutually_best(_similar_pairs(sketches, effort))


def mutually_best(similar: Array) -> Array:
    """The edges that are among the `TOP_K` best of both their ends, the best first."""
    edges = similar[_best_first(similar)]
    ends = np.stack([edges["lighter"], edges["heavier"]], axis=1).ravel()
    return edges[(_earlier_equals(ends) < TOP_K).reshape(-1, 2).all(axis=1)]


def _similar_pairs(sketches: TopPeaks, effort: Effort) -> Array:
    """Each pair once that either of its spectra has among its best."""
    size, indices = len(sketches.positions), (fragment_index(sketches), loss_index(sketches))
    scratch = Scratch(
        bounds=np.zeros(size, np.float32),
        shared_peaks=np.zeros(size, np.int16),
        touched=np.zeros(size + 1, np.uint32),
        pairs=np.zeros((2 * MAX_PEAKS**2, 3), np.float32),
    )
    parts = []
    for first in range(0, size, _SPECTRA_IN_CALL):
        found = np.zeros((min(_SPECTRA_IN_CALL, size - first), effort.shortlist, 4))
        score_shortlists(sketches, indices, first, effort.reach, scratch, found)
        rows, places = np.nonzero((found[..., 1] >= MIN_COSINE) & (found[..., 2] >= MIN_MATCHED_PEAKS))
        own, (others, cosines, matched, _) = first + rows, found[rows, places].T
        edges = np.empty(len(own), EDGE)
        edges["lighter"], edges["heavier"] = np.minimum(own, others), np.maximum(own, others)
        edges["cosine"], edges["matched"] = cosines.round(COSINE_DIGITS), matched
        order = _best_first(edges)
        parts.append(edges[order[_earlier_equals(own[order]) < TOP_K]])
    edges = np.concatenate(parts)
    return edges[np.unique(edges["lighter"].astype(np.int64) * size + edges["heavier"], return_index=True)[1]]


def _best_first(edges: Array) -> Ints:
    return np.lexsort((edges["lighter"], edges["heavier"] - edges["lighter"], -edges["cosine"]))


def _earlier_equals(values: Ints) -> Ints:
    """For each value, how often it has occurred before."""
    order = np.argsort(values, kind="stable")
    counts, ascending = np.empty(len(values), np.int32), values[order]
    counts[order] = np.arange(len(values)) - ascending.searchsorted(ascending)
    return counts
