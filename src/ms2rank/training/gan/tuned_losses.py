"""The tuned profile's losses in round 0. Unlike the paper's, they also move the encoders.

Each half of the latents must rank by itself too, or the summaries, which can remember a library, would starve
the mass channels.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ms2rank.scorers.gan.channels import CHANNELS
from ms2rank.scorers.gan.tuned_features import BinsAndPeaks, KeysAndFragments
from ms2rank.training.gan.lists import DrawnLists, GanLists
from ms2rank.training.gan.networks import MASKED_LOGIT, ranking_loss
from ms2rank.training.gan.tuned_networks import channel_values, summary_agreement
from ms2rank.training.loop import tensors
from ms2rank.training.workspace import Item

_NOISE_SHARE = 1e-4  # No peak is less likely than this, since a spectrum has some that no fragment explains.
_DECODED_SAMPLES = 128  # The decoders learn from only this many samples of a batch, which saves time.


class FeaturisedMatches(NamedTuple):
    lists: GanLists
    spectra: list[Item]
    structures: list[Item]


class _Half(NamedTuple):
    loss: Tensor
    spectra: Tensor
    structures: Tensor


@dataclass(frozen=True)
class TunedLosses:
    bins: BinsAndPeaks
    keys: KeysAndFragments
    networks: Any
    """The spectrum's autoencoder, the structure's, and the discriminator."""
    dropout: float
    reconstruction: float

    def of_both(self, source: FeaturisedMatches, drawn: DrawnLists, random: np.random.Generator) -> Tensor:
        summaries, channels = self.of_summaries(source, drawn, random), self.of_channels(source, drawn)
        latents = [torch.cat(halves, dim=1) for halves in zip(summaries[1:], channels[1:], strict=True)]
        rows, present = tensors((drawn.rows, drawn.present))
        return summaries.loss + channels.loss + ranking_loss(self.networks[2].pairs(*latents, rows), present)

    def of_summaries(
        self, source: FeaturisedMatches, drawn: DrawnLists, random: np.random.Generator
    ) -> _Half:
        """Each spectrum picks its structure among its list and all the batch's answers, and both decode."""
        # Dropout costs far less on the filled bins than among all the zeros.
        filled = (source.spectra[number][:2] for number in drawn.spectra)
        thinned = [(bins, values * (random.random(len(bins)) >= self.dropout)) for bins, values in filled]
        keys = self.keys.key_rows([source.structures[number] for number in drawn.structures])
        inputs = tensors((self.bins.bin_rows(thinned), keys))
        sides = list(zip(self.networks[:2], inputs, strict=True))
        summaries = [autoencoder.encoder.summary(own) for autoencoder, own in sides]

        (rows,) = tensors((drawn.rows,))
        scores = summary_agreement(*summaries)
        rivals = torch.zeros_like(scores, dtype=torch.bool).scatter(1, rows, True)
        rivals[:, rows[:, 0]] = True
        loss = functional.cross_entropy(scores.masked_fill(~rivals, MASKED_LOGIT), rows[:, 0])
        for (autoencoder, own), summary in zip(sides, summaries, strict=True):
            some = slice(None, None, max(len(own) // _DECODED_SAMPLES, 1))
            loss = loss + self.reconstruction * autoencoder.error(summary[some], own[some]).mean()
        return _Half(loss, *summaries)

    def of_channels(self, source: FeaturisedMatches, drawn: DrawnLists) -> _Half:
        """The true structure's ions should make the peaks likely, and likelier than its rivals' ions do."""
        features, channels, reach = tensors(self.bins.peaks([source.spectra[n] for n in drawn.spectra]))
        graphs = tensors(self.keys.graphs([source.structures[n] for n in drawn.structures]))
        rows, present = tensors((drawn.rows, drawn.present))
        shares = self.networks[1].encoder.shares(*graphs)
        spectra, structures = (
            self.networks[0].encoder.channels(features, channels, reach),
            channel_values(shares),
        )
        with torch.autocast(spectra.device.type, enabled=False):  # 16 bits are too few for a sum of logits.
            ranking = ranking_loss((spectra @ structures.T).gather(1, rows), present)

        at_peaks = shares.flatten().gather(0, (rows[:, :1, None] * CHANNELS + channels).flatten())
        heights = features[..., 0]
        likelihoods = ((at_peaks.view_as(reach) * reach).sum(dim=2) + _NOISE_SHARE).log()
        surprise = -(heights * likelihoods).sum(dim=1) / heights.sum(dim=1).clamp(min=1)
        return _Half(ranking + surprise.mean(), spectra, structures)
