"""The molecular network of a study and its families. A feature is known by its position in the study.

Two spectra are joined if they are similar enough, and among each other's most similar.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.ions.preparing import Study
from ms2rank.network.similarity import MIN_COSINE, Scratch, fragment_index, loss_index, score_shortlists
from ms2rank.network.top_peaks import MAX_PEAKS, MIN_MATCHED_PEAKS, TopPeaks, sketches_of

TOP_K = 10  # GNPS's default
COSINE_DIGITS = 4

EDGE = np.dtype([("lighter", np.int32), ("heavier", np.int32), ("cosine", np.float32), ("matched", np.int8)])
"""Its ends are named by their precursors."""

_SPECTRA_IN_CALL = 512  # Ctrl-C is heard only between calls of the kernel

MAX_FAMILY_SIZE = 100  # GNPS's default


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


def family_roots(edges: Array, size: int) -> Ints:
    """For each of `size` spectra, the first spectrum of its family.

    The edges come best first, and one that would make a family too large joins nothing.
    """
    parents, sizes = list(range(size)), [1] * size

    def root(spectrum: int) -> int:
        while parents[spectrum] != spectrum:
            parents[spectrum] = parents[parents[spectrum]]
            spectrum = parents[spectrum]
        return spectrum

    for ends in zip(edges["lighter"].tolist(), edges["heavier"].tolist(), strict=True):
        first, second = sorted(map(root, ends))
        if first != second and sizes[first] + sizes[second] <= MAX_FAMILY_SIZE:
            parents[second] = first
            sizes[first] += sizes[second]
    return np.array([root(spectrum) for spectrum in range(size)])


def family_numbers(roots: Ints) -> Ints:
    """Counted from 1 for the largest family, and 0 for a spectrum that is alone."""
    _, family_of, sizes = np.unique(roots, return_inverse=True, return_counts=True)
    numbers = np.empty(len(sizes), np.int32)
    numbers[np.argsort(-sizes, kind="stable")] = np.arange(1, len(sizes) + 1)
    return np.where(sizes > 1, numbers, 0)[family_of]


class Edge(NamedTuple):
    lighter: int
    """The position of the feature with the lower precursor."""
    heavier: int
    cosine: float
    matched_peaks: int
    mass_difference: float
    """Between the precursors, in m/z. It is never negative."""


class SimilarSpectra(NamedTuple):
    """The most similar first."""

    positions: Ints
    cosines: Floats


class MolecularNetwork:
    def __init__(self, edges: Array, mass_differences: Floats, families: Ints) -> None:
        """`edges` are `EDGE`s between positions. `families` has a number for each position, or 0."""
        self._edges, self._mass_differences, self.families = edges, mass_differences, families

    def family_of(self, position: int) -> int | None:
        return int(self.families[position]) or None

    def neighbours_of(self, position: int) -> SimilarSpectra:
        starts, (positions, cosines) = self._adjacency
        own = slice(starts[position], starts[position + 1])
        return SimilarSpectra(positions[own], cosines[own])

    def edges(self) -> Iterator[Edge]:
        for edge, difference in zip(self._edges, self._mass_differences, strict=True):
            lighter, heavier, cosine, matched = edge.item()
            yield Edge(lighter, heavier, round(cosine, COSINE_DIGITS), matched, round(float(difference), 4))

    def counts(self) -> dict[str, int]:
        """For the run's record."""
        return {
            "families": int(self.families.max(initial=0)),
            "features_in_families": int(np.count_nonzero(self.families)),
            "edges": len(self._edges),
        }

    @cached_property
    def _adjacency(self) -> tuple[Ints, SimilarSpectra]:
        ends = np.stack([self._edges["lighter"], self._edges["heavier"]], axis=1)
        order = np.argsort(ends.ravel(), kind="stable")  # stable, so each feature's best edge stays first
        starts = ends.ravel()[order].searchsorted(np.arange(len(self.families) + 1))
        return starts, SimilarSpectra(ends[:, ::-1].ravel()[order], self._edges["cosine"][order // 2])


def build_network(study: Study, effort: Effort | None = None) -> MolecularNetwork:
    size, seen = len(study.features), 0
    edges, differences = [np.empty(0, EDGE)], [np.empty(0)]
    positions, roots = [np.empty(0, int)], [np.empty(0, int)]
    for sketches in sketches_of(feature.spectrum for feature in study.features) if size > 1 else ():
        found = mutual_pairs(sketches, effort or Effort())
        root_of = family_roots(found, len(sketches.positions))
        found = found[root_of[found["lighter"]] == root_of[found["heavier"]]]
        differences.append(sketches.precursors[found["heavier"]] - sketches.precursors[found["lighter"]])
        for end in ("lighter", "heavier"):
            found[end] = sketches.positions[found[end]]
        edges.append(found)
        positions.append(sketches.positions)
        roots.append(seen + root_of)
        seen += len(root_of)
    families = np.zeros(size, np.int32)
    families[np.concatenate(positions)] = family_numbers(np.concatenate(roots))
    return MolecularNetwork(np.concatenate(edges), np.concatenate(differences), families)
