"""The paper's node features: a one-hot formula, m/z and relative intensity."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms2rank.base.types import Array
from ms2rank.scorers.gat.graph import EdgeStatistics, adjacency, padded
from ms2rank.scorers.tree_arrays import Nodes

# Each element of `tree_nodes` has a one-hot code up to this count, and higher counts share the last one.
_HIGHEST_COUNTS = np.array([60, 100, 12, 25, 4, 4, 20, 8, 6, 4, 2])
_OFFSETS = np.cumsum(_HIGHEST_COUNTS + 1) - _HIGHEST_COUNTS - 1
_ONE_HOT = int((_HIGHEST_COUNTS + 1).sum())
NODE_FEATURES = _ONE_HOT + 3  # The last three are the sample's mark, the m/z and the intensity.
_MZ_SCALE = 1000  # Dividing by this brings an m/z near the size of the other features.


class OneHotGraph:
    """Each element's count is one-hot by itself, so a formula that was never seen has a code too."""

    def __init__(self, state: Any) -> None:
        self._state = state
        self._statistics = EdgeStatistics(state["statistics"])

    def state(self) -> Any:
        return self._state

    def featurise(self, item: Nodes) -> tuple[Array, ...]:
        counts, parent, mz, intensity, _ = item
        ones = (np.minimum(counts, _HIGHEST_COUNTS) + _OFFSETS).astype(np.int16)
        return parent, self._statistics.weights(item), ones, np.stack([mz / _MZ_SCALE, intensity], axis=1)

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """`adjacency`, and the node features (B, N, `NODE_FEATURES`)."""
        parents, weights, ones, measured = zip(*items, strict=True)
        present, joined, weight = adjacency(parents, weights)
        features = np.zeros((*present.shape, NODE_FEATURES), np.float32)
        np.put_along_axis(features, padded(ones), 1, axis=2)
        features[..., -2:] = padded(measured)
        if not self._state["node_formulas"]:
            features[..., :-1] = 0
        features[:, 0] = np.arange(NODE_FEATURES) == _ONE_HOT  # The sample's node has only its mark.
        return present, joined, weight if self._state["edge_features"] else joined, features
