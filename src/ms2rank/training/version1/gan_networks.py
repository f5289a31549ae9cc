"""The discriminators of version 1, its tuned profile's autoencoder, and its adversarial rounds."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.scorers.gan.scorer import ROUNDS
from ms2rank.training.gan.networks import Autoencoder, Discriminator
from ms2rank.training.gan.paper_networks import TransformerLayer
from ms2rank.training.gan.rounds import RATE_WINDOW, TARGET_RATE
from ms2rank.training.listwise import MASKED_LOGIT
from ms2rank.training.loop import Schedule, Trainer, reaches

TOKEN_SIZE = 20  # The paper profile cuts the joined latents into tokens of this many numbers.

_SHARPNESS = 12.0  # A cosine lies between -1 and 1, so it is multiplied by this before the softmax.
_THRESHOLD = 0.5  # A pair that scores above this counts as a match.
_HIDDEN = 64  # This is the width of the discriminator's small network.
_FIRST_LOGIT = -4.0  # The decoder starts by predicting values near 0, which is what most of them are.


class VectorAutoencoder(Autoencoder):
    """`latent = norm(W₂ GELU(norm(W₁ x)))`, from (B, inputs) to (B, latent size).

    `x` is a binned spectrum or a fingerprint, with values from 0 to 1. One linear layer decodes the latent to
    logits, and the error is their binary cross-entropy with `x`.
    """

    def __init__(self, inputs: int, width: int, latent_size: int, dropout: float) -> None:
        super().__init__()
        self.latent_size = latent_size
        self.encoder = nn.Sequential(
            nn.Dropout(dropout),
            nn.Linear(inputs, width),
            nn.LayerNorm(width),
            nn.GELU(),
            nn.Dropout(dropout),
            nn.Linear(width, latent_size),
            nn.LayerNorm(latent_size),
        )
        self.decoder = nn.Linear(latent_size, inputs)
        nn.init.constant_(self.decoder.bias, _FIRST_LOGIT)

    def error(self, latents: Tensor, *inputs: Tensor) -> Tensor:
        logits = self.decoder(latents).float()
        return functional.binary_cross_entropy_with_logits(logits, inputs[0], reduction="none").sum(dim=1)


class Judge(Discriminator):
    """Its training methods take the true structure in column 0 of (B, K, M), and decoys after it."""

    def judge(self, spectra: Tensor, structures: Tensor, present: Tensor) -> tuple[Tensor, float]:
        """The loss of telling true from decoy matches, and the accuracy. `present` (B, K) masks padding."""
        raise NotImplementedError

    def deceive(self, spectra: Tensor, true: Tensor, generated: Tensor) -> tuple[Tensor, float]:
        """The generator's loss, and the share of its latents (B, M) that fool this discriminator."""
        raise NotImplementedError


class ProductDiscriminator(Judge):
    """`score = sharpness × Σ w s m / (|s| |m|) + network(s × m ‖ m)`, with the shape (B, K).

    That is a weighted cosine of the spectrum's latent `s` (B, size) and the structure's `m` (B, K, size),
    plus a two-layer correction. It learns to rank the true structure first, not to pass a threshold.
    """

    def __init__(self, size: int) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.ones(size))
        self.correction = nn.Sequential(nn.Linear(2 * size, _HIDDEN), nn.GELU(), nn.Linear(_HIDDEN, 1))

    def forward(self, spectra: Tensor, structures: Tensor) -> Tensor:
        product = spectra[:, None] * structures
        lengths = spectra.norm(dim=-1, keepdim=True) * structures.norm(dim=-1)
        correction = self.correction(torch.cat([product, structures], dim=-1))[..., 0]
        return _SHARPNESS * (product * self.weights).sum(dim=-1) / lengths + correction

    def judge(self, spectra: Tensor, structures: Tensor, present: Tensor) -> tuple[Tensor, float]:
        scores = self(spectra, structures).float().masked_fill(~present, MASKED_LOGIT)
        accuracy = (scores[:, 0] > scores[:, -1]).float().mean().item()  # The generated decoy comes last.
        return -scores.log_softmax(dim=1)[:, 0].mean(), accuracy

    def deceive(self, spectra: Tensor, true: Tensor, generated: Tensor) -> tuple[Tensor, float]:
        real, fake = self(spectra, torch.stack([true, generated], dim=1)).unbind(1)
        # Staying near the true latent keeps the decoys like structures, instead of like any blind spot.
        loss = functional.softplus(real - fake).mean() + functional.mse_loss(generated, true)
        return loss, (fake > real).float().mean().item()


