"""The tuned profile's network. In the shapes, B is the number of graphs, and N that of nodes."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.base.types import Floats
from ms2rank.scorers.gat.set_bits import SetBits
from ms2rank.scorers.gat.tuned_features import NODE_FEATURES, CountGraph
from ms2rank.scorers.gat.tuned_fingerprint import SLOTS
from ms2rank.training.gat.examples import GatLists
from ms2rank.training.gat.layers import (
    HEADS,
    LAYERS,
    BitLayer,
    Dropout,
    GraphAttention,
    TreeNetwork,
    max_pool,
)
from ms2rank.training.gat.samples import size_groups
from ms2rank.training.loop import tensors

_WORD_DROPOUT = 0.1  # In training, this share of the words count as unknown.
_FIRST_TRUST = 3.0  # A bit's probability is multiplied by this at first, which brings the scores near nats.
_HIGHEST_LOG_ODDS = 30.0  # This keeps a sum of odds finite in 32 bits.
_QUERY = 16  # A node predicts its pieces from this many numbers.


class Scored(NamedTuple):
    logits: Tensor
    """(B, bits)."""
    substructures: Tensor
    """This and the next are the two sums of `SetBits`, for each candidate."""
    pieces: Tensor


class TunedNetwork(TreeNetwork):
    """Three GAT layers with skip connections, from whose nodes the two kinds of bits are predicted.

    A node starts as `x = W features + Σ embedding(word)`, from features (B, N, `NODE_FEATURES`) and words
    (B, N, 3). After `h = x + W GELU(x)`, it takes `h ← h + ReLU(GAT(norm(h)))` three times, and is
    normalised once more. The substructures' logits are a small network of
    `max_i h_i ‖ Σ t_i h_i / √(1 + Σ t_i) ‖ h_root`, where `t` is the peak's flattened intensity. A node's
    pieces are predicted linearly from its own `h`.
    """

    frequencies: Tensor

    def __init__(self, head_size: int, hidden: int, words: int, dropout: float, frequencies: Tensor) -> None:
        super().__init__()
        width = HEADS * head_size
        self.counts = nn.Linear(NODE_FEATURES, width)
        self.words = nn.Embedding(words, width)
        nn.init.normal_(self.words.weight, std=0.1)
        self.embed = nn.Sequential(nn.GELU(), nn.Linear(width, width))
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(LAYERS + 1))
        self.layers = nn.ModuleList(GraphAttention(width, head_size) for _ in range(LAYERS))
        self.head = nn.Sequential(
            Dropout(dropout),
            nn.Linear(3 * width, 2 * hidden),
            nn.GELU(),
            Dropout(dropout),
            nn.Linear(2 * hidden, hidden),
            BitLayer(hidden, frequencies),
        )
        self.register_buffer("frequencies", frequencies)
        self.trust = nn.Parameter(torch.zeros(len(frequencies)))
        self.query = nn.Linear(width, 1 + _QUERY)
        self.slots = nn.Parameter(0.1 * torch.randn(SLOTS, _QUERY))
        self.slot_bias = nn.Parameter(torch.zeros(SLOTS))

    def encode(self, *inputs: Tensor) -> tuple[Tensor, Tensor]:
        """The pooled trees, and for each fragment (B, N - 1, ·) its importance and its pieces' query."""
        present, joined, weights, features, words = inputs
        if self.training:
            words = words * (torch.rand(words.shape, device=words.device) >= _WORD_DROPOUT)
        nodes = self.counts(features)
        nodes = nodes + self.words(words).sum(dim=2).to(nodes.dtype)
        nodes = nodes + self.embed(nodes)
        for norm, layer in zip(self.norms, self.layers, strict=False):
            nodes = nodes + layer(norm(nodes), joined, weights).relu()
        nodes = self.norms[-1](nodes)
        heights = features[..., :1]
        heights = (heights / (1 + heights.sum(dim=1, keepdim=True)).sqrt()).to(nodes.dtype)
        pooled = torch.cat([max_pool(nodes, present), (heights * nodes).sum(dim=1), nodes[:, 1]], dim=1)
        return pooled, self.query(nodes[:, 1:]).float()

    def pooled(self, *inputs: Tensor) -> Tensor:
        return self.encode(*inputs)[0]

    def predicted(self, logits: Tensor) -> Tensor:
        """How far each bit's probability lies above its frequency, times a learned trust in that bit."""
        return (logits.sigmoid() - self.frequencies) * (_FIRST_TRUST * self.trust.exp())

    def forward(self, *inputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The `u` (B, bits), `v` (B, N - 1, `SLOTS`) and `a` (B, N - 1) of `SetBits`."""
        pooled, queries = self.encode(*inputs)
        slots = functional.linear(queries[..., 1:], self.slots, self.slot_bias)
        return self.predicted(self.head(pooled)), slots, functional.softplus(queries[..., 0])

    def score(self, featuriser: CountGraph, lists: GatLists, weights: Floats) -> Scored:
        """What the scorer computes from `forward`, but for many trees and only at the slots that are set."""
        groups = size_groups(lists.graphs)
        pooled, queries = [], []
        for group in groups:
            inputs = tensors(featuriser.batch([lists.graphs[tree] for tree in group]))
            of_trees, of_nodes = self.encode(*inputs)
            pooled.append(of_trees)
            queries.append(of_nodes[inputs[0][:, 1:] > 0])
        order = np.concatenate(groups)
        place = np.argsort(order)
        logits, query = self.head(torch.cat(pooled)).float(), torch.cat(queries)

        tree_of = place[np.nonzero(lists.filled)[0]]
        found = SetBits.of([lists.graphs[tree] for tree in order], lists.fingerprints, tree_of, weights)
        bit_owner, bit, bit_share, node_owner, node, pair, slot = tensors(tuple(found))
        of_bits = self.predicted(logits).flatten().index_select(0, bit) * bit_share
        asking = query.index_select(0, node)
        values = (asking[:, 1:].index_select(0, pair) * self.slots.index_select(0, slot)).sum(dim=1)
        odds = _sums(
            (values + self.slot_bias.index_select(0, slot)).clamp(max=_HIGHEST_LOG_ODDS).exp(),
            pair,
            len(node),
        )
        of_nodes = functional.softplus(asking[:, 0]) * odds.log1p()
        return Scored(
            logits.index_select(0, *tensors((place,))),
            _sums(of_bits, bit_owner, len(tree_of)),
            _sums(of_nodes, node_owner, len(tree_of)),
        )


def _sums(values: Tensor, owners: Tensor, count: int) -> Tensor:
    return values.new_zeros(count).scatter_add(0, owners, values)
