"""Train the profile `paper` and its ablations for `gat.py`. They share trees and fingerprints."""

from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.cache import cache_folder, cached
from ms2rank.chem.published_fingerprints import PublishedFingerprints
from ms2rank.chem.structure import Structure
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.training.gat.paper import PaperGat
from ms2rank.training.gat.samples import FittedGat, Fold, Split, TreeSamples
from ms2rank.training.gat.train import export
from ms2rank.training.gat.validation import swapped_tree, validate
from ms2rank.training.library import split as split_ions
from ms2rank.training.pool import VALIDATION_ISOMERS, Pool, Rivals
from ms2rank.training.run import TrainingOptions, TrainingRun
from ms2rank.training.workspace import Item

TESTS = ("by spectrum", "by compound")
CONTROL_SPECTRA = 1000

_QUICK = PaperGat(head_size=64, batch=256, rate=3e-3, muon=True, bit_parts=4, check_steps=250)
SHRUNK = replace(_QUICK, dropout=0.25, decay=0.1, even_ions=True, epochs=30.0)
"""The F1 on new compounds is flat from the 16th epoch on."""
SHORT = replace(_QUICK, dropout=0.0, epochs=4.0)
"""Without dropout, four epochs bring the F1 on the paper's split near the published one."""
ABLATIONS = {
    "FF: all features": SHORT,
    "FFe: no edge features": replace(SHORT, edge_features=False),
    "FFv: no node formulas or m/z": replace(SHORT, node_formulas=False),
    "FL: one linear layer": replace(SHORT, linear_layers=1),
    "LF: 9,000 spectra": replace(SHORT, training_spectra=9000, epochs=4.0 * 48_000 / 9000),
    "one GAT layer": replace(SHORT, layers=1),
    "the published dropout": replace(SHORT, dropout=0.5),
}


@cache
def prepared(data: Path) -> tuple[TrainingRun, TreeSamples, Split]:
    inputs = data / "library/train.mgf.gz", data / "structures/pool.tsv.gz"
    options = TrainingOptions(*inputs, cache_folder() / "gat", resume=True, progress=print)
    run = TrainingRun(options, "gat", {}, needing_decoys=lambda ions: split_ions(ions)[1])
    samples = TreeSamples.build(run.trainer, run.library.ions, [ion.spectra for ion in run.library.ions])
    return run, samples, samples.split(0)


@cache
def rival_fingerprints(data: Path) -> dict[Structure, Item]:
    """Of the held-out compounds' isomers. They take minutes, so all runs share them."""
    run = prepared(data)[0]
    structures = Rivals(split_ions(run.library.ions)[1], run.pool, VALIDATION_ISOMERS).structures
    found = run.trainer.featurised("fingerprints of rivals", PublishedFingerprints().featurise, structures)
    return dict(zip(structures, found, strict=True))


def fit(data: Path, profile: PaperGat) -> tuple[FittedGat, Any]:
    run, samples, split = prepared(data)
    name = "-".join(str(value) for key, value in asdict(profile).items() if key not in profile.may_change)
    run.trainer.records.clear()
    fold = Fold(name, samples, split, run.pool)
    fitted = profile.train(run.trainer, fold)
    fitted = replace(fitted, known={**fitted.known, **rival_fingerprints(data)})
    return fitted, validate(fitted, fold)


def ablation(data: Path, profile: PaperGat) -> Any:
    return cached((profile, data / "library"), lambda: fit(data, profile)[1])


def trained_paper(data: Path) -> ModelFolder:
    if not (folder := cache_folder() / "gat-paper").exists():
        fitted, figures = fit(data, SHRUNK)
        details = {"settings": {"profile": SHRUNK.name, **asdict(SHRUNK)}, "folds": [figures]}
        prepared(data)[0].write(folder, export(fitted), {**details, "swapped": swapped_bits(data, fitted)})
    return ModelFolder.open(folder)


def swapped_bits(data: Path, fitted: FittedGat) -> Any:
    """The control of the predicted bits: each test ion keeps its formula, and gets another's spectrum."""
    _, samples, split = prepared(data)
    random, graphs = np.random.default_rng(0), list(fitted.graphs)
    tests = [random.permutation(trees)[:CONTROL_SPECTRA] for trees in (split.by_spectrum, split.by_compound)]
    for tree in np.concatenate(tests):
        ion = samples.ions[samples.ion_of[tree]]
        graphs[tree] = fitted.featuriser.featurise(swapped_tree(ion, samples.ions, random))
    return validate(
        replace(fitted, graphs=graphs, curve=()),
        Fold("swapped", samples, Split(split.training, *tests), Pool({})),
    )
