"""Figures on held-out compounds: the paper's for predicted bits, and the ranking of isomers."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import torch

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.structure import Structure
from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.formulas.trees.building import build_tree
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.gat.tuned_features import without_peaks
from ms2rank.scorers.tree_arrays import tree_nodes
from ms2rank.training.gat.examples import GatLists, MeasuredTrees
from ms2rank.training.gat.samples import FittedGat, Fold, logits_of
from ms2rank.training.gat.tuned_network import TunedNetwork
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Figures, Trainer
from ms2rank.training.pool import VALIDATION_ISOMERS, Rivals
from ms2rank.training.sampling import series_of
from ms2rank.training.workspace import Item

_SCORED_BATCH = 512  # This many trees are scored at once.

_LEVELS = 4000  # Logits are counted in this many bins, because a test set has a hundred million of them.
_LOGIT_RANGE = 20.0  # The bins reach from minus this to plus this.
_CURVE_POINTS = 40  # The manifest keeps this many points of each curve.
_BATCH = 256  # This many trees are predicted at once.


class GatHoldout:
    def __init__(self, trainer: Trainer, fold: Fold, measured: MeasuredTrees) -> None:
        self._featuriser = featuriser = measured.featuriser
        name, samples, (ions, trees, ion_of) = fold.name, fold.samples, fold.questions()
        rivals = Rivals(ions, fold.pool, VALIDATION_ISOMERS)
        asked = [ion for ion, listed in enumerate(rivals.lists) if len(listed) > 1]
        # A member of a homologous series is too easy, because its neighbours were trained on.
        series = trainer.workspace.remembered(
            "series", lambda: sorted(each.smiles for each in series_of(i.structure for i in samples.ions))
        )
        members = set(series)
        asked = [ion for ion in asked if ions[ion].structure.smiles not in members] or asked
        is_asked = np.isin(ion_of, asked)
        trees, ion_of = trees[is_asked], ion_of[is_asked]
        fingerprints = trainer.featurised(
            f"{name} held-out fingerprints", measured.fingerprint.featurise, rivals.structures
        )
        self._lists = [[fingerprints[number] for number in rivals.lists[ion]] for ion in ion_of]
        self._own = [measured.graphs[tree] for tree in trees]
        self._bare = [featuriser.featurise(without_peaks(samples.trees[tree])) for tree in trees]
        random = np.random.default_rng(0)
        self._swapped = [featuriser.featurise(swapped_tree(ions[ion], ions, random)) for ion in ion_of]

    def figures(self, network: TunedNetwork, weights: Floats, prior: float) -> Figures:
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
        for start in range(0, len(graphs), _SCORED_BATCH):
            lists = self._lists[start : start + _SCORED_BATCH]
            sizes = np.array(list(map(len, lists)))
            filled = np.arange(sizes.max()) < sizes[:, None]
            asked = GatLists(
                graphs[start : start + _SCORED_BATCH], [item for own in lists for item in own], filled
            )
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


def validate(fitted: FittedGat, fold: Fold) -> dict[str, Any]:
    samples, split, pool = fold.samples, fold.split, fold.pool
    fingerprint = cache(
        lambda structure: fitted.known.get(structure) or fitted.fingerprints.featurise(structure)
    )

    def bits_of(structures: Sequence[Structure]) -> Floats:
        items: list[Item] = [fingerprint(structure) for structure in structures]
        return fitted.fingerprints.batch(items)[0]

    figures: dict[str, Any] = {}
    for test in fitted.tests:
        counts = np.zeros(2 * _LEVELS, np.int64)
        tested = split.by_spectrum if test == "by spectrum" else split.by_compound
        for batch in batched(tested.tolist(), _BATCH):
            true = bits_of([samples.ions[samples.ion_of[tree]].structure for tree in batch])
            level = ((_predict(fitted, batch) / _LOGIT_RANGE + 1) * (_LEVELS / 2)).clip(0, _LEVELS - 1)
            counts += np.bincount((level + _LEVELS * true).astype(np.intp).ravel(), minlength=2 * _LEVELS)
        if counts.any():
            figures[test] = bit_figures(counts[:_LEVELS], counts[_LEVELS:])

    if fitted.curve:
        figures["curve"] = list(fitted.curve)
    if fitted.isomers:
        figures["isomers"] = fitted.isomers
    elif pool.by_formula:
        ions, trees, ion_of = fold.questions()
        logits = np.concatenate([_predict(fitted, batch) for batch in batched(trees.tolist(), _BATCH)])
        rivals = Rivals(ions, pool, VALIDATION_ISOMERS)
        compare = fitted.comparer(fitted.comparison)

        def score(tree: int, listed: Ints) -> Floats:
            return compare(logits[tree], bits_of([rivals.structures[number] for number in listed]))

        figures["isomers"] = ranking_figures(rivals, ion_of, score)
    return figures


@torch.no_grad()
def _predict(fitted: FittedGat, trees: Sequence[int]) -> Floats:
    return logits_of(fitted.network, fitted.featuriser, [fitted.graphs[tree] for tree in trees]).cpu().numpy()


def bit_figures(absent: Ints, present: Ints) -> dict[str, Any]:
    """Over all bits of all spectra, from the counts of absent and of present bits at each rising level."""
    false, true = (np.append(0, counts[::-1].cumsum()) for counts in (absent, present))
    recall, fallout = true / max(true[-1], 1), false / max(false[-1], 1)
    precision = np.where(true + false > 0, true / np.maximum(true + false, 1), 1.0)
    half = len(absent) // 2
    shown = np.unique((recall + fallout).searchsorted(np.linspace(0, 2, _CURVE_POINTS)).clip(max=len(absent)))
    figures = {
        "accuracy": (true[half] + false[-1] - false[half]) / (true[-1] + false[-1]),
        "f1": 2 * true[half] / max(true[half] + false[half] + true[-1], 1),
        "roc_auc": (np.diff(fallout) * (recall[1:] + recall[:-1]) / 2).sum(),
        "pr_auc": (np.diff(recall) * precision[1:]).sum(),
    }
    curves = {"recall": recall, "fallout": fallout, "precision": precision}
    return {
        **{name: round(float(value), 4) for name, value in figures.items()},
        "curves": {name: values[shown].round(4).tolist() for name, values in curves.items()},
    }


def ranking_figures(rivals: Rivals, ion_of: Ints, score: Callable[[int, Ints], Floats]) -> dict[str, float]:
    """Top-1 over the spectra whose ion has an isomer. `score` takes a spectrum's position and a list."""
    asked = [spectrum for spectrum, ion in enumerate(ion_of) if len(rivals.lists[ion]) > 1]
    lists = [rivals.lists[ion_of[spectrum]] for spectrum in asked]
    swapped = np.random.default_rng(0).permutation(asked).tolist()

    def top(spectra: Sequence[int]) -> float:
        standings = [
            Standing.of(score(spectrum, listed), 0) for spectrum, listed in zip(spectra, lists, strict=True)
        ]
        return round(top_percent(standings), 1)

    chance = round(100 * sum(1 / len(listed) for listed in lists) / max(len(lists), 1), 1)
    return {"spectra": len(asked), "top1": top(asked), "swapped": top(swapped), "chance": chance}
