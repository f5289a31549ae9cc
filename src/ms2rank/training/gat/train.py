"""Train the graph attention network, from a library to a model folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.chem.published_fingerprints import PublishedFingerprints
from ms2rank.scorers.gat.scorer import FINGERPRINT, NETWORK
from ms2rank.scorers.model_folder import FEATURES
from ms2rank.training.eight_bits import in_eight_bits
from ms2rank.training.export import to_onnx
from ms2rank.training.gat.paper import PaperGat
from ms2rank.training.gat.samples import FittedGat, Fold, TreeSamples
from ms2rank.training.gat.tuned import TunedGat
from ms2rank.training.gat.validation import validate
from ms2rank.training.library import FOLDS
from ms2rank.training.loop import tensors
from ms2rank.training.pool import Sampling
from ms2rank.training.run import TrainingOptions, TrainingRun, make_profile

PROFILES: dict[str, type[TunedGat | PaperGat]] = {"tuned": TunedGat, "paper": PaperGat}
_SAMPLING = Sampling(isomers=16)


def train_gat(
    options: TrainingOptions, profile_name: str, changes: Mapping[str, Any], cross_validate: bool = False
) -> dict[str, Any]:
    """With `cross_validate`, the figures are means over ten folds, and the first fold's network is kept."""
    profile = make_profile(PROFILES, profile_name, changes)
    return train_folds(options, profile, cross_validate, profile.may_change)


def train_folds(
    options: TrainingOptions, profile: Any, cross_validate: bool, may_change: Sequence[str]
) -> dict[str, Any]:
    if options.simulated and not isinstance(profile, TunedGat):
        raise InputError("only a new training of the tuned profile learns from simulated spectra")
    if isinstance(profile, PaperGat):
        PublishedFingerprints()  # This refuses a missing extra before any work is done.
    elif options.structures is None:
        raise InputError("the tuned profile needs structures to draw isomers from (--structures)")
    settings = {"profile": profile.name, **asdict(profile), "cross_validate": cross_validate}
    run = TrainingRun(options, "gat", settings, sampling=_SAMPLING, may_change=may_change)
    ions = run.library.ions
    samples = TreeSamples.build(run.trainer, ions, [profile.spectra(ion) for ion in ions])
    count = FOLDS if cross_validate else 1
    run.trainer.minutes = options.minutes and options.minutes / count

    files: dict[str, bytes] = {}
    folds = []
    for number in range(count):
        fold = Fold(f"fold {number}", samples, samples.split(number), run.pool, options.simulated)
        fitted = profile.train(run.trainer, fold)
        options.progress(f"{fold.name}: validating")
        folds.append(validate(fitted, fold))
        files = files or export(fitted)
    validation = mean_figures(folds)
    run.finish(files, {"validation": validation, "folds": folds})
    return validation


def mean_figures(folds: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {
        test: {
            name: round(float(np.mean([fold[test][name] for fold in folds if test in fold])), 4)
            for name in figures
            if name != "curves"
        }
        for test, figures in folds[0].items()
        if test != "curve"
    }


def export(fitted: FittedGat) -> dict[str, bytes]:
    states = {
        FEATURES: {"graph": fitted.featuriser.state(), "comparison": fitted.comparison},
        FINGERPRINT: fitted.fingerprints.state(),
    }
    files = {name: json.dumps(state, separators=(",", ":")).encode() for name, state in states.items()}
    network = to_onnx(fitted.network, tensors(fitted.featuriser.batch(fitted.graphs[:2])))
    return {**files, NETWORK: in_eight_bits(network)}
