"""What the `paper` profile needs to read the spectrum. `gan.py` runs these on a training's latents."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ms2rank.scorers.gan.paper_features import MAX_ATOMS, BinnedSpectrum
from ms2rank.training.gan.networks import Discriminator, encode
from ms2rank.training.gan.paper import PaperGan
from ms2rank.training.gan.paper_networks import (
    CHANNELS,
    TOKEN_SIZE,
    TOKENS,
    TransformerDiscriminator,
    node_targets,
    padding_bias,
)
from ms2rank.training.gan.profile import GanInputs
from ms2rank.training.gan.rounds import Encoded
from ms2rank.training.listwise import ranking_loss
from ms2rank.training.loop import Trainer, tensors
from ms2rank.training.optimiser import Optimiser
from ms2rank.training.version1.gan_networks import SliceDiscriminator

STEPS, BATCH = 200, 128
FEW_PAIRS, FEW_STEPS = 200, 150


class Sliced(TransformerDiscriminator):
    """The tokens are the joined latents themselves, in slices of 20 numbers."""

    def __init__(self, spectrum_size: int, layers: int, *others: Any) -> None:
        super().__init__(spectrum_size, layers, *others)
        self.slices = SliceDiscriminator(spectrum_size, MAX_ATOMS * CHANNELS, layers)

    def pairs(self, spectra: Tensor, structures: Tensor, rows: Tensor) -> Tensor:
        with torch.autocast(spectra.device.type, enabled=False):
            return self.slices._linear(self.spectra(spectra), structures[rows])


class SideBySide(TransformerDiscriminator):
    """Each token is half of the spectrum's embedding and half of the structure's."""

    def _linear(self, spectra: Tensor, structures: Tensor) -> Tensor:
        first = torch.arange(TOKENS * TOKEN_SIZE, device=spectra.device) % 2 == 0
        return super()._linear(torch.where(first, spectra, 1), torch.where(first, 1, structures))


class ByPosition(TransformerDiscriminator):
    """The structure's embedding reads the latent as one long vector."""

    def __init__(self, spectrum_size: int, layers: int, width: int, dropout: float) -> None:
        super().__init__(spectrum_size, layers, width, dropout)
        self.runs = nn.Linear(MAX_ATOMS * CHANNELS, width)

    def embed_structures(self, atoms: Tensor) -> Tensor:
        flat = (self.atoms(atoms) * atoms.any(dim=2, keepdim=True)).flatten(1)
        return self.of_structure(
            self.runs(nn.functional.pad(flat, (0, self.runs.in_features - flat.shape[1])))
        )


class Bilinear(Discriminator):
    """The product of one linear map of each latent."""

    def __init__(self, spectrum_size: int) -> None:
        super().__init__()
        self.maps = nn.ModuleList(nn.Linear(size, 128) for size in (spectrum_size, MAX_ATOMS * CHANNELS))

    def pairs(self, spectra: Tensor, structures: Tensor, rows: Tensor) -> Tensor:
        return (self.maps[0](spectra) @ self.maps[1](structures).T).gather(1, rows).float() / 10

    def loss(self, scores: Tensor, present: Tensor) -> Tensor:
        return ranking_loss(scores, present)


