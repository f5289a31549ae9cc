"""The paper's figures for predicted bits, and the ranking of isomers."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import torch

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.structure import Structure
from ms2rank.parallel.mapping import batched
from ms2rank.training.gat.samples import FittedGat, Split, TreeSamples, logits_of
from ms2rank.training.lists import VALIDATION_ISOMERS, Rivals, ranking_figures
from ms2rank.training.pool import Pool
from ms2rank.training.workspace import Item

_LEVELS = 4000  # Logits are counted in this many bins, because a test set has a hundred million of them.
_LOGIT_RANGE = 20.0  # The bins reach from minus this to plus this.
_CURVE_POINTS = 40  # The manifest keeps this many points of each curve.
_BATCH = 256  # This many trees are predicted at once.


def validate(fitted: FittedGat, samples: TreeSamples, split: Split, pool: Pool) -> dict[str, Any]:
    fingerprint = cache(
        lambda structure: fitted.known.get(structure) or fitted.fingerprints.featurise(structure)
    )

    def bits_of(structures: Sequence[Structure]) -> Floats:
        items: list[Item] = [fingerprint(structure) for structure in structures]
        return fitted.fingerprints.batch(items)[0]

    figures: dict[str, Any] = {}
    for test in fitted.tests:
        counts = np.zeros(2 * _LEVELS, np.int64)
        for batch in batched(
            (split.by_spectrum if test == "by spectrum" else split.by_compound).tolist(), _BATCH
        ):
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
        numbers, first, size = np.unique(
            samples.ion_of[split.by_compound], return_index=True, return_counts=True
        )
        # Each ion is ranked with its first and its last tree, so ions with many spectra count no more.
        trees = split.by_compound[np.unique([first, first + size - 1])]
        logits = np.concatenate([_predict(fitted, batch) for batch in batched(trees.tolist(), _BATCH)])
        rivals = Rivals([samples.ions[number] for number in numbers], pool, VALIDATION_ISOMERS)
        compare = fitted.comparer(fitted.comparison)

        def score(tree: int, listed: Ints) -> Floats:
            return compare(logits[tree], bits_of([rivals.structures[number] for number in listed]))

        figures["isomers"] = ranking_figures(rivals, numbers.searchsorted(samples.ion_of[trees]), score)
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
