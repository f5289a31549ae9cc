"""Train one scorer by its name, or all of them into one folder."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.training.fused.train import FusedProfile, train_fused
from ms2rank.training.gan.train import train_gan
from ms2rank.training.gan.tuned import TunedGan
from ms2rank.training.gat.train import train_gat
from ms2rank.training.gat.tuned import TunedGat
from ms2rank.training.run import Stage, TrainingOptions, make_profile
from ms2rank.training.trees.fitting import fit_tree_statistics
from ms2rank.training.workspace import begun

TREE_STATISTICS = "tree_statistics.json"

_STAGES: dict[str, Stage] = {"gan": train_gan, "gat": train_gat, "fused": train_fused}
_PROFILES: dict[str, Any] = {"gan": TunedGan, "gat": TunedGat, "fused": FusedProfile}
_TIME_SHARES = {"gan": 0.2, "gat": 0.3, "fused": 0.5}


def train_stage(
    stage: str, options: TrainingOptions, profile_name: str, changes: Mapping[str, Any], **further: Any
) -> dict[str, Any]:
    if options.resume and begun(options.output).model_version == 1:
        from ms2rank.training.version1.stages import STAGES

        return STAGES[stage](options, profile_name, changes, **further)
    return _STAGES[stage](options, profile_name, changes, **further)


def train_all(options: TrainingOptions, profile_name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Settings are named like `gat.steps`. The figures are by stage."""
    if unknown := [name for name in changes if name.partition(".")[0] not in _PROFILES]:
        raise InputError(f"name the stage of the setting {unknown[0]}, as in gan.{unknown[0]}")
    settings = {
        stage: {
            name.partition(".")[2]: value for name, value in changes.items() if name.startswith(f"{stage}.")
        }
        for stage in _PROFILES
    }
    for stage, profile in _PROFILES.items():  # a wrong setting is refused before the first stage
        make_profile({"tuned": profile}, profile_name, settings[stage])
    options.require_structures("training")
    folder = options.output
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from error

    def run(stage: str, simulated: Path | None = None, **further: Any) -> None:
        options.progress(f"stage {stage}")
        # A finished stage keeps its checkpoints until the end, so that resuming does not train it again.
        minutes = options.minutes and options.minutes * _TIME_SHARES[stage]
        own = replace(options, output=folder / stage, minutes=minutes, keep_checkpoints=True)
        if begun(own.output).model_version > 1:  # Version 1 learned from no simulated spectra.
            own = replace(own, simulated=simulated)
        figures[stage] = train_stage(stage, own, profile_name, settings[stage], **further)

    def siblings(simulated: Path | None) -> dict[str, Path]:
        run("gan", simulated)
        run("gat", simulated)
        options.progress("stage fused, continued")
        return {stage: folder / stage for stage in ("gan", "gat")}

    figures: dict[str, Any] = {}
    run("fused", siblings=siblings)
    options.progress("stage trees")
    fit_tree_statistics(
        options.libraries, folder / TREE_STATISTICS, seed=options.seed, progress=options.progress
    )
    if not options.keep_checkpoints:
        for stage in figures:
            shutil.rmtree(folder / f"{stage}.checkpoints")
    return figures
