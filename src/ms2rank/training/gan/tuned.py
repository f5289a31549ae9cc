"""The `tuned` profile, which ships."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, ClassVar

import numpy as np
from torch import Tensor, nn

from ms2rank.chem.adducts import Adduct
from ms2rank.scorers.gan.tuned_features import BinsAndPeaks, KeysAndFragments
from ms2rank.training.featurising import featurised
from ms2rank.training.gan.autoencoders import encode, train_autoencoder
from ms2rank.training.gan.first_round import FIRST_ROUND, PRETRAINING, FirstRound, Stage
from ms2rank.training.gan.held_out import GanHoldout
from ms2rank.training.gan.networks import Gan
from ms2rank.training.gan.profile import GanProfile, RoundZero
from ms2rank.training.gan.rounds import Encoded
from ms2rank.training.gan.sources import ISOMERS, MatchSource, MeasuredMatches, SimulatedMatches
from ms2rank.training.gan.tuned_losses import FeaturisedMatches, TunedLosses
from ms2rank.training.gan.tuned_networks import (
    ChannelDiscriminator,
    SpectrumEncoder,
    StructureEncoder,
    SummaryLayer,
    TunedAutoencoder,
)
from ms2rank.training.loop import DEVICE, Schedule, Trainer, tensors
from ms2rank.training.workspace import Item

# Each autoencoder, the pre-training and round 0 get these shares of a time limit.
_AUTOENCODER_SHARE, _PRETRAINING_SHARE, _FIRST_ROUND_SHARE = 0.02, 0.55, 0.31
_SIMULATED_WEIGHT = 2.0  # Beside measured spectra, the simulated ones' loss counts this many times.
_VOCABULARY_SAMPLE = 10_000  # This many simulated ions have a say in which bins and keys are read.


@dataclass(frozen=True)
class TunedGan(GanProfile):
    name: ClassVar[str] = "tuned"
    adducts: ClassVar[tuple[Adduct, ...]] = ()
    chooses_round: ClassVar[bool] = True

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

    def start(
        self,
        trainer: Trainer,
        measured: MeasuredMatches,
        simulated: SimulatedMatches | None,
        held_out: GanHoldout,
    ) -> RoundZero:
        bins, keys = self._featurisers(trainer, measured, simulated)

        library = _items(trainer, measured, bins.featurise, keys.featurise)
        trainer.generator("initial weights")
        networks = nn.ModuleList([*self.autoencoders(bins, keys), ChannelDiscriminator(self.latent)]).to(
            DEVICE
        )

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
        stages = self._stages(losses, library, made_up)
        average, curves = FirstRound(
            trainer,
            networks,
            lambda three: held_out.figures(three[2], held_out.latents(as_gan(three))),
            self.check_steps,
        ).train(stages)

        gan = as_gan(average)
        latents = (
            encode(gan.spectrum_autoencoder, bins, library.spectra, self.refinement_steps, np.float16),
            encode(gan.structure_autoencoder, keys, library.structures, self.refinement_steps, np.float16),
        )
        return RoundZero(gan, [Encoded(library.lists, *tensors(latents))], curves)

    def _stages(
        self, losses: TunedLosses, library: FeaturisedMatches, made_up: FeaturisedMatches | None
    ) -> list[Stage]:
        def on_library(random: np.random.Generator) -> Tensor:
            drawn = library.lists.draw(random, self.batch, self.isomers, self.mismatches)
            return losses.of_both(library, drawn, random)

        schedule = Schedule(self.first_round_steps, self.rate, self.decay, bfloat16=True, muon=True)
        if not made_up:
            return [
                (FIRST_ROUND, replace(schedule, share=_PRETRAINING_SHARE + _FIRST_ROUND_SHARE), on_library)
            ]

        def on_made_up(random: np.random.Generator, size: int) -> Tensor:
            return losses.of_summaries(made_up, made_up.lists.draw(random, size, ISOMERS, 0), random).loss

        def early(random: np.random.Generator) -> Tensor:
            channels = losses.of_channels(library, library.lists.draw(random, self.batch, 0, self.mismatches))
            return channels.loss + on_made_up(random, self.simulated_batch)

        def late(random: np.random.Generator) -> Tensor:
            return on_library(random) + _SIMULATED_WEIGHT * on_made_up(random, self.simulated_batch // 2)

        return [
            (PRETRAINING, replace(schedule, steps=self.pretraining_steps, share=_PRETRAINING_SHARE), early),
            (FIRST_ROUND, replace(schedule, share=_FIRST_ROUND_SHARE), late),
        ]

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
    spectra = featurised(trainer, f"{source.name} spectra", of_spectrum, source.spectra)
    structures = featurised(trainer, f"{source.name} structures", of_structure, source.structures)
    return FeaturisedMatches(source.lists, spectra, structures)
