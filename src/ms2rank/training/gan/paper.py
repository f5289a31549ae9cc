"""The `paper` profile: the published architecture, whose discriminator learns on frozen encoders."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from ms2rank.chem.adducts import PROTONATED, Adduct
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.gan.paper_features import AtomGraph, BinnedSpectrum
from ms2rank.scorers.protocol import Featuriser
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.gan.networks import Autoencoder, Discriminator, Gan, encode, train_autoencoder
from ms2rank.training.gan.paper_networks import (
    SpectrumAutoencoder,
    StructureAutoencoder,
    TransformerDiscriminator,
)
from ms2rank.training.gan.profile import GanInputs, GanProfile, Loss, RoundZero
from ms2rank.training.gan.rounds import Encoded
from ms2rank.training.gan.sources import MatchSource, MeasuredMatches
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import DEVICE, Schedule, Trainer, tensors
from ms2rank.training.workspace import Item

_SPECTRUM_RATE, _STRUCTURE_RATE = 1e-3, 1e-2  # The paper gives no learning rates, so these are ours.
_SPECTRUM_SHARE, _STRUCTURE_SHARE = 0.12, 0.08  # The autoencoders get these shares of a time limit.
_EVERY = 4  # One latent in this many is enough to tell their scales.
_CHUNK = 20_000  # This many spectra or structures are held as items while they are encoded.


@dataclass(frozen=True)
class PaperGan(GanProfile):
    """The published sizes are `spectrum_latent=1500` and `discriminator_layers=16`."""

    name: ClassVar[str] = "paper"
    adducts: ClassVar[tuple[Adduct, ...]] = (PROTONATED,)
    chooses_round: ClassVar[bool] = False
    time_shares: ClassVar[tuple[float, float]] = (0.45, 0.25)

    intensity_power: float = 0.3
    spectrum_latent: int = 500
    structure_layers: int = 12
    discriminator_layers: int = 2
    width: int = 384
    """Of the networks that embed the two latents as tokens."""
    dropout: float = 0.1
    batch: int = 32
    """The structures in a step of their autoencoder. Other steps have a multiple of it."""
    isomers: int = 3
    mismatches: int = 2
    rate: float = 2e-3
    decay: float = 0.1
    autoencoder_steps: int = 20_000

    def views(self, ion: LibraryIon) -> list[Spectrum]:
        return [ion.joined(), *super().views(ion)]

    def autoencoders(self, *featurisers: Any) -> tuple[SpectrumAutoencoder, StructureAutoencoder]:
        return SpectrumAutoencoder(self.spectrum_latent), StructureAutoencoder(self.structure_layers)

    def discriminator(
        self, library: Encoded, kind: type[TransformerDiscriminator] = TransformerDiscriminator
    ) -> TransformerDiscriminator:
        network = kind(self.spectrum_latent, self.discriminator_layers, self.width, self.dropout).to(DEVICE)
        network.fit_scales(library.spectra[::_EVERY].float(), library.structures[::_EVERY].float())
        return network

    def start(self, trainer: Trainer, inputs: GanInputs) -> RoundZero:
        measured, simulated, held_out = inputs
        gan = self.stage_one(trainer, measured)
        library = self.encoded(trainer, gan, measured)
        made_up = self.encoded(trainer, gan, simulated) if simulated else None
        trainer.generator("initial discriminator")
        live, latents = self.discriminator(library), held_out.latents(gan, self.refinement_steps)

        on_library = self.loss(live, library, 4 * self.batch)
        early = self.loss(live, made_up, 8 * self.batch) if made_up else None
        late: Loss = (lambda random: on_library(random) + early(random)) if early else on_library
        average, curves = self.first_round(
            trainer, live, lambda net: held_out.figures(net, latents), early, late
        )
        sources = [library, made_up] if made_up else [library]
        return RoundZero(replace(gan, discriminators=[average]), sources, curves)

    def schedule(self) -> Schedule:
        return Schedule(self.first_round_steps, self.rate, self.decay, bfloat16=True, muon=True)

    def loss(self, discriminator: Discriminator, source: Encoded, size: int) -> Loss:
        def on_a_batch(random: np.random.Generator) -> Tensor:
            *matches, present = source.draw(random, size, self.isomers, self.mismatches)
            return discriminator.loss(discriminator.pairs(*matches), present)

        return on_a_batch

    def stage_one(self, trainer: Trainer, measured: MeasuredMatches) -> Gan:
        """The trained autoencoders, with no discriminator yet."""
        bins, graphs = BinnedSpectrum(self.intensity_power), AtomGraph()
        trainer.generator("initial weights")
        spectrum_net, structure_net = (net.to(DEVICE) for net in self.autoencoders())
        schedule = Schedule(self.autoencoder_steps, _SPECTRUM_RATE, share=_SPECTRUM_SHARE, anneal=True)
        items = trainer.featurised("binned spectra", bins.featurise, measured.spectra)
        name = "spectrum autoencoder"
        train_autoencoder(
            trainer, name, spectrum_net, bins, items, replace(schedule, bfloat16=True), 4 * self.batch
        )
        schedule = replace(schedule, rate=_STRUCTURE_RATE, share=_STRUCTURE_SHARE)
        items = [graphs.featurise(ion.structure) for ion in measured.ions]
        train_autoencoder(
            trainer, "structure autoencoder", structure_net, graphs, items, schedule, self.batch
        )
        return Gan(bins, graphs, spectrum_net, structure_net, [])

    def encoded(self, trainer: Trainer, gan: Gan, source: MatchSource) -> Encoded:
        def latents(
            side: str,
            autoencoder: Autoencoder,
            featuriser: Featuriser[Any],
            read: Callable[[], Sequence[Any]],
        ) -> Item:
            def compute() -> list[Item]:
                trainer.progress(f"encoding the {source.name} {side}")
                chunks = (list(map(featuriser.featurise, chunk)) for chunk in batched(read(), _CHUNK))
                found = [
                    encode(autoencoder, featuriser, c, self.refinement_steps, np.float16) for c in chunks
                ]
                return [(np.concatenate(found),)]

            return trainer.workspace.remembered_items(f"latents-of-{source.name}-{side}", compute)[0]

        spectra = latents("spectra", gan.spectrum_autoencoder, gan.spectrum_features, source.spectra)
        structures = latents(
            "structures", gan.structure_autoencoder, gan.structure_features, source.structures
        )
        return Encoded(source.lists, *tensors(spectra + structures))
