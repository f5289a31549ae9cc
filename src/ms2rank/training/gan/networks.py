"""What the two profiles' networks have in common, and the paper's two stages for an autoencoder.

An autoencoder is trained on all samples, and its encoder is then refined on each.
In the shapes, B is the number of spectra and K that of structures for each, drawn from D distinct ones. S and
M are the sizes of a spectrum's and of a structure's latent vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ms2rank.base.types import Array, Floats
from ms2rank.scorers.protocol import Featuriser
from ms2rank.training.loop import Schedule, Trainer, no_longer_improves, tensors

_SIZE_STRETCHES = 8  # A batch of graphs comes from a stretch of similar sizes that is this part of them all.
_LEAST_EPOCH_STEPS = 50  # The stopping rule averages over at least this many steps, also for a small library.
RATE = 3e-3  # This is the learning rate of each sample's own biases.
BATCH = 128  # This many samples share one pass through the encoder.


class Autoencoder(nn.Module):
    encoder: nn.Module
    decoder: nn.Module
    latent_size: int

    def error(self, latents: Tensor, *inputs: Tensor) -> Tensor:
        """Each sample's reconstruction error, (B,)."""
        raise NotImplementedError


class Discriminator(nn.Module):
    """`forward` maps spectrum latents (B, S) and structure latents (B, K, M) to scores (B, K)."""

    def pairs(self, spectra: Tensor, structures: Tensor, rows: Tensor) -> Tensor:
        """The scores (B, K) of the `rows` (B, K) of `structures` (D, M), before any last ReLU."""
        return self(spectra, structures[rows])

    def as_searched(self, scores: Tensor) -> Tensor:
        """From the scores of `pairs` to those of `forward`."""
        return scores

    def accuracy(self, scores: Tensor, present: Tensor) -> float:
        """The share of the decoys that are seen through. The arguments are those of `loss`."""
        decoys = present[:, 1:]
        return (
            1
            - ((self.fooled(scores[:, :1], scores[:, 1:]) & decoys).sum() / decoys.sum().clamp(min=1)).item()
        )

    def loss(self, scores: Tensor, present: Tensor) -> Tensor:
        """Of scores (B, K) with the true match in column 0. `present` (B, K) masks padding."""
        raise NotImplementedError

    def fooled(self, true: Tensor, decoy: Tensor) -> Tensor:
        """Whether each decoy's score passes for that of a match."""
        raise NotImplementedError

    def generator_loss(self, true: Tensor, decoy: Tensor) -> Tensor:
        raise NotImplementedError


@dataclass(frozen=True)
class Gan:
    """What a search needs of a finished training."""

    spectrum_features: Featuriser[Any]
    structure_features: Featuriser[Any]
    spectrum_autoencoder: Autoencoder
    structure_autoencoder: Autoencoder
    discriminators: Sequence[Discriminator]


def generator(spectrum_size: int, structure_size: int, width: int | None = None) -> nn.Module:
    """`decoy = W₃ ReLU(W₂ ReLU(W₁ spectrum))`, from (B, S) to (B, M).

    The last layer has no ReLU, because real structure latents take both signs.
    """
    return nn.Sequential(
        nn.Linear(spectrum_size, width or spectrum_size),
        nn.ReLU(),
        nn.Linear(width or spectrum_size, width or structure_size),
        nn.ReLU(),
        nn.Linear(width or structure_size, structure_size),
    )


def train_autoencoder(
    trainer: Trainer,
    name: str,
    autoencoder: Autoencoder,
    featuriser: Featuriser[Any],
    items: Sequence[tuple[Array, ...]],
    schedule: Schedule,
    batch: int,
) -> None:
    by_size = np.argsort([len(item[0]) for item in items], kind="stable")
    size = min(batch, len(items))
    reach = (
        min(max(len(items) // _SIZE_STRETCHES, size), len(items))
        if len(items[0][0].shape) > 1
        else len(items)
    )

    def step(random: np.random.Generator) -> tuple[Tensor, float]:
        # Graphs of similar size need little padding, and attention costs the square of the padded size.
        start = np.clip(random.integers(-reach, len(items)), 0, len(items) - reach)
        chosen = by_size[start + random.choice(reach, size, replace=False)]
        inputs = tensors(featuriser.batch([items[index] for index in chosen]))
        loss = autoencoder.error(autoencoder.encoder(*inputs), *inputs).mean()
        return loss, loss.item()

    trainer.run(
        name, autoencoder, step, schedule, no_longer_improves(max(len(items) // size, _LEAST_EPOCH_STEPS))
    )


def encode(
    autoencoder: Autoencoder,
    featuriser: Featuriser[Any],
    items: Sequence[tuple[Array, ...]],
    steps: int,
    kind: type = np.float32,
) -> Floats:
    """The latents of featurised items after `steps` of refinement, (items, latent size)."""
    latents: Floats = np.empty((len(items), autoencoder.latent_size), kind)
    by_size = np.argsort([len(item[-1]) for item in items], kind="stable")  # Similar sizes need less padding.
    for start in range(0, len(items), BATCH):
        chosen = by_size[start : start + BATCH]
        inputs = tensors(featuriser.batch([items[index] for index in chosen]))
        latents[chosen] = refine(autoencoder, inputs, steps).cpu().numpy()
    return latents


def refine(autoencoder: Autoencoder, inputs: tuple[Tensor, ...], steps: int) -> Tensor:
    """Each sample's latent with the lowest reconstruction error seen in `steps` steps of AdamW.

    A sample's own encoder is the shared one with its own bias in every linear layer. For a single input
    vector, a change of bias can do whatever a change of weights can, and it lets a whole batch share
    one matrix product instead of holding a copy of the weights for each sample.
    """
    autoencoder.eval()
    if not steps:
        with torch.no_grad():
            return autoencoder.encoder(*inputs)
    layers = [layer for layer in autoencoder.encoder.modules() if isinstance(layer, nn.Linear)]
    count, device = len(inputs[0]), inputs[0].device
    biases = {
        layer: torch.zeros(count, layer.out_features, device=device, requires_grad=True) for layer in layers
    }

    def add_own_bias(layer: nn.Module, _: Any, output: Tensor) -> Tensor:
        return output + biases[layer].reshape(count, *[1] * (output.dim() - 2), -1)

    hooks = [layer.register_forward_hook(add_own_bias) for layer in layers]
    optimiser = torch.optim.AdamW(biases.values(), RATE, fused=True)
    best = torch.zeros(count, autoencoder.latent_size, device=device)
    lowest = torch.full((count,), torch.inf, device=device)
    try:
        for step in range(steps + 1):
            latents = autoencoder.encoder(*inputs)
            errors = autoencoder.error(latents, *inputs)
            better = errors.detach() < lowest
            best[better], lowest[better] = latents.detach()[better], errors.detach()[better]
            if step < steps:
                optimiser.zero_grad()
                errors.sum().backward(inputs=list(biases.values()))
                optimiser.step()
    finally:
        for hook in hooks:
            hook.remove()
    return best
