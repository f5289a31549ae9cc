"""The tuned profile's score: the sum of what the network predicts for the bits that a candidate has set.

`score = Σ_b u_b w_b / √(Σ_b w_b²) + Σ_i a_i log(1 + Σ_s exp(v_is))`. Here `b` runs over the candidate's
substructures, `u` is the tree's prediction for them, and `w` favours rare ones. `i` runs over the tree's
nodes, `s` over the candidate's pieces that node `i` could be, `v` is the node's prediction for them, and `a`
says how much the node counts. The logarithm lets a peak count once, however many pieces could explain it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.scorers.gat.tuned_features import FORMULAS
from ms2rank.scorers.gat.tuned_fingerprint import find_pieces

Items = Sequence[tuple[Array, ...]]


class SetBits(NamedTuple):
    """Where the bits of some candidates stand in the predictions for some trees."""

    bit_owner: Ints
    """For each set substructure, its candidate."""
    bit: Ints
    """Its place in the flattened predictions (trees, bits)."""
    bit_share: Floats
    """Its `w_b / √(Σ_b w_b²)`."""
    node_owner: Ints
    """For each pair of a candidate and a node that it explains, the candidate."""
    node: Ints
    """The node, counted through all trees."""
    piece_pair: Ints
    """For each piece that explains a node, the number of that pair."""
    piece_slot: Ints

    @staticmethod
    def of(graphs: Items, fingerprints: Items, tree_of: Ints, weights: Floats) -> "SetBits":
        """`tree_of` gives each of the `fingerprints` its place among the `graphs`."""
        bits, pieces = zip(*fingerprints, strict=True)
        counts, numbers = list(map(len, bits)), np.concatenate(bits).astype(np.int64)
        owner, weight = np.repeat(np.arange(len(bits)), counts), weights[numbers]
        lengths = np.sqrt(_sums(weight * weight, owner, len(bits))).astype(np.float32)

        formulas = [graph[FORMULAS] for graph in graphs]
        candidate, node, slot = find_pieces(
            np.concatenate(formulas), _starts(formulas), np.concatenate(pieces), _starts(pieces), tree_of
        )
        is_first = (np.diff(candidate, prepend=-1) != 0) | (np.diff(node, prepend=-1) != 0)
        return SetBits(
            owner,
            numbers + np.repeat(tree_of * len(weights), counts),
            (weight / np.repeat(lengths, counts)).astype(np.float32),
            candidate[is_first],
            node[is_first],
            is_first.cumsum() - 1,
            slot,
        )

    def substructure_scores(self, predicted: Floats, candidates: int) -> Floats:
        """The first sum, from `u` (trees, bits)."""
        return _sums(predicted.ravel()[self.bit] * self.bit_share, self.bit_owner, candidates)

    def piece_scores(self, slots: Floats, importance: Floats, candidates: int) -> Floats:
        """The second sum, from `v` (nodes, slots) and `a` (nodes,)."""
        odds = np.exp(slots[self.node[self.piece_pair], self.piece_slot].astype(float))
        gains = importance[self.node] * np.log1p(_sums(odds, self.piece_pair, len(self.node)))
        return _sums(gains, self.node_owner, candidates)


def _sums(values: Floats, owners: Ints, count: int) -> Floats:
    return np.bincount(owners, values, count).astype(float)


def _starts(rows: Sequence[Array]) -> Ints:
    return np.cumsum([0, *map(len, rows)])
