"""Train a model on a reference library."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ms2rank.api.scorers import require_train_extra
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Notice
from ms2rank.base.types import PathLike


def train(
    stage: str,
    library: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    structures: PathLike | None = None,
    simulated: PathLike | None = None,
    profile: str = "tuned",
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    minutes: float | None = None,
    cross_validate: bool = False,
    resume: bool = False,
    keep_checkpoints: bool = False,
    progress: Callable[[Notice], None] | None = None,
) -> Mapping[str, Any]:
    """Train a model on a library of reference spectra, as `ms2rank train` does. It needs the extra `train`.

    Args:
        stage: `fused`, `gan`, `gat`, `trees` or `all`. The stage `trees` writes a single file, uses only
            the keywords `seed` and `progress`, and returns no figures.
        library: One or more files of spectra, each spectrum with a SMILES or InChI.
        output: The model folder to write, which `identify` then takes as `model`.
        structures: A structure file or database, from which wrong isomers are drawn as decoys.
        simulated: For `gan` and `gat`, the made-up spectra that a training of `fused` leaves among its
            checkpoints. They are learned besides the library.
        profile: `tuned`, which is what ships, or `paper` for the published sizes and rules.
        settings: Changes to the profile's settings, by name. For `all`, name the stage too, as in
            `{"gat.steps": 500}`.
        seed: The seed of all random choices.
        minutes: A limit on the time spent optimising, which the stages share.
        cross_validate: For `gat`, train and test all ten folds.
        resume: Go on from the checkpoints of an interrupted training.
        keep_checkpoints: Keep the checkpoints after the training has finished.
        progress: A function that is called with a sentence to show. Like the progress of a search, the
            sentence has the attributes `unit`, `done` and `total`.

    Returns:
        The figures that were measured on held-out compounds.

    Raises:
        InputError: An input or a setting cannot be used.
    """
    if stage not in ("all", "fused", "gan", "gat", "trees"):
        raise InputError(f"there is no stage {stage!r}; choose all, fused, gan, gat or trees")
    if seed < 0 or (minutes is not None and not minutes > 0):
        raise InputError("the seed must be 0 or more, and the minutes above 0")
    if not (
        files := [Path(each) for each in ([library] if isinstance(library, str | os.PathLike) else library)]
    ):
        raise InputError("training needs at least one library file")
    require_train_extra("training")

    def report(text: str) -> None:
        if progress:
            progress(text if isinstance(text, Notice) else Notice.of(text))

    if stage == "trees":
        from ms2rank.training.trees.fitting import fit_tree_statistics

        fit_tree_statistics(files, Path(output), seed=seed, progress=report)
        return {}
    from ms2rank.training.run import TrainingOptions
    from ms2rank.training.stages import train_all, train_stage

    if simulated and stage not in ("gan", "gat"):
        raise InputError(f"the stage {stage} makes its own simulated spectra")
    pool, made_up = (Path(path) if path else None for path in (structures, simulated))
    options = TrainingOptions(
        files, pool, Path(output), seed, minutes, resume, keep_checkpoints, report, made_up
    )
    if cross_validate and stage != "gat":
        raise InputError("cross-validation is an option of the stage gat")
    if stage == "all":
        return train_all(options, profile, settings or {})
    further = {"cross_validate": True} if cross_validate else {}
    return train_stage(stage, options, profile, settings or {}, **further)
