"""How far the confidence holds on the searches of its fit, each judged by a fit without its formula.

Writes a table of docs/methods/confidence.md. It needs the extra `train`.
"""

import argparse
import zlib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness.tables import write_table
from ms2rank.base.types import Floats
from ms2rank.confidence.model import ConfidenceModel
from ms2rank.evaluation.calibration import auroc
from ms2rank.training.confidence.fit import Labelled, fit_weights, labelled
from ms2rank.training.confidence.train import searched_cases

FOLDS = 3
SURE = 0.8


def held_out_posteriors(examples: Sequence[Labelled]) -> list[Floats]:
    names = (each.case.answer.formula if each.case.answer else str(at) for at, each in enumerate(examples))
    folds = [zlib.crc32(name.encode()) % FOLDS for name in names]
    models = [
        ConfidenceModel(fit_weights([each for each, own in zip(examples, folds, strict=True) if own != fold]))
        for fold in range(FOLDS)
    ]
    return [models[fold].posterior(each.states) for each, fold in zip(examples, folds, strict=True)]


def row_of(name: str, judged: Sequence[tuple[Labelled, Floats]]) -> list[object]:
    claimed = np.array([posterior[0] if each.states.hits else 0 for each, posterior in judged])
    right = np.array([bool(each.states.hits) and each.is_true[0] for each, _ in judged], float)
    sure, ordered = claimed >= SURE, f"{auroc(claimed, right):.2f}" if right.any() else ""
    return [
        name,
        len(right),
        100 * right.mean(),
        100 * claimed.mean(),
        ordered,
        f"{right[sure].sum():.0f} of {sure.sum()}",
    ]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="as for `python -m ms2rank.training.confidence`")
    parser.add_argument("pool", type=Path)
    parser.add_argument("work", type=Path, help="the folder in which that command left its searches")


def main(given: argparse.Namespace) -> None:
    examples = list(map(labelled, searched_cases(given.data, given.pool, given.work)))
    groups = defaultdict(list)
    for each, posterior in zip(examples, held_out_posteriors(examples), strict=True):
        is_changed = each.case.search != "as measured"
        groups[is_changed, each.case.search if is_changed else f"`{each.case.source}`"].append(
            (each, posterior)
        )
    header = ["searches", "number", "best hit right", "mean confidence", "AUROC", f"right, from {SURE} on"]
    write_table(
        "methods/confidence.md", "held-out", header, [row_of(key[1], groups[key]) for key in sorted(groups)]
    )
