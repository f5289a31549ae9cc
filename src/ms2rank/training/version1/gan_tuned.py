"""The `tuned` profile of the GAN in version 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.base.types import Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.scorers.gan.scorer import ROUNDS
from ms2rank.scorers.gan.tuned_features import PeaksAndLosses
from ms2rank.scorers.version1.substructures import Substructures
from ms2rank.training.gan.networks import Gan, encode, generator, train_autoencoder
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import DEVICE, Schedule, Trainer, tensors
from ms2rank.training.pool import Pool, Rivals
from ms2rank.training.sampling import augmented_views
from ms2rank.training.version1.gan_networks import (
    LatentMatches,
    ProductDiscriminator,
    Rounds,
    VectorAutoencoder,
)

# These are the learning rates of the adversarial rounds.
_GENERATOR_RATE = 1e-3
_DISCRIMINATOR_RATE = 1e-4

# Each autoencoder, round 0, and each side of the later rounds get these shares of a time limit.
_AUTOENCODER_SHARE = 0.08
_FIRST_ROUND_SHARE = 0.7
_ROUNDS_SHARE = 0.07


@dataclass(frozen=True)
class Version1TunedGan:
    name: ClassVar[str] = "tuned"
    adducts: ClassVar[tuple[Adduct, ...]] = ()
    chooses_round: ClassVar[bool] = True

    fine_bins: int = 5000
    """The number of fine bins of fragments and losses that the spectrum's encoder reads."""
    bits: int = 3072
    """The size of the fingerprint that the structure's encoder reads."""
    width: int = 448
    latent: int = 224
    dropout: float = 0.25
    batch: int = 128
    isomers: int = 7
    """The number of wrong isomers that each true structure is ranked against."""
    mismatches: int = 24
    """The number of other compounds of the batch that it is also ranked against."""
    rate: float = 2e-3
    decay: float = 0.1
    reconstruction: float = 0.002
    """The weight of the autoencoders' error in round 0, beside the ranking loss."""
    autoencoder_steps: int = 300
    refinement_steps: int = 0
    first_round_steps: int = 2400
    round_steps: int = 100

    def autoencoders(self, *featurisers: Any) -> tuple[VectorAutoencoder, VectorAutoencoder]:
        spectra, structures = featurisers
        return (
            VectorAutoencoder(spectra.size, self.width, self.latent, self.dropout),
            VectorAutoencoder(structures.size, self.width, self.latent, 0.0),
        )

    def train(self, trainer: Trainer, ions: Sequence[LibraryIon], pool: Pool) -> Gan:
        data = _Data(self, trainer, ions, pool)
        trainer.generator("initial weights")
        spectrum_net, structure_net = (net.to(DEVICE) for net in self.autoencoders(data.bins, data.bits))
        discriminator = ProductDiscriminator(self.latent).to(DEVICE)
        forger = generator(self.latent, self.latent).to(DEVICE)

        schedule = Schedule(
            self.autoencoder_steps, self.rate, share=_AUTOENCODER_SHARE, anneal=True, bfloat16=True
        )
        batch = 2 * self.batch
        train_autoencoder(
            trainer, "spectrum autoencoder", spectrum_net, data.bins, data.spectra, schedule, batch
        )
        train_autoencoder(
            trainer, "structure autoencoder", structure_net, data.bits, data.structures, schedule, batch
        )

        def first_round(random: np.random.Generator) -> tuple[Tensor, float]:
            """Unlike the paper's, this round also moves the encoders, which go on reconstructing."""
            views, listed, present = data.draw(random)
            distinct, position = np.unique(listed, return_inverse=True)
            (bins,) = tensors(data.bins.batch([data.spectra[view] for view in views]))
            (bits,) = tensors(data.bits.batch([data.structures[number] for number in distinct]))
            spectra, structures = spectrum_net.encoder(bins), structure_net.encoder(bits)
            (rows,) = tensors((position.reshape(listed.shape),))
            ranking, _ = discriminator.judge(spectra, functional.embedding(rows, structures), present)
            true = rows[:, 0]
            kept = spectrum_net.error(spectra, bins) + structure_net.error(structures[true], bits[true])
            return ranking + self.reconstruction * kept.mean(), ranking.item()

        schedule = Schedule(
            self.first_round_steps, self.rate, self.decay, _FIRST_ROUND_SHARE, anneal=True, bfloat16=True
        )
        networks = nn.ModuleList([spectrum_net, structure_net, discriminator])
        trainer.run("discriminator 0", networks, first_round, schedule)
        spectrum_latents, structure_latents = tensors(
            (
                encode(spectrum_net, data.bins, data.spectra, self.refinement_steps),
                encode(structure_net, data.bits, data.structures, self.refinement_steps),
            )
        )

        def matches(random: np.random.Generator) -> LatentMatches:
            views, listed, present = data.draw(random)
            return spectrum_latents[views], structure_latents[torch.from_numpy(listed)], present

        share = _ROUNDS_SHARE / ROUNDS
        rounds = Rounds(
            trainer,
            matches,
            Schedule(self.round_steps, _GENERATOR_RATE, share=share),
            Schedule(self.round_steps, _DISCRIMINATOR_RATE, share=share),
        )
        return Gan(data.bins, data.bits, spectrum_net, structure_net, rounds.play(forger, discriminator))


class _Data:
    def __init__(
        self, profile: Version1TunedGan, trainer: Trainer, ions: Sequence[LibraryIon], pool: Pool
    ) -> None:
        self._profile = profile
        views = [augmented_views(ion) for ion in ions]
        self._rivals = Rivals(ions, pool)
        compounds = list(dict.fromkeys(ion.structure for ion in ions))
        remembered = trainer.workspace.remembered
        self.bins = PeaksAndLosses(
            remembered(
                "bins", lambda: PeaksAndLosses.fit([own[:2] for own in views], profile.fine_bins).state()
            )
        )
        self.bits = Substructures(
            remembered("bits", lambda: Substructures.fit(compounds, profile.bits).state())
        )
        self.spectra = trainer.featurised(
            "binned spectra", self.bins.featurise, [view for own in views for view in own]
        )
        self.structures = trainer.featurised("fingerprints", self.bits.featurise, self._rivals.structures)
        self._first_view = np.cumsum([0, *map(len, views)])
        self._masses = np.array([ion.structure.mass for ion in ions])

    def draw(self, random: np.random.Generator) -> tuple[Ints, Ints, Tensor]:
        """Spectra (B,); each one's structure, isomers and others' structures (B, K); and the real places.

        Those others are the batch's nearest in mass. As they are true elsewhere, looking like a library
        compound earns nothing against them.
        """
        ions = random.integers(len(self._masses), size=self._profile.batch)
        ions = ions[np.argsort(self._masses[ions], kind="stable")]
        listed, present = self._rivals.draw(random, ions, self._profile.isomers)
        shifts = [(-1) ** n * (n // 2 + 1) for n in range(self._profile.mismatches)]
        others = listed[(np.arange(len(ions))[:, None] + np.array(shifts, int)) % len(ions), 0]
        present = np.concatenate([present, others != listed[:, :1]], axis=1)
        views = random.integers(self._first_view[ions], self._first_view[ions + 1])
        return views, np.concatenate([listed, others], axis=1), tensors((present,))[0]
