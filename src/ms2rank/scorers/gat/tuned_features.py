"""The tuned profile's node features: a fragment, its loss from the root, and its loss from its parent."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ms2rank.base.types import Array, Ints
from ms2rank.scorers.fingerprint.table import commonest
from ms2rank.scorers.gat.graph import EdgeStatistics, adjacency, padded
from ms2rank.scorers.tree_arrays import UNSATURATION, Nodes, formula_keys

# A count is coded by the levels that it reaches, so that similar formulas get similar codes.
# The columns are those of `tree_nodes`, and then twice the rings and double bonds.
_LEVELS = (
    (*range(1, 16), 17, 19, 21, 24, 28, 34, 42),
    (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 26, 34, 48),
    (1, 2, 3, 4, 5, 6),
    (1, 2, 3, 4, 5, 6, 7, 9, 12),
    (1, 2),
    (1, 2),
    (1, 2, 3, 4, 7),
    (1, 2, 3),
    (1, 2),
    (1,),
    (1,),
    (0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 22, 26),
)
_COLUMNS = np.repeat(np.arange(len(_LEVELS)), list(map(len, _LEVELS)))
_THRESHOLDS = np.concatenate(_LEVELS).astype(np.int16)
_MEASURED_FEATURES = 6
# Each of a node's three formulas has its levels, and one more feature that marks a radical.
NODE_FEATURES = 3 * (len(_COLUMNS) + 1) + _MEASURED_FEATURES
FORMULAS = 2
"""The place in a featurised tree of each node's three formulas, which have the shape (nodes, 3, columns)."""

_INTENSITY_POWER = 0.3  # This flattens the intensities, so that weak peaks count too.
# Dividing by these brings an m/z and an edge's weight near the size of the other features.
_MZ_SCALE = 500
_EDGE_SCALE = 4


def _formulas(nodes: Nodes) -> Ints:
    """Each node's formula and its losses from the root and its parent, as (nodes, 3, elements)."""
    counts, parent = nodes[:2]
    return np.stack([counts, counts[0] - counts, counts[np.maximum(parent, 0)] - counts], axis=1)


def _words(nodes: Nodes) -> Ints:
    """A key for each of the three formulas of each node. The same formula differs by its role."""
    formulas = _formulas(nodes)
    return 3 * formula_keys(formulas.reshape(-1, formulas.shape[2])).reshape(-1, 3) + np.arange(3)


def without_peaks(nodes: Nodes) -> Nodes:
    """The tree that the same ion has when nothing is known of its spectrum."""
    counts, parent, mz, intensity, polarity = nodes
    return counts[:1], parent[:1], mz[:1], np.zeros_like(intensity[:1]), polarity


class CountGraph:
    def __init__(self, state: Any) -> None:
        self._state = state
        self._statistics = EdgeStatistics(state["statistics"])
        self._vocabulary = np.array(state["vocabulary"], np.int64)
        self.words = len(self._vocabulary) + 1

    @staticmethod
    def fit(compounds: Iterable[Sequence[Nodes]], words: int, least: int) -> "CountGraph":
        """Learns the formulas that the most compounds share, and the edge statistics of one tree of each."""
        listed = list(compounds)
        held = [np.unique(np.concatenate([_words(tree) for tree in trees])) for trees in listed]
        vocabulary, _ = commonest(held, words)
        statistics = EdgeStatistics.fit((trees[0] for trees in listed), least)
        return CountGraph({"statistics": statistics.state(), "vocabulary": vocabulary.tolist()})

    def state(self) -> Any:
        return self._state

    def featurise(self, item: Nodes) -> tuple[Array, ...]:
        _, parent, mz, intensity, polarity = item
        formulas, keys = _formulas(item), _words(item)
        unsaturation = formulas @ UNSATURATION + 2
        position = self._vocabulary.searchsorted(keys).clip(max=len(self._vocabulary) - 1)
        words = np.where(self._vocabulary[position] == keys, position + 1, 0)
        height = np.append(intensity[0], intensity[1:] / intensity[1:].max(initial=1e-30))
        measured = [
            height**_INTENSITY_POWER,
            height,
            mz / _MZ_SCALE,
            parent < 0,
            np.full(len(mz), polarity[0]),
            np.ones(len(mz)),
        ]
        return (
            parent,
            self._statistics.weights(item) / _EDGE_SCALE,
            np.concatenate([formulas, unsaturation[..., None]], axis=2).astype(np.int16),
            words,
            np.stack(measured, axis=1).astype(np.float32),
        )

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """`adjacency`; node features (B, N, `NODE_FEATURES`), led by the intensity; and words (B, N, 3)."""
        parents, weights, counts, words, measured = zip(*items, strict=True)
        formulas = padded(counts)
        codes = np.concatenate([formulas[..., _COLUMNS] >= _THRESHOLDS, formulas[..., -1:] % 2 == 1], axis=3)
        features = np.concatenate([padded(measured), codes.reshape(*codes.shape[:2], -1)], axis=2)
        return *adjacency(parents, weights), features, padded(words)
