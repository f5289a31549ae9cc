"""The tuned graph attention network of version 1: RDKit's substructures, compared by a cosine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.base.types import Floats
from ms2rank.scorers.gat import tuned_features
from ms2rank.scorers.gat.tuned_features import CountGraph
from ms2rank.scorers.version1.substructures import AXIS_UNIT, Substructures, WeightedComparison
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.gat.layers import HEADS, LAYERS, BitLayer, GraphAttention, TreeNetwork, max_pool
from ms2rank.training.gat.samples import FittedGat, Fold, bit_frequencies, logits_of
from ms2rank.training.library import LibraryIon
from ms2rank.training.listwise import ranking_loss
from ms2rank.training.loop import DEVICE, Schedule, Trainer, tensors
from ms2rank.training.pool import Rivals
from ms2rank.training.sampling import augmented_views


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


_LEAST_COMPOUNDS = 5  # A fragment or an edge needs this many compounds to get statistics of its own.
_SHARPNESS = 20.0  # Cosines lie close together, so they are multiplied by this before the softmax.
# A bit is weighted by its variance, plus a floor, to this power, which favours rare bits.
_VARIANCE_FLOOR, _VARIANCE_POWER = 0.01, -0.25
# Paths and atom pairs get this weight, because they repeat each other more than Morgan bits.
_OTHER_BITS = 0.7
_AXES = 128  # At most this many principal axes of the bits are damped.
_AXIS_SAMPLE = 6000  # The axes are estimated from about this many structures.
_TREE_WEIGHT = 0.5  # The tree's fit counts this much beside the cosine. It was chosen on `casmi2016-tuning`.


@dataclass(frozen=True)
class Version1TunedGat:
    name: ClassVar[str] = "tuned"
    may_change: ClassVar[tuple[str, ...]] = ()

    bits: int = 3072
    """The size of the fingerprint that is predicted."""
    words: int = 5000
    """The number of common formulas that get an embedding of their own."""
    head_size: int = 64
    hidden: int = 896
    dropout: float = 0.2
    isomers: int = 11
    """The number of wrong isomers that each true structure is ranked against."""
    ranking: float = 0.3
    """The weight of ranking the true structure above its isomers, beside the loss on each bit."""
    steps: int = 3500
    batch: int = 96
    rate: float = 1.2e-3
    decay: float = 0.1

    def spectra(self, ion: LibraryIon) -> Sequence[Spectrum]:
        return augmented_views(ion)

    def train(self, trainer: Trainer, fold: Fold) -> FittedGat:
        name, samples, (ions, views) = fold.name, fold.samples, fold.training_ions()
        compounds = list(dict.fromkeys(ion.structure for ion in ions))
        state = trainer.workspace.remembered(
            f"{name}-bits", lambda: Substructures.fit(compounds, self.bits).state()
        )
        fingerprints, rivals = Substructures(state), Rivals(ions, fold.pool)
        structures = trainer.featurised(f"{name} fingerprints", fingerprints.featurise, rivals.structures)
        featuriser = CountGraph.fit(
            ([samples.trees[i] for i in own] for own in views), self.words, _LEAST_COMPOUNDS
        )
        graphs = [featuriser.featurise(tree) for tree in samples.trees]

        frequencies = bit_frequencies(fingerprints, [structures[listed[0]] for listed in rivals.lists]).round(
            4
        )
        weights = ((frequencies * (1 - frequencies) + _VARIANCE_FLOOR) ** _VARIANCE_POWER).round(3)
        mean, weight = tensors((frequencies, weights))
        trainer.generator(name)
        network = Version1GatNetwork(self.head_size, self.hidden, featuriser.words, self.dropout, mean).to(
            DEVICE
        )

        def step(random: np.random.Generator) -> tuple[Tensor, float]:
            chosen = random.integers(len(ions), size=self.batch)
            listed, present = rivals.draw(random, chosen, self.isomers)
            trees = [graphs[views[ion][random.integers(len(views[ion]))]] for ion in chosen]
            logits = logits_of(network, featuriser, trees)
            flat, real = tensors((*fingerprints.batch([structures[n] for n in listed.ravel()]), present))
            bits = flat.reshape(*listed.shape, -1)
            loss = functional.binary_cross_entropy_with_logits(logits, bits[:, 0])

            with torch.autocast(DEVICE.type, enabled=False):
                cosines = _cosines(logits, bits, mean, weight)
            return loss + self.ranking * ranking_loss(_SHARPNESS * cosines, real), loss.item()

        trainer.run(
            name, network, step, Schedule(self.steps, self.rate, self.decay, anneal=True, bfloat16=True)
        )
        (sample,) = fingerprints.batch(structures[:: max(len(structures) // _AXIS_SAMPLE, 1)])
        comparison = _comparison(
            sample, frequencies, weights * np.where(fingerprints.is_morgan, 1, _OTHER_BITS)
        )
        return FittedGat(
            network,
            featuriser,
            fingerprints,
            graphs,
            {},
            comparison,
            tests=("by compound",),
            comparer=WeightedComparison,
        )


def _comparison(bits: Floats, mean: Floats, weight: Floats) -> dict[str, Any]:
    """The state of a `WeightedComparison` that damps the leading principal axes of `bits` to one variance."""
    centred = torch.from_numpy((bits - mean) * weight).float()
    torch.manual_seed(0)
    _, spreads, axes = torch.svd_lowrank(centred, max(min(_AXES, min(centred.shape) // 16), 1), niter=4)
    damping = (1 - spreads[-1] / spreads.clamp(min=1e-9)).sqrt()
    return {
        "mean": mean.astype(float).round(4).tolist(),
        "weight": weight.astype(float).round(3).tolist(),
        "axes": (axes * damping / AXIS_UNIT).T.round().int().tolist(),
        "tree_weight": _TREE_WEIGHT,
    }


def _cosines(logits: Tensor, bits: Tensor, mean: Tensor, weight: Tensor) -> Tensor:
    """A `WeightedComparison` without axes, of (B, bits) with (B, K, bits), multiplied out for speed."""
    predicted = functional.normalize((logits.sigmoid() - mean) * weight, dim=1) * weight
    products = (predicted[:, None] @ bits.mT)[:, 0] - (predicted @ mean)[:, None]
    squared_lengths = bits @ (weight**2 * (1 - 2 * mean)) + (weight * mean).square().sum()
    return products / squared_lengths.clamp(min=1e-6).sqrt()