class SliceDiscriminator(Judge):
    """`score = ReLU(W transformer(tokens + positions))`, from latents (B, S) and (B, K, M) to (B, K).

    The tokens are the two joined latents, cut into pieces of 20 numbers. A true match aims at 1, and a decoy
    at 0.
    """

    def __init__(self, spectrum_size: int, structure_size: int, layers: int) -> None:
        super().__init__()
        length = (spectrum_size + structure_size) // TOKEN_SIZE
        self.positions = nn.Parameter(0.1 * torch.randn(length, TOKEN_SIZE))
        self.layers = nn.Sequential(*(TransformerLayer(TOKEN_SIZE, heads=1) for _ in range(layers)))
        self.shared = nn.Sequential(nn.LayerNorm(TOKEN_SIZE), nn.Linear(TOKEN_SIZE, 1))
        self.output = nn.Linear(length, 1)
        nn.init.constant_(self.output.bias, _THRESHOLD)
        nn.init.normal_(self.output.weight, std=0.01)

    def forward(self, spectra: Tensor, structures: Tensor) -> Tensor:
        return self._linear(spectra, structures).relu()

    def _linear(self, spectra: Tensor, structures: Tensor) -> Tensor:
        matches = torch.cat([spectra[:, None].expand(-1, structures.shape[1], -1), structures], dim=-1)
        tokens = matches.reshape(-1, *self.positions.shape) + self.positions
        return self.output(self.shared(self.layers(tokens))[..., 0]).reshape(-1, structures.shape[1])

    def judge(self, spectra: Tensor, structures: Tensor, present: Tensor) -> tuple[Tensor, float]:
        linear = self._linear(spectra, structures)
        # A true match below zero keeps its gradient, which the ReLU would remove.
        errors = torch.cat([linear[:, :1] - 1, linear[:, 1:].relu()], dim=1)
        right = torch.cat([linear[:, :1] > _THRESHOLD, linear[:, 1:] <= _THRESHOLD], dim=1)
        return errors[present].square().mean(), right[present].float().mean().item()

    def deceive(self, spectra: Tensor, true: Tensor, generated: Tensor) -> tuple[Tensor, float]:
        linear = self._linear(spectra, generated[:, None])
        return (linear - 1).square().mean(), (linear > _THRESHOLD).float().mean().item()


LatentMatches = tuple[Tensor, Tensor, Tensor]
"""Spectrum latents (B, S); structure latents (B, K, M), the true one first; which of them are real (B, K)."""


@dataclass(frozen=True)
class Rounds:
    trainer: Trainer
    draw: Callable[[np.random.Generator], LatentMatches]
    """A batch of true matches, with the real decoys that stay among the negatives."""
    generator_schedule: Schedule
    discriminator_schedule: Schedule

    def play(self, generator: nn.Module, discriminator: Judge) -> list[Judge]:
        """Start from the discriminator GAN-0, and return those of GAN-0 to GAN-9."""
        kept = [copy.deepcopy(discriminator)]
        rule = reaches(TARGET_RATE, RATE_WINDOW)

        def deceive(random: np.random.Generator) -> tuple[Tensor, float]:
            spectra, structures, _ = self.draw(random)
            return discriminator.deceive(spectra, structures[:, 0], generator(spectra))

        def judge(random: np.random.Generator) -> tuple[Tensor, float]:
            spectra, structures, present = self.draw(random)
            with torch.no_grad():
                decoys = generator(spectra)[:, None]
            present = torch.cat([present, present[:, :1]], dim=1)
            return discriminator.judge(spectra, torch.cat([structures, decoys], dim=1), present)

        for number in range(1, ROUNDS + 1):
            self.trainer.run(f"generator {number}", generator, deceive, self.generator_schedule, rule)
            self.trainer.run(
                f"discriminator {number}", discriminator, judge, self.discriminator_schedule, rule
            )
            kept.append(copy.deepcopy(discriminator))
        return kept
