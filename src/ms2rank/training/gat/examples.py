"""What the tuned profile learns from: trees of measured and of simulated spectra, each with its isomers."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Bools, Ints
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.scorers.gat.tuned_features import CountGraph, without_peaks
from ms2rank.scorers.gat.tuned_fingerprint import TunedFingerprint
from ms2rank.training.gat.samples import Fold, tree_of
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Trainer
from ms2rank.training.pool import Rivals
from ms2rank.training.sampling import draw_weights
from ms2rank.training.simulated import read_simulated
from ms2rank.training.workspace import Item

_LEAST_IONS = 8  # A fragment or an edge needs this many ions to get statistics of its own.
_SAMPLE = 10_000  # So many simulated trees join in choosing the words, and so many structures the bits.
_CHUNK = 500  # A worker featurises this many simulated ions at once.


class GatLists(NamedTuple):
    """B trees, each with at most K candidates, the true one first."""

    graphs: list[Item]
    fingerprints: list[Item]
    """Of the filled places, row by row."""
    filled: Bools
    """(B, K)."""

    def joined(self, other: "GatLists") -> "GatLists":
        filled = np.concatenate([self.filled, other.filled])
        return GatLists(self.graphs + other.graphs, self.fingerprints + other.fingerprints, filled)


class MeasuredTrees:
    """The library's training ions. The featurisers are fitted here, with a sample of the simulated ions."""

    def __init__(self, trainer: Trainer, fold: Fold, bits: int, words: int) -> None:
        name, samples, simulated = fold.name, fold.samples, fold.simulated
        ions, self._views = fold.training_ions()
        self._trees, self._rivals = samples.trees, Rivals(ions, fold.pool)
        self.unseen = frozenset(ion.structure.inchikey[:14] for ion in fold.questions()[0])

        def fit_bits() -> TunedFingerprint:
            decoys = self._rivals.structures[:: max(len(self._rivals.structures) // _SAMPLE, 1)]
            return TunedFingerprint.fit(list(dict.fromkeys([*(i.structure for i in ions), *decoys])), bits)

        def fit_words() -> CountGraph:
            made_up = islice(_usable(simulated, self.unseen), _SAMPLE) if simulated else ()
            trees = [[samples.trees[tree] for tree in own] for own in self._views]
            trees += [[tree_of((ion.spectra[0], ion.structure))] for ion in made_up]
            return CountGraph.fit(trees, words, _LEAST_IONS)

        remembered = trainer.workspace.remembered
        self.fingerprint = TunedFingerprint(remembered(f"{name}-bits", lambda: fit_bits().state()))
        self.featuriser = CountGraph(remembered(f"{name}-words", lambda: fit_words().state()))
        self.graphs = trainer.featurised(f"{name} graphs", self.featuriser.featurise, samples.trees)
        self.fingerprints = trainer.featurised(
            f"{name} fingerprints", self.fingerprint.featurise, self._rivals.structures
        )
        self._reach = np.cumsum(remembered(f"{name}-weights", lambda: draw_weights(ions).tolist()))

    def draw(self, random: np.random.Generator, count: int, isomers: int, bare: float) -> GatLists:
        """The share `bare` of the trees lose their peaks, which teaches what the formula alone predicts."""
        chosen = self._reach.searchsorted(random.random(count) * self._reach[-1])
        listed, filled = self._rivals.draw(random, chosen, isomers)
        trees = [
            self._views[ion][int(lot * len(self._views[ion]))]
            for ion, lot in zip(chosen, random.random(count), strict=True)
        ]
        graphs = [
            self.featuriser.featurise(without_peaks(self._trees[tree])) if is_bare else self.graphs[tree]
            for tree, is_bare in zip(trees, random.random(count) < bare, strict=True)
        ]
        return GatLists(graphs, [self.fingerprints[number] for number in listed[filled]], filled)


@dataclass(frozen=True)
class SimulatedTrees:
    """Groups of isomers in which each is the answer to one tree, so that no structure is the likelier."""

    graphs: list[Item]
    fingerprints: list[Item]
    starts: Ints
    """Where each group begins, and the total."""

    @staticmethod
    def read(trainer: Trainer, name: str, path: Path, measured: MeasuredTrees) -> "SimulatedTrees | None":
        if next(_usable(path, measured.unseen), None) is None:
            return None

        def compute() -> list[Item]:
            trainer.progress(f"{path.name}: computing trees and fingerprints")
            work = partial(_featurise, measured.featuriser, measured.fingerprint)
            return [
                i for own in ordered_map(work, batched(_usable(path, measured.unseen), _CHUNK)) for i in own
            ]

        items = trainer.workspace.remembered_items(f"{name} simulated", compute)
        groups = np.concatenate([item[-1] for item in items])
        starts = np.append(np.flatnonzero(np.diff(groups, prepend=-1)), len(groups))
        return SimulatedTrees([item[:-3] for item in items], [item[-3:-1] for item in items], starts)

    def draw(self, random: np.random.Generator, count: int, isomers: int) -> GatLists:
        chosen, places = random.integers(len(self.graphs), size=(count, 1)), np.arange(1 + isomers)
        group = self.starts.searchsorted(chosen, "right") - 1
        start, size = self.starts[group], self.starts[group + 1] - self.starts[group]
        listed, filled = start + (chosen - start + places) % size, places < size
        graphs = [self.graphs[number] for number in chosen[:, 0]]
        return GatLists(graphs, [self.fingerprints[number] for number in listed[filled]], filled)


def _usable(path: Path, unseen: frozenset[str]) -> Iterator[LibraryIon]:
    return (ion for ion in read_simulated(path) if ion.structure.inchikey[:14] not in unseen)


def _featurise(
    featuriser: CountGraph, fingerprint: TunedFingerprint, ions: Sequence[LibraryIon]
) -> list[Item]:
    """For each ion its graph, the two parts of its fingerprint, and a label of its formula."""
    return [
        (
            *featuriser.featurise(tree_of((ion.spectra[0], ion.structure))),
            *fingerprint.featurise(ion.structure),
            np.array([zlib.crc32(ion.structure.formula.encode())]),
        )
        for ion in ions
    ]
