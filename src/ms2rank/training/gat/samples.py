"""Trees to learn from, and their division into training and two kinds of test."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.structure import Structure
from ms2rank.formulas.trees.building import build_tree
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.gat.scorer import BitComparison, Comparison
from ms2rank.scorers.protocol import Featuriser
from ms2rank.scorers.tree_arrays import Nodes, tree_nodes
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.gat.layers import TreeNetwork
from ms2rank.training.library import FOLDS, LibraryIon, split
from ms2rank.training.loop import Trainer, tensors
from ms2rank.training.pool import Pool
from ms2rank.training.workspace import Item

# A batch is sorted by size and cut at these shares, so that small trees need less padding. Fixed shares give
# few shapes, and on a CPU each new shape of a 16-bit product costs more than the product does.
_GROUP_ENDS = np.array([0.3, 0.55, 0.75, 0.9])
_UNPACKED_AT_ONCE = 512  # Only this many fingerprints are unpacked together, which bounds the memory.


@dataclass(frozen=True)
class Split:
    """The positions of the trees that serve for training and for each test."""

    training: Ints
    by_spectrum: Ints
    """Random spectra of the training compounds: the paper's split."""
    by_compound: Ints
    """All spectra of the held-out compounds."""


@dataclass(frozen=True)
class TreeSamples:
    ions: Sequence[LibraryIon]
    trees: list[Nodes]
    ion_of: Ints
    """For each tree, its position in `ions`."""

    @staticmethod
    def build(
        trainer: Trainer, ions: Sequence[LibraryIon], spectra: Sequence[Sequence[Spectrum]]
    ) -> "TreeSamples":
        pairs = [
            (spectrum, ion.structure) for ion, own in zip(ions, spectra, strict=True) for spectrum in own
        ]
        ion_of = np.repeat(np.arange(len(ions)), list(map(len, spectra)))
        return TreeSamples(ions, trainer.featurised("trees", tree_of, pairs), ion_of)

    def split(self, fold: int) -> Split:
        """One training serves both tests: it leaves out a tenth of the compounds, and a tenth of the rest."""
        held_out = split(self.ions, fold)[1][0].fold
        unseen = np.array([ion.fold == held_out for ion in self.ions])[self.ion_of]
        drawn = np.random.default_rng(0).permutation(len(self.trees)) % FOLDS == fold
        return Split(*map(np.flatnonzero, (~unseen & ~drawn, ~unseen & drawn, unseen)))


@dataclass(frozen=True)
class Fold:
    """What one network is trained and tested on. Its checkpoints are called after its `name`."""

    name: str
    samples: TreeSamples
    split: Split
    pool: Pool
    simulated: Path | None = None

    def training_ions(self) -> tuple[list[LibraryIon], list[Ints]]:
        """With all their trees: a merged spectrum holds single ones, so no split by spectrum is fair."""
        return self._by_ion(np.sort(np.concatenate([self.split.training, self.split.by_spectrum])))

    def questions(self) -> tuple[list[LibraryIon], Ints, Ints]:
        """The held-out ions, the trees that they are asked with, and each tree's place among those ions.

        Each is asked with its first and its last tree, so that ions with many spectra count no more.
        """
        ions, trees = self._by_ion(self.split.by_compound)
        ends = [np.unique(own[[0, -1]]) for own in trees]
        return ions, np.concatenate(ends), np.repeat(np.arange(len(ions)), list(map(len, ends)))

    def _by_ion(self, trees: Ints) -> tuple[list[LibraryIon], list[Ints]]:
        numbers, starts = np.unique(self.samples.ion_of[trees], return_index=True)
        return [self.samples.ions[number] for number in numbers], np.split(trees, starts[1:])


@dataclass(frozen=True)
class FittedGat:
    """A trained network, with the graph of every tree."""

    network: TreeNetwork
    featuriser: Featuriser[Nodes]
    fingerprints: Featuriser[Structure]
    graphs: Sequence[Item]
    known: Mapping[Structure, Item]
    """Fingerprints that need not be computed again."""
    comparison: Mapping[str, Any]
    """What the scorer needs to compare a prediction with a candidate."""
    tests: Sequence[str] = ("by spectrum", "by compound")
    """The parts of the split that it was not trained on."""
    curve: Sequence[Mapping[str, float]] = ()
    """Figures on held-out spectra, as the training went on."""
    isomers: Mapping[str, float] | None = None
    """How it ranks held-out compounds, if the training has measured that already."""
    comparer: Callable[[Mapping[str, Any]], Comparison] = BitComparison
    """It turns `comparison` into the ranking, where `isomers` has yet to be measured."""


def bit_frequencies(fingerprints: Featuriser[Structure], items: Sequence[Item]) -> Floats:
    sums = [fingerprints.batch(batch)[0].sum(axis=0) for batch in batched(items, _UNPACKED_AT_ONCE)]
    return np.sum(sums, axis=0) / np.float32(len(items))


def tree_of(pair: tuple[Spectrum, Structure]) -> Nodes:
    spectrum, structure = pair
    assert spectrum.adduct is not None
    return tree_nodes(build_tree(spectrum, structure.neutral_formula, spectrum.adduct))


def logits_of(network: TreeNetwork, featuriser: Featuriser[Nodes], graphs: Sequence[Item]) -> Tensor:
    return network.head(pooled_of(network, featuriser, graphs)).float()


def pooled_of(network: TreeNetwork, featuriser: Featuriser[Nodes], graphs: Sequence[Item]) -> Tensor:
    groups = size_groups(graphs)
    pooled = [network.pooled(*tensors(featuriser.batch([graphs[i] for i in group]))) for group in groups]
    return torch.cat(pooled)[np.argsort(np.concatenate(groups))]


def size_groups(graphs: Sequence[Item]) -> list[Ints]:
    """The positions of the graphs from small to large, in groups that need little padding."""
    order = np.argsort([len(graph[0]) for graph in graphs], kind="stable")
    return [group for group in np.split(order, (_GROUP_ENDS * len(order)).astype(int)) if len(group)]
