"""The `paper` profile of the GAN in version 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
import torch
from rdkit import DataStructs
from rdkit.Chem import rdMolDescriptors
from torch import Tensor

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import PROTONATED, Adduct
from ms2rank.chem.structure import Structure
from ms2rank.scorers.gan.paper_features import AtomGraph, BinnedSpectrum
from ms2rank.scorers.gan.scorer import ROUNDS
from ms2rank.training.gan.networks import Gan, encode, generator, train_autoencoder
from ms2rank.training.gan.paper_networks import SpectrumAutoencoder, StructureAutoencoder
from ms2rank.training.gan.rounds import RATE_WINDOW, TARGET_RATE
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import DEVICE, Schedule, Trainer, reaches, tensors
from ms2rank.training.pool import Pool
from ms2rank.training.version1.gan_networks import TOKEN_SIZE, LatentMatches, Rounds, SliceDiscriminator

MAX_DECOY_SIMILARITY = 0.75  # The paper's decoys have at most this MACCS similarity to the true structure.

# The paper gives no learning rates, so these are ours.
_SPECTRUM_RATE = 2e-4
_STRUCTURE_RATE = 3e-3
_FIRST_ROUND_RATE = 1e-3
_GENERATOR_RATE = 1e-4
_DISCRIMINATOR_RATE = 3e-4

# Each stage gets this share of a time limit. The later rounds divide theirs equally.
_SPECTRUM_SHARE = 0.17
_STRUCTURE_SHARE = 0.05
_FIRST_ROUND_SHARE = 0.63
_GENERATORS_SHARE = 0.05
_DISCRIMINATORS_SHARE = 0.1


@dataclass(frozen=True)
class Version1PaperGan:
    name: ClassVar[str] = "paper"
    adducts: ClassVar[tuple[Adduct, ...]] = (PROTONATED,)
    chooses_round: ClassVar[bool] = False

    spectrum_latent: int = 1500
    structure_layers: int = 12
    discriminator_layers: int = 16
    batch: int = 32
    autoencoder_steps: int = 20_000
    refinement_steps: int = 5
    first_round_steps: int = 20_000
    round_steps: int = 2_000

    def __post_init__(self) -> None:
        if self.spectrum_latent % TOKEN_SIZE:
            raise InputError(f"the setting spectrum_latent must be a multiple of {TOKEN_SIZE}")

    def autoencoders(self, *featurisers: Any) -> tuple[SpectrumAutoencoder, StructureAutoencoder]:
        return SpectrumAutoencoder(self.spectrum_latent), StructureAutoencoder(self.structure_layers)

    def train(self, trainer: Trainer, ions: Sequence[LibraryIon], pool: Pool) -> Gan:
        bins, graphs = BinnedSpectrum(), AtomGraph()
        decoys = isomer_decoys(ions, pool)
        trainer.progress(f"{len(decoys):,} of {len(ions):,} compounds have an isomer decoy")
        spectra = [bins.featurise(ion.joined()) for ion in ions]
        structures = [graphs.featurise(s) for s in (*(ion.structure for ion in ions), *decoys.values())]

        trainer.generator("initial weights")
        spectrum_net, structure_net = (net.to(DEVICE) for net in self.autoencoders())
        sizes = spectrum_net.latent_size, structure_net.latent_size
        discriminator = SliceDiscriminator(*sizes, self.discriminator_layers).to(DEVICE)
        forger = generator(*sizes).to(DEVICE)

        schedule = Schedule(
            self.autoencoder_steps, _SPECTRUM_RATE, share=_SPECTRUM_SHARE, anneal=True, bfloat16=True
        )
        train_autoencoder(
            trainer, "spectrum autoencoder", spectrum_net, bins, spectra, schedule, 4 * self.batch
        )
        schedule = Schedule(self.autoencoder_steps, _STRUCTURE_RATE, share=_STRUCTURE_SHARE, anneal=True)
        train_autoencoder(
            trainer, "structure autoencoder", structure_net, graphs, structures, schedule, self.batch
        )

        trainer.progress("refining the encoders on each sample")
        (spectrum_latents,) = tensors((encode(spectrum_net, bins, spectra, self.refinement_steps),))
        (latents,) = tensors((encode(structure_net, graphs, structures, self.refinement_steps),))
        pairs = np.stack([list(decoys), len(ions) + np.arange(len(decoys))], axis=1)

        def matches(rows: np.ndarray[Any, Any]) -> LatentMatches:
            present = torch.ones(rows.shape, dtype=torch.bool, device=DEVICE)
            return spectrum_latents[rows[:, 0]], latents[torch.from_numpy(rows)], present

        def first_round(random: np.random.Generator) -> tuple[Tensor, float]:
            return discriminator.judge(*matches(random.choice(pairs, self.batch)))

        schedule = Schedule(self.first_round_steps, _FIRST_ROUND_RATE, share=_FIRST_ROUND_SHARE, anneal=True)
        trainer.run(
            "discriminator 0", discriminator, first_round, schedule, reaches(TARGET_RATE, RATE_WINDOW)
        )
        rounds = Rounds(
            trainer,
            lambda random: matches(random.integers(len(ions), size=(self.batch, 1))),
            Schedule(self.round_steps, _GENERATOR_RATE, share=_GENERATORS_SHARE / ROUNDS),
            Schedule(self.round_steps, _DISCRIMINATOR_RATE, share=_DISCRIMINATORS_SHARE / ROUNDS),
        )
        return Gan(bins, graphs, spectrum_net, structure_net, rounds.play(forger, discriminator))


def isomer_decoys(ions: Sequence[LibraryIon], pool: Pool) -> dict[int, Structure]:
    """For each ion that has one, by position, an isomer with a MACCS similarity of at most 0.75."""
    maccs = cache(lambda structure: rdMolDescriptors.GetMACCSKeysFingerprint(structure.mol()))
    decoys = {}
    for position, ion in enumerate(ions):
        isomers = pool.isomers(ion.structure)
        turn = position % max(len(isomers), 1)  # This gives the compounds of one formula different decoys.
        for isomer in isomers[turn:] + isomers[:turn]:
            if DataStructs.TanimotoSimilarity(maccs(ion.structure), maccs(isomer)) <= MAX_DECOY_SIMILARITY:
                decoys[position] = isomer
                break
    if not decoys:
        raise InputError(f"the pool has no isomer with a MACCS similarity of at most {MAX_DECOY_SIMILARITY}")
    return decoys
