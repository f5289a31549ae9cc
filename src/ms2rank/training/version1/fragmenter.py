"""Train an ensemble of fragment networks to predict a library's peaks. It needs no decoys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import TRAITS, Observed, match_peaks
from ms2rank.scorers.version1.fragment_ions import Version1Precursor
from ms2rank.scorers.version1.fragmenter import NETWORK, Batch, make_batch
from ms2rank.training.export import to_onnx
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import DEVICE, Schedule, Trainer, tensors
from ms2rank.training.pool import Pool
from ms2rank.training.version1.fragment_network import Ensemble, FragmentNetwork
from ms2rank.training.views import augmented_views

_MERGED_SHARE = 0.35
_STRAY_PEAK = 0.003  # how much of the unexplained intensity falls on any one peak
_FULL_WEIGHT_PEAKS = 12
_LIKELIHOOD_WEIGHT, _OVERLAP_WEIGHT = 0.4, 4.0
_SIZE_GROUPS = 12


class Version1Example(NamedTuple):
    molecule: Molecule
    precursor: Version1Precursor
    views: list[Observed]
    """A merged spectrum first, where there is one."""


@dataclass(frozen=True)
class Version1FragmenterSettings:
    networks: int = 3
    fragments: int = 384
    width: int = 96
    layers: int = 7
    hidden: int = 128
    dropout: float = 0.1
    batch: int = 32
    rate: float = 4e-3
    decay: float = 0.1


class Version1FragmenterTraining:
    label = ""
    curve = ()

    def __init__(self, trainer: Trainer, settings: Version1FragmenterSettings) -> None:
        self._trainer, self._settings = trainer, settings
        self._stages = 1
        self._examples: dict[int, Version1Example] = {}
        trainer.generator("fragmenter")
        sizes = settings.width, settings.layers, settings.hidden, settings.dropout
        self._members = [FragmentNetwork(*sizes).to(DEVICE) for _ in range(settings.networks)]

    def train_until_flat(
        self, ions: Sequence[LibraryIon], held_out: Sequence[LibraryIon], pool: Pool, steps: int, share: float
    ) -> dict[str, bytes]:
        """Version 1 draws no curve, and takes all its `steps`."""
        return self._stage("most compounds", ions, steps, share)

    def finish(self, ions: Sequence[LibraryIon], steps: int, share: float) -> dict[str, bytes]:
        return self._stage("all compounds", ions, steps, share)

    def _stage(self, stage: str, ions: Sequence[LibraryIon], steps: int, share: float) -> dict[str, bytes]:
        """Train every network further on `ions`, each time at a lower rate, and return the model's files."""
        examples = sorted(
            (e for e in map(self._example, ions) if e.views), key=lambda e: len(e.molecule.groups)
        )
        if not examples:
            raise InputError("no spectrum of the library has a fragment peak")
        rate, decay = self._settings.rate / self._stages, self._settings.decay
        self._stages += 1
        schedule = Schedule(
            steps, rate, decay, share / len(self._members), anneal=True, bfloat16=True, muon=True
        )
        for number, member in enumerate(self._members, 1):
            self._train(f"fragmenter {number} on {stage}", member, examples, schedule)
        example = make_batch([(molecule, precursor) for molecule, precursor, _ in examples[-2:]])
        return {NETWORK: to_onnx(Ensemble(self._members), tensors(example.inputs))}

    def _train(
        self, name: str, network: nn.Module, examples: Sequence[Version1Example], schedule: Schedule
    ) -> None:
        reach = _draw_weights(examples).cumsum()

        def step(random: np.random.Generator) -> tuple[Tensor, float]:
            # From a stretch of similar sizes, which saves padding. The stretch wraps, so none is drawn less.
            places = (random.random() + random.random(self._settings.batch) / _SIZE_GROUPS) % 1
            drawn = [examples[index] for index in reach.searchsorted(places * reach[-1])]
            spectra = [
                views[0 if random.random() < _MERGED_SHARE else random.integers(len(views))]
                for _, _, views in drawn
            ]
            batch = make_batch([(molecule, precursor) for molecule, precursor, _ in drawn], rounded=True)
            loss = _loss(network, batch, spectra)
            return loss, loss.item()

        self._trainer.run(name, network, step, schedule)

    def _example(self, ion: LibraryIon) -> Version1Example:
        if id(ion) not in self._examples:
            views = (Observed.of(view, ion.adduct, FRAGMENT_TOLERANCE) for view in augmented_views(ion))
            molecule = Molecule.of(molecular_graph(ion.structure), self._settings.fragments)
            precursor = Version1Precursor.of(ion.structure.mass, ion.adduct)
            self._examples[id(ion)] = Version1Example(
                molecule, precursor, [view for view in views if len(view.mz)]
            )
        return self._examples[id(ion)]


def _draw_weights(examples: Sequence[Version1Example]) -> Floats:
    """An ion with more spectra is drawn more often, and the rarer polarity more than its share."""
    weights = np.sqrt([len(each.views) for each in examples])
    negative = np.array([each.precursor.polarity < 0 for each in examples], np.intp)
    return weights / np.sqrt(np.bincount(negative, weights)[negative])


def _loss(network: nn.Module, batch: Batch, spectra: Sequence[Observed]) -> Tensor:
    """From the peaks' likelihood, the overlap of the two spectra, and the error of the traits.

    A peak weighs as the root of its height, and a spectrum with few peaks counts less.
    """
    sizes = np.array([len(observed.mz) for observed in spectra])
    roots = np.zeros((len(spectra), sizes.max()), np.float32)
    for row, observed in zip(roots, spectra, strict=True):
        row[: len(observed.mz)] = np.sqrt(observed.height)
    peak, fit = tensors(tuple(map(np.stack, zip(*map(match_peaks, batch.mz, spectra), strict=True))))
    measured, counts, traits = tensors(
        (
            roots / roots.sum(axis=1, keepdims=True),
            np.sqrt(np.minimum(sizes, _FULL_WEIGHT_PEAKS), dtype=np.float32),
            np.stack([observed.traits for observed in spectra]),
        )
    )
    guessed, outside, predicted = network(*tensors(batch.inputs)).tensor_split(
        [len(TRAITS), len(TRAITS) + 1], 1
    )
    shares = torch.zeros_like(measured).scatter_add(1, peak, predicted * fit)
    likelihood = (measured * (shares + _STRAY_PEAK * outside + 1e-6).log()).sum(dim=1)
    overlap = (measured.sqrt() * (shares + 1e-5).sqrt()).sum(dim=1)
    misfit = _OVERLAP_WEIGHT * (1 - overlap) - _LIKELIHOOD_WEIGHT * likelihood
    return (counts * misfit).sum() / counts.sum() + (guessed - traits).square().sum(dim=1).mean()
