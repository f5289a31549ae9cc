"""Train an ensemble of fragment networks on the likelihood of a library's peaks. It needs no decoys."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ms2rank.base.errors import InputError
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.scorers.fragmenter.batching import make_batch
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import Observed
from ms2rank.scorers.fragmenter.scorer import NETWORK
from ms2rank.training.export import to_onnx
from ms2rank.training.fragmenter.network import Ensemble, FragmentNetwork
from ms2rank.training.library import Ion
from ms2rank.training.loop import DEVICE, Schedule, Trainer, tensors
from ms2rank.training.views import augmented_views

_MERGED_SHARE = 0.35
_STRAY_PEAK = 0.003  # how much of the unexplained intensity falls on any one peak
_FULL_WEIGHT_PEAKS = 12
_SIZE_GROUPS = 12

Example = tuple[Molecule, list[Observed]]


@dataclass(frozen=True)
class FragmenterSettings:
    networks: int = 2
    fragments: int = 384
    width: int = 128
    layers: int = 4
    hidden: int = 96
    dropout: float = 0.06
    batch: int = 32
    rate: float = 3e-3
    decay: float = 0.1


class FragmenterTraining:
    def __init__(self, trainer: Trainer, settings: FragmenterSettings) -> None:
        self._trainer, self._settings = trainer, settings
        self._stages = 1
        self._examples: dict[int, Example] = {}
        trainer.generator("fragmenter")
        sizes = settings.width, settings.layers, settings.hidden, settings.dropout
        self._members = [FragmentNetwork(*sizes).to(DEVICE) for _ in range(settings.networks)]

    def train(self, stage: str, ions: Sequence[Ion], steps: int, share: float) -> dict[str, bytes]:
        """Train every network further on `ions`, each time at a lower rate, and return the model's files."""
        examples = sorted((e for e in map(self._example, ions) if e[1]), key=lambda e: len(e[0].groups))
        if not examples:
            raise InputError("no spectrum of the library has a fragment peak")
        rate, decay = self._settings.rate / self._stages, self._settings.decay
        self._stages += 1
        schedule = Schedule(
            steps, rate, decay, share / len(self._members), anneal=True, bfloat16=True, muon=True
        )
        for number, member in enumerate(self._members, 1):
            self._train(f"fragmenter {number} on {stage}", member, examples, schedule)
        example = make_batch([(molecule, views[0]) for molecule, views in examples[-2:]])
        return {NETWORK: to_onnx(Ensemble(self._members), tensors(example.inputs))}

    def _train(self, name: str, network: nn.Module, examples: Sequence[Example], schedule: Schedule) -> None:
        def step(random: np.random.Generator) -> tuple[Tensor, float]:
            # From a stretch of similar sizes, which saves padding. The stretch wraps, so none is drawn less.
            stretch = max(len(examples) // _SIZE_GROUPS, 1)
            chosen = (
                random.integers(len(examples)) + random.integers(stretch, size=self._settings.batch)
            ) % len(examples)
            pairs = [
                (molecule, views[0 if random.random() < _MERGED_SHARE else random.integers(len(views))])
                for molecule, views in map(examples.__getitem__, chosen)
            ]
            loss = -mean_log_likelihood(network, pairs)
            return loss, loss.item()

        self._trainer.run(name, network, step, schedule)

    def _example(self, ion: Ion) -> Example:
        if id(ion) not in self._examples:
            views = (Observed.of(view, ion.adduct, FRAGMENT_TOLERANCE) for view in augmented_views(ion))
            molecule = Molecule.of(molecular_graph(ion.structure), self._settings.fragments)
            self._examples[id(ion)] = molecule, [view for view in views if len(view.mz)]
        return self._examples[id(ion)]


def mean_log_likelihood(network: nn.Module, pairs: Sequence[tuple[Molecule, Observed]]) -> Tensor:
    """Of the peaks, weighted by the root of their height. A spectrum with few peaks counts less."""
    batch = make_batch(pairs)
    weights = np.zeros((len(pairs), max(len(observed.mz) for _, observed in pairs)), np.float32)
    for row, (_, observed) in zip(weights, pairs, strict=True):
        roots = np.sqrt(observed.height)
        row[: len(roots)] = roots / roots.sum() * min(len(roots), _FULL_WEIGHT_PEAKS) ** 0.5
    peak, fit, weight = tensors((batch.peak, batch.fit, weights))
    output = network(*tensors(batch.inputs))
    shares = torch.zeros_like(weight).scatter_add(1, peak, output[:, 1:] * fit)
    return (weight * (shares + _STRAY_PEAK * output[:, :1] + 1e-6).log()).sum() / weight.sum()
