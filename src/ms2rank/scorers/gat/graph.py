"""A fragmentation tree as the paper's graph: its fragments, and one more node for the sample.

Two fragments that the tree joins have their pointwise mutual information (PMI) as the edge's weight. The
sample's edge to a fragment has its TF-IDF, which is its intensity times the logarithm of its rarity. Each
node has an edge of weight 1 to itself. In the shapes, B is the number of graphs and N that of nodes.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.scorers.tree_arrays import Nodes, formula_keys


class EdgeStatistics:
    """How often fragments occur in training trees, alone and joined by an edge.

    A pair that was never seen has a PMI of 0. A fragment that was never seen counts as seen once.
    """

    def __init__(self, state: Any) -> None:
        self._state = state
        self._idf = dict(state["idf"])
        self._pmi = {(parent, child): value for parent, child, value in state["pmi"]}

    @staticmethod
    def fit(trees: Iterable[Nodes], least: int = 1) -> "EdgeStatistics":
        """Fragments and pairs that occur in fewer than `least` trees count as never seen."""
        samples, holders, pairs = 0, Counter[int](), Counter[tuple[int, int]]()
        for counts, parent, *_ in trees:
            keys = formula_keys(counts)
            samples += 1
            holders.update(set(keys.tolist()))
            pairs.update(zip(keys[parent[1:]].tolist(), keys[1:].tolist(), strict=True))
        ends = Counter[int]()
        for pair, count in pairs.items():
            ends.update(dict.fromkeys(pair, count))
        edges = pairs.total()
        pmi = [
            [*p, round(math.log(n * edges / (ends[p[0]] * ends[p[1]])), 2)]
            for p, n in pairs.items()
            if n >= least
        ]
        idf = [[key, round(math.log(samples / n), 2)] for key, n in holders.items() if n >= least]
        return EdgeStatistics({"unseen_idf": math.log(samples), "idf": sorted(idf), "pmi": sorted(pmi)})

    def state(self) -> Any:
        return self._state

    def weights(self, nodes: Nodes) -> Floats:
        """For each fragment, its PMI with its parent and its TF-IDF, (nodes, 2)."""
        counts, parent, _, intensity, _ = nodes
        keys = formula_keys(counts).tolist()
        pmi = (
            self._pmi.get((keys[above], key), 0.0) for above, key in zip(parent[1:], keys[1:], strict=True)
        )
        idf = np.array([self._idf.get(key, self._state["unseen_idf"]) for key in keys])
        return np.stack([list(chain([0.0], pmi)), intensity * idf], axis=1).astype(np.float32)


def padded(rows: Sequence[Array]) -> Array:
    """Per-fragment arrays as (B, N, ...). Node 0, the sample, and the padding are zero."""
    batch = np.zeros((len(rows), 1 + max(map(len, rows)), *rows[0].shape[1:]), rows[0].dtype)
    for target, row in zip(batch, rows, strict=True):
        target[1 : len(row) + 1] = row
    return batch


def adjacency(parents: Sequence[Ints], weights: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    """Which nodes exist (B, N), which are joined (B, N, N), and the weights of those edges (B, N, N)."""
    present = padded([np.ones(len(parent), np.float32) for parent in parents])
    graph, node = np.nonzero(present)
    present[:, 0] = 1
    size = present.shape[1]
    joined = np.tile(np.eye(size, dtype=np.float32), (len(parents), 1, 1))
    weight = joined.copy()
    pmi, tf_idf = np.concatenate(weights).T
    # The root's parent becomes the sample, and TF-IDF then takes that edge over.
    for other, values in ((np.concatenate(parents) + 1, pmi), (np.zeros_like(node), tf_idf)):
        joined[graph, node, other] = joined[graph, other, node] = 1
        weight[graph, node, other] = weight[graph, other, node] = values
    return present, joined, weight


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
