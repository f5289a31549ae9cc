"""Train an ensemble of version 1's fragment networks to predict a library's peaks. It needs no decoys."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.scorers.fragmenter.molecule import ATOM_FEATURES, BOND_FEATURES, ELEMENT_GROUPS, Molecule
from ms2rank.scorers.fragmenter.observed import TRAITS, Observed, match_peaks
from ms2rank.scorers.version1.fragmenter import (
    CONTEXT_FEATURES,
    FRAGMENT_FEATURES,
    IONS,
    NETWORK,
    PLAIN_IONS,
    WORDS,
    Batch,
    Version1Precursor,
    make_batch,
)
from ms2rank.training.export import to_onnx
from ms2rank.training.fragmenter.loss import measured_shares
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import DEVICE, Schedule, Trainer, tensors
from ms2rank.training.pool import Pool
from ms2rank.training.sampling import augmented_views

_WORD_SCALE = 4.0  # a word is met rarely, so it has to learn faster than the layers
_CHARGE_SITES = 4
_REARRANGED = 3.0  # the log odds against an ion that no cut gives, before training

_MERGED_SHARE = 0.35
_STRAY_PEAK = 0.003  # how much of the unexplained intensity falls on any one peak
_FULL_WEIGHT_PEAKS = 12
_LIKELIHOOD_WEIGHT, _OVERLAP_WEIGHT = 0.4, 4.0
_SIZE_GROUPS = 12


class Version1MessageLayer(nn.Module):
    """Each atom reads its neighbours by kind of bond, and the whole molecule, where the charge may sit."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.local = nn.Linear(4 * width, width)
        self.whole = nn.Linear(width, width, bias=False)
        self.output = nn.Sequential(nn.ReLU(), nn.Dropout(dropout), nn.Linear(width, width))

    def forward(self, atoms: Tensor, adjacency: Tensor, absent: Tensor) -> Tensor:
        """`adjacency` is (B, 3N, N), with each atom's three rows together."""
        normed = self.norm(atoms)
        messages = (adjacency @ normed).reshape(atoms.shape[0], atoms.shape[1], -1)
        local = self.local(torch.cat([normed.to(messages.dtype), messages], dim=2))
        return atoms + self.output(local + self.whole((normed + absent).max(dim=1, keepdim=True).values))


class FragmentNetwork(nn.Module):
    """A fragment is the sum of its atoms, of the atoms it lost and of its cut bonds, read by an MLP."""

    def __init__(self, width: int, layers: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.embed = nn.Linear(ATOM_FEATURES, width)
        self.context = nn.Sequential(nn.Linear(CONTEXT_FEATURES, width), nn.ReLU(), nn.Linear(width, width))
        self.layers = nn.ModuleList(Version1MessageLayer(width, dropout) for _ in range(layers))
        self.norm = nn.Sequential(nn.LayerNorm(width), nn.Dropout(dropout))
        self.kept, self.lost = nn.Linear(width, hidden), nn.Linear(width, hidden)
        self.ends, self.bond = nn.Linear(width, 2 * width), nn.Linear(BOND_FEATURES, width)
        self.cut = nn.Sequential(nn.ReLU(), nn.Linear(width, hidden))
        self.whole = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, hidden + 1))
        self.formula = nn.Linear(FRAGMENT_FEATURES, hidden, bias=False)
        self.head = nn.Sequential(
            nn.ReLU(inplace=True), nn.Linear(hidden, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, IONS)
        )
        nn.init.constant_(self.head[-1].get_parameter("bias")[PLAIN_IONS:], -_REARRANGED)
        self.sites, self.charge = (
            nn.Linear(width, _CHARGE_SITES),
            nn.Linear(2 * _CHARGE_SITES, hidden, bias=False),
        )
        self.traits = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, len(TRAITS)))
        self.words = nn.Parameter(torch.zeros(2 * WORDS))

    def forward(self, *inputs: Tensor) -> Tensor:
        """(B, traits + 1 + F × ions): the traits, the share of the intensity that no fragment explains, and
        each ion's."""
        context, features, adjacency, ends, halves, pooling, fragments, words = inputs
        size, count = features.shape[:2]
        absent = (features[..., :ELEMENT_GROUPS].sum(dim=2, keepdim=True) - 1) * 1e4
        setting = self.context(context)
        atoms = (self.embed(features) + setting[:, None]).float()
        adjacency = adjacency.transpose(1, 2).reshape(size, -1, count)
        for layer in self.layers:
            atoms = layer(atoms, adjacency, absent)
        atoms = self.norm(atoms)

        molecule = torch.cat([(atoms + absent).max(dim=1).values, setting.float()], dim=1)
        whole = self.whole(molecule)
        cuts = self.cut(ends @ torch.cat(self.ends(atoms).chunk(2, dim=2), dim=1) + self.bond(halves))
        parts = torch.cat([self.kept(atoms) / 2, self.lost(atoms) / 2, cuts], dim=1)
        # The atoms compete for the charge, and a fragment has as much of it as its atoms won.
        sites = (self.sites(atoms).float() + absent).softmax(dim=1)
        held = ((pooling[..., :count] > 0).float() @ sites).float().clamp(0, 1)
        charge = self.charge((torch.cat([held, 1 - held], dim=2) + 1e-3).log() / 2)
        logits = self.head(pooling @ parts + self.formula(fragments) + charge + whole[:, None, 1:])
        known = self.words.index_select(0, words.flatten()).reshape(size, -1, 2)
        logits = (logits.flatten(1).float() + _WORD_SCALE * (known[..., 0] + known[..., 1])).masked_fill(
            words[..., 0] == 0, -1e4
        )
        outside = (whole[:, :1].float() - 1.5).sigmoid()
        shares = (1 - outside) * functional.softmax(logits, dim=1)
        return torch.cat([self.traits(molecule).float(), outside, shares], dim=1)


class Ensemble(nn.Module):
    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, *inputs: Tensor) -> Tensor:
        return torch.stack([member(*inputs) for member in self.members]).mean(dim=0)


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
    peak, fit = tensors(tuple(map(np.stack, zip(*map(match_peaks, batch.mz, spectra), strict=True))))
    measured, _ = measured_shares(spectra)
    (counts,) = tensors((np.sqrt(np.minimum(sizes, _FULL_WEIGHT_PEAKS), dtype=np.float32),))
    (traits,) = tensors((np.stack([observed.traits for observed in spectra]),))
    guessed, outside, predicted = network(*tensors(batch.inputs)).tensor_split(
        [len(TRAITS), len(TRAITS) + 1], 1
    )
    shares = torch.zeros_like(measured).scatter_add(1, peak, predicted * fit)
    likelihood = (measured * (shares + _STRAY_PEAK * outside + 1e-6).log()).sum(dim=1)
    overlap = (measured.sqrt() * (shares + 1e-5).sqrt()).sum(dim=1)
    misfit = _OVERLAP_WEIGHT * (1 - overlap) - _LIKELIHOOD_WEIGHT * likelihood
    return (counts * misfit).sum() / counts.sum() + (guessed - traits).square().sum(dim=1).mean()
