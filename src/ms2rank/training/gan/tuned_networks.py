"""The tuned profile's networks. A latent is a learned summary, followed by the mass channels."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.scorers.fragmenter.molecule import ATOM_FEATURES, BOND_FEATURES
from ms2rank.scorers.gan.channels import CHANNELS, IONS, PEAK_FEATURES
from ms2rank.training.gan.networks import Autoencoder, Discriminator
from ms2rank.training.listwise import MASKED_LOGIT, ranking_loss

_FAINT_SHARE = 5e-4  # An ion with this share of the intensity is about as likely as a peak of noise.
_SILENT = 0.5  # A channel is lowered by this, so that the faint ones are 0 and take no room in a database.
_SHARPNESS = 12.0  # A cosine lies between -1 and 1, so it is multiplied by this before the softmax.
_DECODED = 1024  # A decoder gives back this many inputs: the whole-number bins, or the commonest keys.
_FIRST_LOGIT = -2.0  # The decoder starts by predicting values near 0, which is what most of them are.
_GRAPH_WIDTH, _GRAPH_LAYERS = 48, 3
_ATOM_SHARE = 0.1  # Sums over atoms are scaled by this, to be about as large as sums over cuts.
_HIDDEN = 32  # This is the width of the small networks that weigh peaks and correct a score.


class Wide(nn.Module):
    """A linear layer that Muon leaves to AdamW, because orthogonalising it would take longer than a step."""

    def __init__(self, inputs: int, outputs: int, bias: float = 0.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(0.03 * torch.randn(inputs, outputs))
        self.bias = nn.Parameter(torch.full((outputs,), bias))

    def forward(self, inputs: Tensor) -> Tensor:
        return inputs @ self.weight + self.bias


class SummaryLayer(nn.Module):
    """A residual network from bins or keys (B, inputs) to a summary (B, size)."""

    def __init__(self, inputs: int, width: int, size: int, dropout: float) -> None:
        super().__init__()
        self.first = nn.Sequential(Wide(inputs, width), nn.LayerNorm(width))
        self.hidden = nn.Sequential(nn.Linear(width, size), nn.ReLU(), nn.Linear(size, width))
        self.last = nn.Sequential(nn.Dropout(dropout), nn.Linear(width, size), nn.LayerNorm(size))

    def forward(self, inputs: Tensor) -> Tensor:
        first = self.first(inputs)
        return self.last(first + self.hidden(first)).float()


class SpectrumEncoder(nn.Module):
    """From the inputs of `BinsAndPeaks.batch`. Each peak adds a learned weight to its channels."""

    def __init__(self, summary: SummaryLayer) -> None:
        super().__init__()
        self.summary = summary
        self.weight = nn.Sequential(nn.Linear(PEAK_FEATURES, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, 1))

    def forward(self, bins: Tensor, *peaks: Tensor) -> Tensor:
        return torch.cat([self.summary(bins), self.channels(*peaks)], dim=1)

    def channels(self, features: Tensor, channels: Tensor, reach: Tensor) -> Tensor:
        with torch.autocast(reach.device.type, enabled=False):
            weights = functional.softplus(self.weight(features) + _FIRST_LOGIT) * features[..., :1] * reach
        return on_channels(channels, weights)


class StructureEncoder(nn.Module):
    """From the inputs of `KeysAndFragments.batch`.

    A graph network describes each atom and half-bond. A fragment is the sum of its atoms and its cuts, and a
    softmax over all fragments' ions shares out the intensity of each polarity.
    """

    def __init__(self, summary: SummaryLayer) -> None:
        super().__init__()
        width = _GRAPH_WIDTH
        self.summary = summary
        self.atoms = nn.Linear(ATOM_FEATURES, width)
        self.layers = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(_GRAPH_LAYERS))
        self.of_atom = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, width))
        self.of_cut = nn.Sequential(
            nn.Linear(2 * width + BOND_FEATURES, width), nn.ReLU(), nn.Linear(width, width)
        )
        self.of_whole = nn.Linear(width, width)
        self.ions = nn.Sequential(nn.ReLU(), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 2 * IONS))

    def forward(self, keys: Tensor, *graph: Tensor) -> Tensor:
        return torch.cat([self.summary(keys), channel_values(self.shares(*graph))], dim=1)

    def shares(
        self,
        atoms: Tensor,
        halves: Tensor,
        tails: Tensor,
        heads: Tensor,
        members: Tensor,
        cuts: Tensor,
        channels: Tensor,
    ) -> Tensor:
        """Each channel's share of its polarity's intensity, (B, `CHANNELS`)."""
        whole = members[:, :1] / members[:, :1].sum(dim=2, keepdim=True).clamp(min=1)  # the first fragment
        adjacent, state = tails.transpose(1, 2) @ heads, self.atoms(atoms)
        for layer in self.layers:
            around = [state, adjacent @ state, (whole @ state).expand_as(state)]
            state = state + layer(torch.cat(around, dim=2)).relu()
        state = self.of_atom(state)
        of_cuts = self.of_cut(torch.cat([tails @ state, heads @ state, halves.to(state.dtype)], dim=2))
        fragments = members @ (state * _ATOM_SHARE) + cuts @ of_cuts + self.of_whole(whole @ state)
        logits = self.ions(fragments).float() + (channels[..., -1:] == 0) * MASKED_LOGIT
        shares = logits.transpose(1, 2).reshape(logits.shape[0], 2, -1).softmax(dim=2)
        return on_channels(channels.transpose(1, 2), shares)


def channel_values(shares: Tensor) -> Tensor:
    return ((shares / _FAINT_SHARE + 1).log() - _SILENT).relu()


def summary_agreement(spectra: Tensor, structures: Tensor) -> Tensor:
    """The sharpened cosine of every spectrum's summary with every structure's, (B, D)."""
    return _SHARPNESS * (functional.normalize(spectra) @ functional.normalize(structures).T).float()


def on_channels(channels: Tensor, values: Tensor) -> Tensor:
    """The sum of the values on each channel, (B, `CHANNELS`)."""
    zeros = values.new_zeros(values.shape[0], CHANNELS)
    return zeros.scatter_add(1, channels.flatten(1), values.flatten(1))


class TunedAutoencoder(Autoencoder):
    """One linear layer decodes the summary to logits. The error is their cross-entropy with the inputs."""

    def __init__(self, encoder: SpectrumEncoder | StructureEncoder, inputs: int, size: int) -> None:
        super().__init__()
        self.latent_size = size + CHANNELS
        self.encoder = encoder
        self.decoder = Wide(size, min(inputs, _DECODED), _FIRST_LOGIT)

    def error(self, latents: Tensor, *inputs: Tensor) -> Tensor:
        logits = self.decoder(latents[:, : self.latent_size - CHANNELS]).float()
        target = inputs[0][:, :_DECODED].clamp(max=1)
        return functional.binary_cross_entropy_with_logits(logits, target, reduction="none").sum(dim=1)


class ChannelDiscriminator(Discriminator):
    """`score = w₁ × sharpness × cosine(summaries) + w₂ × Σ channels × channels + network(P s × Q m)`.

    The network corrects the score from projections of the two summaries `s` and `m`. The discriminator learns
    to rank the true structure first, not to pass a threshold.
    """

    def __init__(self, size: int) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.ones(2))
        self.of_spectrum, self.of_structure = nn.Linear(size, _HIDDEN), nn.Linear(size, _HIDDEN)
        self.correction = nn.Sequential(nn.Linear(_HIDDEN, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, 1))

    def forward(self, spectra: Tensor, structures: Tensor) -> Tensor:
        (summary, channels), (other, predicted) = _parts(spectra[:, None]), _parts(structures)
        agreements = _SHARPNESS * (summary * other).sum(dim=-1), (channels * predicted).sum(dim=-1)
        return self._score(*agreements, self.of_spectrum(summary) * self.of_structure(other))

    def pairs(self, spectra: Tensor, structures: Tensor, rows: Tensor) -> Tensor:
        with torch.autocast(spectra.device.type, enabled=False):  # 16 bits are too few for a sum of logits.
            (summary, channels), (other, predicted) = _parts(spectra.float()), _parts(structures.float())
            agreements = _SHARPNESS * summary @ other.T, channels @ predicted.T
            listed = functional.embedding(rows, self.of_structure(other))
            first, second = (each.gather(1, rows) for each in agreements)
            return self._score(first, second, self.of_spectrum(summary)[:, None] * listed)

    def _score(self, of_summaries: Tensor, of_channels: Tensor, product: Tensor) -> Tensor:
        correction = self.correction(product * _HIDDEN)[..., 0]
        return self.weights[0] * of_summaries + self.weights[1] * of_channels + correction

    def loss(self, scores: Tensor, present: Tensor) -> Tensor:
        return ranking_loss(scores, present)

    def fooled(self, true: Tensor, decoy: Tensor) -> Tensor:
        return decoy > true

    def generator_loss(self, true: Tensor, decoy: Tensor) -> Tensor:
        return functional.softplus(true - decoy).mean()


def _parts(latents: Tensor) -> tuple[Tensor, Tensor]:
    """The summary, with a length of 1, and the mass channels."""
    return functional.normalize(latents[..., :-CHANNELS], dim=-1), latents[..., -CHANNELS:]
