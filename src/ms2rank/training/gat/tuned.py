"""The `tuned` profile, which ships."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from ms2rank.base.errors import InputError
from ms2rank.scorers.gat.tuned_fingerprint import MOST_BITS
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.gat.examples import MeasuredTrees, SimulatedTrees
from ms2rank.training.gat.layers import bit_loss
from ms2rank.training.gat.samples import FittedGat, Fold, bit_frequencies
from ms2rank.training.gat.tuned_network import TunedNetwork
from ms2rank.training.gat.validation import GatHoldout
from ms2rank.training.library import LibraryIon
from ms2rank.training.listwise import MASKED_LOGIT
from ms2rank.training.loop import DEVICE, Curve, Schedule, Trainer, tensors
from ms2rank.training.optimiser import RunningAverage
from ms2rank.training.sampling import augmented_views

# A bit is weighted by its variance, plus a floor, to this power, which favours rare bits.
_VARIANCE_FLOOR, _VARIANCE_POWER = 0.01, -0.25
_SAMPLE = 20_000  # The bits' frequencies are counted in about this many structures.
_PRETRAINING_SHARE = 0.7  # This share of each early batch is simulated.
_BARE = 0.1  # This share of the measured trees lose their peaks.
_LEAST_GAIN = 0.2  # A smaller gain in the held-out top-1 counts as none.
_TREE_WEIGHT = 2.0  # The tree's own fit counts this much. It was chosen on `casmi2016-tuning`.


@dataclass(frozen=True)
class TunedGat:
    name: ClassVar[str] = "tuned"
    may_change: ClassVar[tuple[str, ...]] = ("steps", "prior")

    bits: int = 6144
    """The number of substructures that are predicted."""
    words: int = 6000
    """The number of common formulas that get an embedding of their own."""
    head_size: int = 48
    hidden: int = 384
    dropout: float = 0.1
    isomers: int = 7
    """The number of wrong isomers that each true structure is ranked against."""
    ranking: float = 0.05
    """The weight of ranking the true structure above its isomers, beside the loss on each bit."""
    pretraining_steps: int = 1200
    """For so many steps, most of each batch is simulated, if there are simulated spectra."""
    simulated_share: float = 0.5
    """The share of each later batch that is simulated."""
    prior: float = 1.0
    """The share of what the formula alone predicts that the scorer takes off."""
    steps: int = 30_000
    """The training ends earlier once its held-out curve is flat."""
    check_steps: int = 250
    batch: int = 256
    rate: float = 3e-3
    decay: float = 0.1

    def __post_init__(self) -> None:
        if not 16 <= self.bits <= MOST_BITS or self.simulated_share >= 1:
            raise InputError(f"bits must be from 16 to {MOST_BITS:,}, and simulated_share below 1")

    def spectra(self, ion: LibraryIon) -> Sequence[Spectrum]:
        return augmented_views(ion)

    def train(self, trainer: Trainer, fold: Fold) -> FittedGat:
        name, measured = fold.name, MeasuredTrees(trainer, fold, self.bits, self.words)
        made_up = SimulatedTrees.read(trainer, name, fold.simulated, measured) if fold.simulated else None
        held_out = GatHoldout(trainer, fold, measured)
        featuriser, fingerprint = measured.featuriser, measured.fingerprint
        sample = measured.fingerprints[:: max(len(measured.fingerprints) // _SAMPLE, 1)]
        frequencies = bit_frequencies(fingerprint, sample)
        weights = ((frequencies * (1 - frequencies) + _VARIANCE_FLOOR) ** _VARIANCE_POWER).round(3)
        trainer.generator(name)
        live = TunedNetwork(
            self.head_size, self.hidden, featuriser.words, self.dropout, torch.from_numpy(frequencies)
        )
        averaged = RunningAverage(live).to(DEVICE)

        def step(random: np.random.Generator) -> tuple[Tensor, float]:
            averaged.update()
            is_early = trainer.records[name].steps < self.pretraining_steps
            share = _PRETRAINING_SHARE if is_early else self.simulated_share
            from_simulated = int(self.batch * share) if made_up else 0
            lists = measured.draw(random, self.batch - from_simulated, self.isomers, _BARE)
            if made_up and from_simulated:
                lists = lists.joined(made_up.draw(random, from_simulated, self.isomers))
            scored = live.score(featuriser, lists, weights)
            sizes = lists.filled.sum(axis=1)
            true = [lists.fingerprints[first] for first in sizes.cumsum() - sizes]
            bits, filled = tensors((*fingerprint.batch(true), lists.filled))
            loss, _ = bit_loss(scored.logits, bits)
            scores = torch.full(filled.shape, MASKED_LOGIT, device=DEVICE)
            scores = scores.masked_scatter(filled, scored.substructures + scored.pieces)
            ranking = -scores.log_softmax(dim=1)[:, 0].mean()
            return loss + self.ranking * ranking, ranking.item()

        def measure() -> dict[str, float]:
            return held_out.figures(averaged.average.eval(), weights, self.prior)

        curve = Curve(trainer, f"{name} curve", measure, self.check_steps)

        def is_flat(losses: list[float]) -> bool:
            is_early = made_up is not None and len(losses) <= self.pretraining_steps
            return curve.is_flat(len(losses), "top1", _LEAST_GAIN) and not is_early

        schedule = Schedule(self.steps, self.rate, self.decay, bfloat16=True, muon=True, open_ended=True)
        trainer.run(name, averaged, step, schedule, is_flat)
        comparison = {
            "weights": weights.astype(float).round(3).tolist(),
            "prior": self.prior,
            "tree_weight": _TREE_WEIGHT,
        }
        return FittedGat(
            averaged.average,
            featuriser,
            fingerprint,
            measured.graphs,
            {},
            comparison,
            ("by compound",),
            curve.points,
            measure(),
        )
