"""The `tuned` profile, which ships. Unlike the paper's, its losses in round 0 also move the encoders.

Each half of the latents must rank by itself too, or the summaries, which can remember a library, would starve
the mass channels.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.chem.adducts import Adduct
from ms2rank.scorers.gan.channels import CHANNELS
from ms2rank.scorers.gan.tuned_features import BinsAndPeaks, KeysAndFragments
from ms2rank.training.gan.networks import Gan, encode, train_autoencoder
from ms2rank.training.gan.profile import GanInputs, GanProfile, Loss, RoundZero
from ms2rank.training.gan.rounds import Encoded
from ms2rank.training.gan.sources import (
    ISOMERS,
    DrawnLists,
    GanLists,
    MatchSource,
    MeasuredMatches,
    SimulatedMatches,
)
from ms2rank.training.gan.tuned_networks import (
    ChannelDiscriminator,
    SpectrumEncoder,
    StructureEncoder,
    SummaryLayer,
    TunedAutoencoder,
    channel_values,
    summary_agreement,
)
from ms2rank.training.listwise import MASKED_LOGIT, ranking_loss
from ms2rank.training.loop import DEVICE, Figures, Schedule, Trainer, tensors
from ms2rank.training.workspace import Item

_NOISE_SHARE = 1e-4  # No peak is less likely than this, since a spectrum has some that no fragment explains.
_DECODED_SAMPLES = 128  # The decoders learn from only this many samples of a batch, which saves time.

_AUTOENCODER_SHARE = 0.02  # Each autoencoder gets this share of a time limit.
_SIMULATED_WEIGHT = 2.0  # Beside measured spectra, the simulated ones' loss counts this many times.
_VOCABULARY_SAMPLE = 10_000  # This many simulated ions have a say in which bins and keys are read.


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


@dataclass(frozen=True)
class TunedGan(GanProfile):
    name: ClassVar[str] = "tuned"
    adducts: ClassVar[tuple[Adduct, ...]] = ()
    chooses_round: ClassVar[bool] = True
    time_shares: ClassVar[tuple[float, float]] = (0.55, 0.31)

    fine_bins: int = 5400
    """The number of fine bins of fragments and losses that the spectrum's encoder reads."""
    bits: int = 6144
    """The number of substructure keys that the structure's encoder reads."""
    fragments: int = 256
    width: int = 384
    latent: int = 256
    """The size of a latent's summary, which the mass channels follow."""
    dropout: float = 0.2
    batch: int = 64
    simulated_batch: int = 768
    isomers: int = 2
    """The number of wrong isomers that each measured spectrum is ranked against."""
    mismatches: int = 24
    """The number of other compounds of the batch that it is also ranked against."""
    rate: float = 3e-3
    decay: float = 0.1
    reconstruction: float = 0.001
    """The weight of the autoencoders' error in round 0, beside the ranking loss."""
    autoencoder_steps: int = 50

    def autoencoders(self, *featurisers: Any) -> tuple[TunedAutoencoder, TunedAutoencoder]:
        bins, keys = (SummaryLayer(each.size, self.width, self.latent, self.dropout) for each in featurisers)
        return (
            TunedAutoencoder(SpectrumEncoder(bins), featurisers[0].size, self.latent),
            TunedAutoencoder(StructureEncoder(keys), featurisers[1].size, self.latent),
        )

    def schedule(self) -> Schedule:
        return Schedule(self.first_round_steps, self.rate, self.decay, bfloat16=True, muon=True)

    def start(self, trainer: Trainer, inputs: GanInputs) -> RoundZero:
        measured, simulated, held_out = inputs
        bins, keys = self._featurisers(trainer, measured, simulated)

        library = _items(trainer, measured, bins.featurise, keys.featurise)
        trainer.generator("initial weights")
        networks = nn.ModuleList([*self.autoencoders(bins, keys), ChannelDiscriminator(self.latent)])
        networks.to(DEVICE)

        def as_gan(three: Any) -> Gan:
            return Gan(bins, keys, three[0], three[1], [three[2]])

        schedule = Schedule(self.autoencoder_steps, self.rate, share=_AUTOENCODER_SHARE, bfloat16=True)
        for name, autoencoder, featuriser, own in (
            ("spectrum", networks[0], bins, library.spectra),
            ("structure", networks[1], keys, library.structures),
        ):
            train_autoencoder(
                trainer, f"{name} autoencoder", autoencoder, featuriser, own, schedule, self.batch
            )

        losses = TunedLosses(bins, keys, networks, self.dropout, self.reconstruction)
        # A graph costs as much as a dozen summaries, so simulated spectra teach only the summaries.
        made_up = _items(trainer, simulated, bins.bins_of, keys.keys_of) if simulated else None

        def check(three: Any) -> Figures:
            return held_out.figures(three[2], held_out.latents(as_gan(three)))

        average, curves = self.first_round(trainer, networks, check, *self._losses(losses, library, made_up))
        gan = as_gan(average)
        latents = (
            encode(gan.spectrum_autoencoder, bins, library.spectra, self.refinement_steps, np.float16),
            encode(gan.structure_autoencoder, keys, library.structures, self.refinement_steps, np.float16),
        )
        return RoundZero(gan, [Encoded(library.lists, *tensors(latents))], curves)

    def _losses(
        self, losses: TunedLosses, library: FeaturisedMatches, made_up: FeaturisedMatches | None
    ) -> tuple[Loss | None, Loss]:
        def on_library(random: np.random.Generator) -> Tensor:
            drawn = library.lists.draw(random, self.batch, self.isomers, self.mismatches)
            return losses.of_both(library, drawn, random)

        if not made_up:
            return None, on_library

        def on_made_up(random: np.random.Generator, size: int) -> Tensor:
            return losses.of_summaries(made_up, made_up.lists.draw(random, size, ISOMERS, 0), random).loss

        def early(random: np.random.Generator) -> Tensor:
            channels = losses.of_channels(library, library.lists.draw(random, self.batch, 0, self.mismatches))
            return channels.loss + on_made_up(random, self.simulated_batch)

        def late(random: np.random.Generator) -> Tensor:
            return on_library(random) + _SIMULATED_WEIGHT * on_made_up(random, self.simulated_batch // 2)

        return early, late

    def _featurisers(
        self, trainer: Trainer, measured: MeasuredMatches, simulated: SimulatedMatches | None
    ) -> tuple[BinsAndPeaks, KeysAndFragments]:
        def fit() -> list[Any]:
            more = list(islice(simulated.read(), _VOCABULARY_SAMPLE)) if simulated else []
            spectra = [*(own[:2] for own in measured.views), *(ion.spectra for ion in more)]
            structures = list(dict.fromkeys(ion.structure for ion in (*measured.ions, *more)))
            keys = KeysAndFragments.fit(structures, self.bits, self.fragments)
            return [BinsAndPeaks.fit(spectra, self.fine_bins).state(), keys.state()]

        bins, keys = trainer.workspace.remembered("vocabularies", fit)
        return BinsAndPeaks(bins), KeysAndFragments(keys)


def _items(
    trainer: Trainer,
    source: MatchSource,
    of_spectrum: Callable[[Any], Item],
    of_structure: Callable[[Any], Item],
) -> FeaturisedMatches:
    spectra = trainer.featurised(f"{source.name} spectra", of_spectrum, source.spectra)
    structures = trainer.featurised(f"{source.name} structures", of_structure, source.structures)
    return FeaturisedMatches(source.lists, spectra, structures)
