"""How well a model ranks held-out compounds among their isomers."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.scorers.protocol import Featuriser
from ms2rank.training.gan.networks import Discriminator, Gan, encode
from ms2rank.training.gan.sources import GanLists
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Figures, tensors
from ms2rank.training.pool import VALIDATION_ISOMERS, Pool, Rivals
from ms2rank.training.sampling import validation_views
from ms2rank.training.workspace import Item

_BATCH = 64  # This many lists are scored at once.


class GanHoldout:
    def __init__(self, ions: Sequence[LibraryIon], pool: Pool) -> None:
        self._ions, self._pool = sorted(ions, key=lambda ion: ion.structure.mass), pool
        self._items: dict[Featuriser[Any], list[Item]] = {}

    @cached_property
    def _questions(self) -> tuple[list[Any], list[Any], list[Any]]:
        """The spectra whose ion has an isomer, all structures, and each spectrum's list of them."""
        rivals = Rivals(self._ions, self._pool, VALIDATION_ISOMERS)
        asked = [
            (view, listed)
            for ion, listed in zip(self._ions, rivals.lists, strict=True)
            if len(listed) > 1
            for view in validation_views(ion)
        ]
        return [view for view, _ in asked], rivals.structures, [listed for _, listed in asked]

    def items(self, gan: Gan) -> tuple[list[Item], list[Item]]:
        """The featurised spectra and structures."""
        featurisers = gan.spectrum_features, gan.structure_features
        for featuriser, sources in zip(featurisers, self._questions, strict=False):
            if featuriser not in self._items:
                self._items[featuriser] = list(map(featuriser.featurise, sources))
        return self._items[featurisers[0]], self._items[featurisers[1]]

    def latents(self, gan: Gan, refinement_steps: int = 0) -> tuple[Tensor, ...]:
        spectra, structures = self.items(gan)
        return tensors(
            (
                encode(gan.spectrum_autoencoder, gan.spectrum_features, spectra, refinement_steps),
                encode(gan.structure_autoencoder, gan.structure_features, structures, refinement_steps),
            )
        )

    def figures(
        self, discriminator: Discriminator, latents: Sequence[Tensor], control: bool = True
    ) -> Figures:
        """Top-1 and the mean reciprocal rank in %, beside the swapped-spectrum control and chance."""
        lists = self._questions[2]
        own = self._standings(discriminator, *latents)
        figures = {
            "top1": top_percent(own),
            "mrr": sum(100 / (each.ahead + (each.tied + 1) / 2) for each in own) / max(len(own), 1),
        }
        if control:
            swapped = latents[0][np.random.default_rng(0).permutation(len(lists))]
            figures["swapped"] = top_percent(self._standings(discriminator, swapped, latents[1]))
            figures["chance"] = sum(100 / len(listed) for listed in lists) / max(len(lists), 1)
        return {"spectra": len(lists), **{name: round(value, 2) for name, value in figures.items()}}

    @torch.no_grad()
    def _standings(self, discriminator: Discriminator, spectra: Tensor, structures: Tensor) -> list[Standing]:
        standings = []
        for start in range(0, len(spectra), _BATCH):
            lists = self._questions[2][start : start + _BATCH]
            distinct, rows = np.unique(listed := GanLists.padded(lists), return_inverse=True)
            (rows,) = tensors((rows.reshape(listed.shape),))
            scores = discriminator.eval().pairs(spectra[start : start + _BATCH], structures[distinct], rows)
            scores = discriminator.as_searched(scores).cpu().numpy()
            standings += [Standing.of(row[: len(own)], 0) for row, own in zip(scores, lists, strict=True)]
        return standings
