"""The adversarial rounds, in latent space."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ms2rank.scorers.gan.scorer import ROUNDS
from ms2rank.training.gan.networks import Discriminator, generator
from ms2rank.training.gan.sources import GanLists
from ms2rank.training.loop import DEVICE, Schedule, Trainer, reaches, tensors

TARGET_RATE = 0.99
"""The paper ends a stage when the discriminator's accuracy, or the generator's success, reaches this."""
RATE_WINDOW = 16
"""The stopping rules watch the mean over this many batches, instead of a costly pass over all data."""

_BATCH, _ISOMERS, _MISMATCHES = 48, 3, 1
_GENERATOR_WIDTH = 256
_GENERATOR_RATE, _DISCRIMINATOR_RATE = 1e-3, 1e-4
_SHARE = 0.05 / ROUNDS  # Each half of a round gets this share of a time limit.
_LIKENESS = 10.0  # This weighs the generator's squared distance from the true latent, beside its success.


class LatentPairs(NamedTuple):
    """The arguments of `Discriminator.pairs`, and which of the `rows` are filled."""

    spectra: Tensor
    structures: Tensor
    rows: Tensor
    present: Tensor


class Encoded(NamedTuple):
    """A source after the encoders were frozen. The latents are kept in 16 bits."""

    lists: GanLists
    spectra: Tensor
    structures: Tensor

    def draw(self, random: np.random.Generator, size: int, isomers: int, mismatches: int) -> LatentPairs:
        spectra, structures, rows, present = tensors(self.lists.draw(random, size, isomers, mismatches))
        return LatentPairs(self.spectra[spectra].float(), self.structures[structures].float(), rows, present)


@dataclass(frozen=True)
class RoundSettings:
    round_steps: int = 40
    """The most for each half of a round."""
    generated_decoys: bool = True
    nearest_real: bool = True
    """Replace each generated latent by the nearest real one among a few hundred of similar mass."""
    real_decoys: bool = True
    """Keep round 0's kind of decoys beside the generated ones."""


ROUND_SETTINGS = tuple(setting.name for setting in fields(RoundSettings))


def play_rounds(
    trainer: Trainer, first: Discriminator, sources: Sequence[Encoded], settings: RoundSettings
) -> list[Discriminator]:
    """Start from the discriminator GAN-0, and return those of GAN-0 to GAN-9."""
    trainer.generator("generator")
    forger = generator(sources[0].spectra.shape[1], sources[0].structures.shape[1], _GENERATOR_WIDTH)
    forger, discriminator = forger.to(DEVICE), copy.deepcopy(first).requires_grad_(True)

    def draw(random: np.random.Generator) -> LatentPairs:
        return sources[int(random.integers(len(sources)))].draw(random, _BATCH, _ISOMERS, _MISMATCHES)

    def deceive(random: np.random.Generator) -> tuple[Tensor, float]:
        spectra, structures, rows, _ = draw(random)
        true, generated = structures[rows[:, 0]], forger(spectra)
        both = torch.arange(2 * len(true), device=DEVICE).reshape(2, -1).T
        scores = discriminator.pairs(spectra, torch.cat([true, generated]), both).unbind(1)
        loss = discriminator.generator_loss(*scores)
        if settings.nearest_real:  # Far from all real latents, the nearest one would be arbitrary.
            loss = loss + _LIKENESS * functional.mse_loss(generated.float(), true)
        return loss, discriminator.fooled(*scores).float().mean().item()

    def judge(random: np.random.Generator) -> tuple[Tensor, float]:
        matches = draw(random)
        with torch.no_grad():
            generated = forger(matches.spectra).float() if settings.generated_decoys else None
        spectra, structures, rows, present = with_decoys(matches, generated, settings)
        scores = discriminator.pairs(spectra, structures, rows)
        return discriminator.loss(scores, present), discriminator.accuracy(scores, present)

    stages = [
        f"{side} {number}" for number in range(1, ROUNDS + 1) for side in ("generator", "discriminator")
    ]
    earlier = [record.steps for name, record in trainer.records.items() if name not in stages]
    trainer.workspace.renew(stages, [*earlier, *(getattr(settings, name) for name in ROUND_SETTINGS)])
    kept, rule = [first], reaches(TARGET_RATE, RATE_WINDOW)
    for number in range(1, ROUNDS + 1):
        if settings.generated_decoys:
            schedule = Schedule(settings.round_steps, _GENERATOR_RATE, share=_SHARE, bfloat16=True)
            trainer.run(f"generator {number}", forger, deceive, schedule, rule)
        schedule = Schedule(settings.round_steps, _DISCRIMINATOR_RATE, share=_SHARE, bfloat16=True)
        trainer.run(f"discriminator {number}", discriminator, judge, schedule, rule)
        kept.append(copy.deepcopy(discriminator))
    return kept


def with_decoys(matches: LatentPairs, generated: Tensor | None, settings: RoundSettings) -> LatentPairs:
    """The lists that the discriminator learns from, with the `generated` latents (B, M) in the last place."""
    if generated is None:
        return matches
    spectra, structures, rows, present = matches
    if not settings.real_decoys:
        rows, present = rows[:, :1], present[:, :1]
    if settings.nearest_real:
        decoys = torch.cdist(generated, structures).scatter(1, rows[:, :1], torch.inf).argmin(dim=1)
    else:
        decoys = len(structures) + torch.arange(len(generated), device=DEVICE)
        structures = torch.cat([structures, generated])
    present = torch.cat([present, decoys[:, None] != rows[:, :1]], dim=1)
    return LatentPairs(spectra, structures, torch.cat([rows, decoys[:, None]], dim=1), present)
