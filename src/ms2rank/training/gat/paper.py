"""The `paper` profile: the published graph, network, target and optimiser, and its ablations.

In the shapes, B is the number of graphs, and N that of nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.base.errors import InputError
from ms2rank.base.types import Ints
from ms2rank.chem.published_fingerprints import PublishedFingerprints
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.gat.graph import NODE_FEATURES, EdgeStatistics, OneHotGraph
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.gat.layers import (
    HEADS,
    LAYERS,
    BitLayer,
    Dropout,
    GraphAttention,
    TreeNetwork,
    bit_loss,
    max_pool,
)
from ms2rank.training.gat.samples import (
    FittedGat,
    Fold,
    bit_frequencies,
    logits_of,
    pooled_of,
)
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import DEVICE, Curve, Figures, Schedule, Trainer, tensors
from ms2rank.training.optimiser import RunningAverage
from ms2rank.training.workspace import Item


class PaperNetwork(TreeNetwork):
    """GAT layers with ReLU and dropout, max pooling, and two linear layers.

    `h ← ReLU(GAT(h))` for each layer, and then `logits = W₂ ReLU(W₁ max_i h_i)`. The nodes come in as
    (B, N, `NODE_FEATURES`), and the logits go out as (B, bits). Without `hidden` units there is no `W₁`.
    """

    head: nn.Sequential

    def __init__(
        self, layers: int, head_size: int, hidden: int, dropout: float, frequencies: Tensor, parts: int
    ) -> None:
        super().__init__()
        width = HEADS * head_size
        sizes = [NODE_FEATURES] + [width] * (layers - 1)
        self.layers = nn.ModuleList(GraphAttention(inputs, head_size) for inputs in sizes)
        self.dropout = Dropout(dropout)
        first = [nn.Linear(width, hidden), nn.ReLU()] if hidden else []
        inputs = hidden or width
        last = BitLayer(inputs, frequencies) if parts == 1 else _Interleaved(inputs, frequencies, parts)
        self.head = nn.Sequential(*first, last)

    def pooled(self, *inputs: Tensor) -> Tensor:
        present, joined, weights, nodes = inputs
        for index, layer in enumerate(self.layers):
            nodes = layer(self.dropout(nodes) if index else nodes, joined, weights).relu()
        return max_pool(nodes, present)

    def part(self, pooled: Tensor, number: int) -> Tensor:
        """The logits of the bits `number`, `number + parts` and so on."""
        last = self.head[-1]
        layer = last.parts[number] if isinstance(last, _Interleaved) else last
        return layer(self.head[:-1](pooled)).float()


class _Interleaved(nn.Module):
    """One linear layer in parts, so that a step can compute and update the weights of one part alone."""

    def __init__(self, inputs: int, frequencies: Tensor, parts: int) -> None:
        super().__init__()
        self._size = len(frequencies)
        self.parts = nn.ModuleList(BitLayer(inputs, frequencies[number::parts]) for number in range(parts))

    def forward(self, hidden: Tensor) -> Tensor:
        count = len(self.parts)
        logits = [part(hidden) for part in self.parts]
        # The first parts may have one bit more, so all are padded to the same length.
        even = [functional.pad(own, (0, int(n >= self._size % count))) for n, own in enumerate(logits)]
        return torch.stack(even, dim=2).flatten(1)[:, : self._size]


_CHECKED_SPECTRA = 768  # Each point of the curve is measured on so many spectra of each test.
_LEAST_GAIN = 0.002  # A smaller gain in F1 counts as none.
_RAREST_BIT = 1e-3  # A rarer bit needs this probability too, to count as predicted in the ranking.
_BATCH = 256  # This many trees are predicted at once.


@dataclass(frozen=True)
class PaperGat:
    """The defaults are the published values."""

    name: ClassVar[str] = "paper"
    may_change: ClassVar[tuple[str, ...]] = ("epochs", "until_flat")

    layers: int = LAYERS
    head_size: int = 256
    """The number of channels in each attention head."""
    linear_layers: int = 2
    hidden: int = 1024
    """The number of units in the first of two linear layers."""
    dropout: float = 0.5
    edge_features: bool = True
    node_formulas: bool = True
    training_spectra: int = 0
    """Train on this many spectra only; 0 means all."""
    epochs: float = 300.0
    batch: int = 64
    rate: float = 1e-4
    decay: float = 1e-4
    muon: bool = False
    """Optimise the hidden layers with Muon, and keep a running average of the weights."""
    bit_parts: int = 1
    """A step learns only one in this many bits, in turn. The output layer is most of a step's cost."""
    even_ions: bool = False
    """Draw each ion equally often, however many spectra it has."""
    check_steps: int = 1000
    until_flat: bool = False
    """End before the last epoch once the F1 on the paper's split no longer rises."""

    def __post_init__(self) -> None:
        if self.bit_parts > PublishedFingerprints.size:
            raise InputError(f"bit_parts must be at most {PublishedFingerprints.size:,}")

    def spectra(self, ion: LibraryIon) -> Sequence[Spectrum]:
        return ion.spectra

    def train(self, trainer: Trainer, fold: Fold) -> FittedGat:
        name, samples, split = fold.name, fold.samples, fold.split
        fingerprints = PublishedFingerprints()
        structures = list(dict.fromkeys(ion.structure for ion in samples.ions))
        computed = trainer.featurised("fingerprints", fingerprints.featurise, structures)
        known = dict(zip(structures, computed, strict=True))
        targets = [known[samples.ions[ion].structure] for ion in samples.ion_of]

        training = trainer.generator(name).permutation(split.training)[: self.training_spectra or None]
        statistics = EdgeStatistics.fit(samples.trees[index] for index in training)
        ablations = {"edge_features": self.edge_features, "node_formulas": self.node_formulas}
        featuriser = OneHotGraph({"statistics": statistics.state(), **ablations})
        graphs = [featuriser.featurise(tree) for tree in samples.trees]
        frequencies = torch.from_numpy(bit_frequencies(fingerprints, [targets[index] for index in training]))
        hidden = self.hidden if self.linear_layers == 2 else 0
        live = PaperNetwork(self.layers, self.head_size, hidden, self.dropout, frequencies, self.bit_parts)
        live.to(DEVICE)
        averaged = RunningAverage(live) if self.muon else None
        network = averaged.average if averaged else live

        rarity = 1 / np.bincount(ions := samples.ion_of[training])[ions]
        chances = rarity / rarity.sum() if self.even_ions else None

        def step(random: np.random.Generator) -> tuple[Tensor, float]:
            if averaged:
                averaged.update()
            chosen = random.choice(training, self.batch, p=chances)
            part = trainer.records[name].steps % self.bit_parts
            logits = live.part(pooled_of(live, featuriser, [graphs[index] for index in chosen]), part)
            every = np.unpackbits([targets[index][0] for index in chosen], axis=1, count=fingerprints.size)
            (bits,) = tensors((every[:, part :: self.bit_parts].astype(np.float32),))
            return bit_loss(logits, bits)

        def measure() -> Figures:
            network.eval()
            tests = {"by spectrum": split.by_spectrum, "by compound": split.by_compound}
            point = {test: _f1(network, featuriser, graphs, targets, trees) for test, trees in tests.items()}
            live.train()
            return point

        curve = Curve(trainer, f"{name} curve", measure, self.check_steps)
        steps = max(round(self.epochs * len(training) / self.batch), 1)
        schedule = Schedule(steps, self.rate, self.decay, bfloat16=True, muon=self.muon, open_ended=True)

        def is_flat(losses: list[float]) -> bool:
            return curve.is_flat(len(losses), "by spectrum", _LEAST_GAIN) and self.until_flat

        trainer.run(name, averaged or live, step, schedule, is_flat)
        # The paper names no threshold. At 0.5, the rare bits that tell isomers apart are seldom predicted.
        thresholds = torch.logit(frequencies.double(), eps=_RAREST_BIT).round(decimals=2).tolist()
        return FittedGat(
            network, featuriser, fingerprints, graphs, known, {"thresholds": thresholds}, curve=curve.points
        )


@torch.no_grad()
def _f1(
    network: PaperNetwork,
    featuriser: OneHotGraph,
    graphs: Sequence[Item],
    targets: Sequence[Item],
    trees: Ints,
) -> float:
    both = either = 0
    for batch in batched(np.random.default_rng(0).permutation(trees)[:_CHECKED_SPECTRA], _BATCH):
        predicted = logits_of(network, featuriser, [graphs[tree] for tree in batch]).cpu().numpy() > 0
        true = np.unpackbits([targets[tree][0] for tree in batch], axis=1, count=predicted.shape[1])
        both += int(np.count_nonzero(predicted & true))
        either += int(np.count_nonzero(predicted) + np.count_nonzero(true))
    return round(2 * both / max(either, 1), 4)
