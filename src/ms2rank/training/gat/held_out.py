"""How the tuned network ranks held-out compounds among their isomers, and its learning curve."""

import json
from collections.abc import Callable, Sequence

import numpy as np
import torch

from ms2rank.base.atomic import atomic_path
from ms2rank.base.types import Floats
from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.formulas.trees.building import build_tree
from ms2rank.scorers.gat.tuned_features import without_peaks
from ms2rank.scorers.tree_arrays import tree_nodes
from ms2rank.training.featurising import featurised
from ms2rank.training.gat.examples import GatLists, MeasuredTrees
from ms2rank.training.gat.samples import Split, TreeSamples
from ms2rank.training.gat.tuned_network import TunedNetwork
from ms2rank.training.library import LibraryIon
from ms2rank.training.lists import VALIDATION_ISOMERS, Rivals
from ms2rank.training.loop import Trainer
from ms2rank.training.pool import Pool
from ms2rank.training.series import series_of
from ms2rank.training.workspace import Item, reading

_PATIENCE = 3

Point = dict[str, float]


class Curve:
    """It is kept among the checkpoints, so that a resumed run has it too."""

    def __init__(self, trainer: Trainer, name: str, measure: Callable[[], Point], every: int) -> None:
        self._progress, self._measure, self._every = trainer.progress, measure, every
        self._file = trainer.workspace.path / f"{name.replace(' ', '-')}-curve.json"
        with reading(self._file):
            self.points: list[Point] = json.loads(self._file.read_bytes()) if self._file.exists() else []

    def is_flat(self, step: int, figure: str, least_gain: float) -> bool:
        """Add a point if one is due. The curve is flat if its last three have not beaten an earlier one."""
        if step % self._every:
            return False
        point = {"step": step, **self._measure()}
        self.points = [*(earlier for earlier in self.points if earlier["step"] < step), point]
        with atomic_path(self._file) as scratch:
            scratch.write_text(json.dumps(self.points), encoding="utf-8")
        self._progress("held out: " + "; ".join(f"{name} {value}" for name, value in point.items()))
        values = [each[figure] for each in self.points]
        return len(values) > _PATIENCE and max(values[-_PATIENCE:]) < max(values[:-_PATIENCE]) + least_gain


_BATCH = 512  # This many trees are scored at once.


class GatHoldout:
    """Each ion is asked with its first and its last tree, so that ions with many spectra count no more."""

    def __init__(
        self,
        trainer: Trainer,
        name: str,
        samples: TreeSamples,
        split: Split,
        pool: Pool,
        measured: MeasuredTrees,
    ) -> None:
        self._featuriser = featuriser = measured.featuriser
        numbers, first, size = np.unique(
            samples.ion_of[split.by_compound], return_index=True, return_counts=True
        )
        ions = [samples.ions[number] for number in numbers]
        rivals = Rivals(ions, pool, VALIDATION_ISOMERS)
        asked = [ion for ion, listed in enumerate(rivals.lists) if len(listed) > 1]
        # A member of a homologous series is too easy, because its neighbours were trained on.
        series = trainer.workspace.remembered(
            "series", lambda: sorted(each.smiles for each in series_of(i.structure for i in samples.ions))
        )
        members = set(series)
        asked = [ion for ion in asked if ions[ion].structure.smiles not in members] or asked
        trees = split.by_compound[np.unique([first[asked], (first + size - 1)[asked]])]
        ion_of = numbers.searchsorted(samples.ion_of[trees])

        fingerprints = featurised(
            trainer, f"{name} held-out fingerprints", measured.fingerprint.featurise, rivals.structures
        )
        self._lists = [[fingerprints[number] for number in rivals.lists[ion]] for ion in ion_of]
        self._own = [measured.graphs[tree] for tree in trees]
        self._bare = [featuriser.featurise(without_peaks(samples.trees[tree])) for tree in trees]
        random = np.random.default_rng(0)
        self._swapped = [featuriser.featurise(swapped_tree(ions[ion], ions, random)) for ion in ion_of]

    def figures(self, network: TunedNetwork, weights: Floats, prior: float) -> Point:
        """`prior` is the share of the prediction from the formula alone that is taken off."""
        bare, own, swapped = (
            self.scores(network, each, weights) for each in (self._bare, self._own, self._swapped)
        )
        lists = [
            [a.sum(axis=0) - prior * b[0] for a, b in zip(each, bare, strict=True)] for each in (own, swapped)
        ]
        top1, control = (
            round(top_percent([Standing.of(s, 0) for s in each]), 1) if own else 0.0 for each in lists
        )
        count = max(len(own), 1)
        return {
            "spectra": len(own),
            "top1": top1,
            "swapped": control,
            "chance": round(100 * sum(1 / len(listed) for listed in self._lists) / count, 1),
            "log likelihood": round(-sum(float(np.logaddexp.reduce(s - s[0])) for s in lists[0]) / count, 4),
        }

    @torch.no_grad()
    def scores(self, network: TunedNetwork, graphs: list[Item], weights: Floats) -> list[Floats]:
        """For each tree, the two sums of each candidate, with the shape (2, candidates)."""
        scores = []
        for start in range(0, len(graphs), _BATCH):
            lists = self._lists[start : start + _BATCH]
            sizes = np.array(list(map(len, lists)))
            filled = np.arange(sizes.max()) < sizes[:, None]
            asked = GatLists(graphs[start : start + _BATCH], [item for own in lists for item in own], filled)
            sums = torch.stack(network.score(self._featuriser, asked, weights)[1:]).cpu().numpy()
            scores += np.split(sums, sizes.cumsum()[:-1], axis=1)
        return scores


def swapped_tree(ion: LibraryIon, ions: Sequence[LibraryIon], random: np.random.Generator) -> Item:
    """The tree of this ion's formula for another compound's spectrum, as the benchmarks' control has it."""
    others = (ions[number] for number in random.permutation(len(ions)))
    formula, polarity = ion.structure.formula, ion.adduct.polarity
    fitting = (o for o in others if o.adduct.polarity == polarity and o.structure.formula != formula)
    spectra = next(fitting, ion).spectra
    return tree_nodes(
        build_tree(spectra[random.integers(len(spectra))], ion.structure.neutral_formula, ion.adduct)
    )
