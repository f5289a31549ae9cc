"""The network of the first release's tuned profile."""

import torch
from torch import Tensor, nn

from ms2rank.scorers.gat import tuned_features
from ms2rank.training.gat.layers import HEADS, LAYERS, BitLayer, GraphAttention, TreeNetwork, max_pool


class Version1GatNetwork(TreeNetwork):
    """The same three GAT layers, narrower and with skip connections, on richer nodes and three poolings.

    A node starts as `x = W features + Σ embedding(word)`, from features (B, N, `NODE_FEATURES`) and words
    (B, N, 3). After `h = x + W GELU(x)`, it takes `h ← h + ReLU(GAT(norm(h)))` three times. The logits
    (B, bits) are a two-layer network of `max_i h_i ‖ Σ a_i h_i / √(1 + Σ a_i) ‖ h_root`, where `h` is
    normalised once more and `a` is the peak's flattened intensity.
    """

    def __init__(
        self, head_size: int, hidden: int, words: int, dropout: float, bit_frequencies: Tensor
    ) -> None:
        super().__init__()
        width = HEADS * head_size
        self.counts = nn.Linear(tuned_features.NODE_FEATURES, width)
        self.words = nn.Embedding(words, width, padding_idx=0)
        nn.init.normal_(self.words.weight[1:], std=0.1)
        self.embed = nn.Sequential(nn.GELU(), nn.Linear(width, width))
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(LAYERS + 1))
        self.layers = nn.ModuleList(GraphAttention(width, head_size) for _ in range(LAYERS))
        self.head = nn.Sequential(
            nn.Dropout(dropout),
            nn.Linear(3 * width, hidden),
            nn.GELU(),
            nn.Dropout(dropout),
            BitLayer(hidden, bit_frequencies),
        )

    def pooled(self, *inputs: Tensor) -> Tensor:
        present, joined, weights, features, words = inputs
        nodes = self.counts(features) + self.words(words).sum(dim=2)
        nodes = nodes + self.embed(nodes)
        for norm, layer in zip(self.norms, self.layers, strict=False):
            nodes = nodes + layer(norm(nodes), joined, weights).relu()
        nodes = self.norms[-1](nodes)
        heights = features[..., :1]
        summed = (heights * nodes).sum(dim=1) / (1 + heights.sum(dim=1)).sqrt()
        return torch.cat([max_pool(nodes, present), summed, nodes[:, 1]], dim=1)
