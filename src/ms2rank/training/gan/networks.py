"""What the two profiles' networks have in common.

In the shapes, B is the number of spectra and K that of structures for each, drawn from D distinct ones. S and
M are the sizes of a spectrum's and of a structure's latent vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from torch import Tensor, nn

from ms2rank.scorers.protocol import Featuriser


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
