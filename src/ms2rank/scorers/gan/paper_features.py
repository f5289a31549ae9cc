"""The inputs of the paper's two autoencoders."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Array, Ints
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.scorers.protocol import dense_rows
from ms2rank.spectra.spectrum import Spectrum

# The paper gives these three sizes.
BINS_PER_DA = 10
BIN_COUNT = 15_000
MAX_ATOMS = 128

MAX_DISTANCE = 20  # Atoms that are more bonds apart all count as this far.
MAX_NEIGHBOURS = 7  # An atom's numbers of bonds and of hydrogens are cut off here.
BOND_KINDS = 4  # A bond is single, double, triple or aromatic.

_COUNT_BITS = 10  # A path's count of each kind of bond is packed into this many bits.
_COUNT_MASK = (1 << _COUNT_BITS) - 1
_ONE_BOND = 1 << (_COUNT_BITS * BOND_KINDS)  # The path's length lies above those counts.
_NO_PATH = 1 << 60  # This is longer than any path, and the sum of two still fits in 64 bits.


class BinnedSpectrum:
    """Intensities summed in bins of 0.1 m/z up to 1,500, scaled to [0, 1], and raised to a power."""

    def __init__(self, power: float = 1.0) -> None:
        self._power = power

    def state(self) -> Any:
        return self._power

    def featurise(self, item: Spectrum) -> tuple[Array, ...]:
        inside = item.peaks.mz <= BIN_COUNT / BINS_PER_DA
        bins = np.minimum((item.peaks.mz[inside] * BINS_PER_DA).astype(np.intp), BIN_COUNT - 1)
        filled, position = np.unique(bins, return_inverse=True)
        sums = np.bincount(position, item.peaks.intensity[inside])
        return filled, (sums / sums.max(initial=1e-300)) ** self._power

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """The bins, with the shape (spectra, `BIN_COUNT`)."""
        return (dense_rows(items, BIN_COUNT),)


class AtomGraph:
    """Node, edge and shortest-path features of a structure's first 128 atoms."""

    def state(self) -> Any:
        return None

    def featurise(self, item: Structure) -> tuple[Array, ...]:
        graph = molecular_graph(item)
        size = len(graph.elements)
        degrees = np.bincount(graph.bonds.ravel(), minlength=size)
        nodes = np.stack(
            [
                graph.elements,
                np.minimum(degrees, MAX_NEIGHBOURS),
                np.minimum(graph.hydrogens, MAX_NEIGHBOURS),
            ],
            axis=1,
        )

        # Each path is one integer, so its bonds are counted while the shortest is found.
        paths = np.full((size, size), _NO_PATH)
        np.fill_diagonal(paths, 0)
        first, second = graph.bonds.T
        paths[first, second] = paths[second, first] = _ONE_BOND + (1 << (_COUNT_BITS * graph.kinds))
        _shorten(paths)
        kinds = paths[:MAX_ATOMS, :MAX_ATOMS, None] >> (_COUNT_BITS * np.arange(BOND_KINDS)) & _COUNT_MASK
        return nodes[:MAX_ATOMS].astype(np.uint8), kinds.astype(np.uint8)

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """Padded to the largest structure: `nodes` (B, N, 3), with element 0 for padding;
        `distances` (B, N, N); and `edges` (B, N, N, 4), each bond kind's share of the shortest path."""
        size = max(len(nodes) for nodes, _ in items)
        all_nodes = np.zeros((len(items), size, 3), np.int64)
        counts = np.zeros((len(items), size, size, BOND_KINDS), np.float32)
        for index, (nodes, kinds) in enumerate(items):
            all_nodes[index, : len(nodes)] = nodes
            counts[index, : len(nodes), : len(nodes)] = kinds
        lengths = counts.sum(axis=-1, keepdims=True)
        distances = np.minimum(lengths[..., 0], MAX_DISTANCE).astype(np.int64)
        return all_nodes, distances, counts / np.maximum(lengths, 1)


@kernel
def _shorten(paths: Ints) -> None:
    """Floyd-Warshall, from the bonds to the shortest paths."""
    for via in range(len(paths)):
        for first in range(len(paths)):
            so_far = paths[first, via]
            for second in range(len(paths)):
                paths[first, second] = min(paths[first, second], so_far + paths[via, second])
