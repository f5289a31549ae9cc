"""The molecular network of a study and its families. A feature is known by its position in the study."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.ions.preparing import Study
from ms2rank.network.pairs import COSINE_DIGITS, EDGE, Effort, mutual_pairs
from ms2rank.network.top_peaks import sketches_of

MAX_FAMILY_SIZE = 100  # GNPS's default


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