class Probes:
    def __init__(self, profile: PaperGan, trainer: Trainer, inputs: GanInputs) -> None:
        self._profile, self._inputs = profile, inputs
        self._gan = profile.stage_one(trainer, inputs.measured)
        self._library = profile.encoded(trainer, self._gan, inputs.measured)
        self._latents = inputs.held_out.latents(self._gan)

    @torch.no_grad()
    def reconstruction(self) -> dict[str, float]:
        """On held-out compounds: the decoded spectrum's cosine, and the atoms that decode right, in %."""
        gan, (spectra, graphs) = self._gan, self._inputs.held_out.items(self._gan)
        (bins,) = tensors(gan.spectrum_features.batch(spectra))
        decoded = gan.spectrum_autoencoder.decoder(self._latents[0])
        cosine = nn.functional.cosine_similarity(decoded, bins[:, 0::2] + bins[:, 1::2]).mean().item()
        some = np.arange(0, len(graphs), 20)
        nodes = tensors(gan.structure_features.batch([graphs[number] for number in some]))[0]
        tokens = self._latents[1][some].reshape(-1, MAX_ATOMS, CHANNELS)[:, : nodes.shape[1]]
        errors = gan.structure_autoencoder.decoder(tokens, padding_bias(nodes)) - node_targets(nodes)
        right = (errors.abs() < 0.4).all(dim=2)[nodes[..., 0] > 0]  # The values of C, N and O are 0.8 apart.
        return {"cosine": cosine, "atoms": 100 * right.float().mean().item()}

    def few_pairs(self, kind: type[TransformerDiscriminator]) -> dict[str, float]:
        """The accuracy on 200 matches, each with one fixed isomer, after learning them by heart."""
        lists, random = self._library.lists, np.random.default_rng(0)
        ions = random.choice(
            np.flatnonzero(lists.listed[:, 1] != lists.listed[:, 0]), FEW_PAIRS, replace=False
        )
        spectra = self._library.spectra[(np.cumsum(lists.views) - lists.views)[ions]].float()
        structures = self._library.structures[lists.listed[ions, :2].ravel()].float()
        rows, network = torch.arange(2 * FEW_PAIRS).reshape(-1, 2), self._network(kind, self._library)
        present = torch.ones_like(rows, dtype=torch.bool)

        def loss(random: np.random.Generator) -> Tensor:
            some = random.choice(FEW_PAIRS, 32, replace=False)
            scores = network.pairs(spectra[some], structures[rows[some].ravel()], rows[:32])
            return network.loss(scores, present[some])

        self._fit(network, loss, FEW_STEPS)
        with torch.no_grad():
            scores = [network.pairs(each, structures, rows) for each in (spectra, spectra.roll(1, 0))]
        return dict(
            zip(("top1", "swapped"), (100 * network.accuracy(s, present) for s in scores), strict=True)
        )

    def ranking(
        self,
        kind: type[Any] = TransformerDiscriminator,
        fixed_decoy: bool = False,
        power: float | None = None,
    ) -> dict[str, float]:
        """The held-out figures after a short round 0 on the library alone."""
        profile, library, latents = self._profile, self._library, self._latents
        if fixed_decoy:
            profile = replace(profile, mismatches=0)
            library = library._replace(lists=replace(library.lists, listed=library.lists.listed[:, :2]))
        if power:
            gan = replace(self._gan, spectrum_features=(bins := BinnedSpectrum(power)))
            items = list(map(bins.featurise, self._inputs.measured.spectra()))
            library = library._replace(
                spectra=tensors((encode(gan.spectrum_autoencoder, bins, items, 0),))[0]
            )
            latents = self._inputs.held_out.latents(gan)
        network = self._network(kind, library)
        # Slices are so slow that they get a quarter of the batch, and still take the longest.
        self._fit(network, profile.loss(network, library, BATCH // 4 if kind is Sliced else BATCH), STEPS)
        return self._inputs.held_out.figures(network, latents)

    def _network(self, kind: type[Any], library: Encoded) -> Any:
        torch.manual_seed(0)
        if kind is Bilinear:
            return Bilinear(self._profile.spectrum_latent)
        return self._profile.discriminator(library, kind)

    def _fit(self, network: nn.Module, loss: Callable[[np.random.Generator], Tensor], steps: int) -> None:
        schedule, random = replace(self._profile.schedule(), anneal=True), np.random.default_rng(0)
        optimiser = Optimiser(network.train(), schedule.decay, schedule.muon, bfloat16=True)
        for step in range(steps):
            with torch.autocast("cpu", torch.bfloat16):
                value = loss(random)
            optimiser.descend(value, schedule.rate_at(step, step / steps))
        network.eval()


PROBES: dict[str, Callable[[Probes], dict[str, float]]] = {
    "Accuracy on 200 pairs learned by heart, with slices as tokens": lambda own: own.few_pairs(Sliced),
    "The same with our tokens": lambda own: own.few_pairs(TransformerDiscriminator),
    "Top-1 of the product of one linear map of each latent": lambda own: own.ranking(Bilinear),
    "Top-1 of our discriminator": Probes.ranking,
    "… with slices of 20 numbers of the joined latents as tokens": lambda own: own.ranking(Sliced),
    "… with the two embeddings side by side, not multiplied": lambda own: own.ranking(SideBySide),
    "… with the atoms read by position, not summed over runs": lambda own: own.ranking(ByPosition),
    "… with one fixed isomer as each compound's only decoy": lambda own: own.ranking(fixed_decoy=True),
    "… with linear intensities": lambda own: own.ranking(power=1.0),
}
