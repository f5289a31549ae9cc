"""Train the default scorer, from a library to a model folder.

Its two models are first trained without some compounds. The fusion is fitted on those,
and the models then learn from them too.
"""

import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.scorers.fused.evidence import BORROWED_PARTS, Evidence
from ms2rank.scorers.fused.scorer import FUSION
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.registry import make_scorer
from ms2rank.training.fingerprint import FingerprintSettings, FingerprintTraining
from ms2rank.training.fragmenter.encoder import HEADS
from ms2rank.training.fragmenter.fit import FragmenterSettings, FragmenterTraining
from ms2rank.training.fused.cases import make_cases
from ms2rank.training.fused.fusion import FittedFusion
from ms2rank.training.fused.holdout import divide_supplement, divide_with_whole_series, held_out_sources
from ms2rank.training.library import LibraryIon
from ms2rank.training.pool import Sampling, isomer_groups
from ms2rank.training.run import TrainingOptions, TrainingRun, make_profile
from ms2rank.training.simulated import write_simulated
from ms2rank.training.workspace import begun

HELD_OUT = "held-out"
"""Among the checkpoints, a whole model that has not learned the held-out compounds."""
TEACHER_STEPS = 5000
"""The spectra are simulated by this step, so that what learns from them need not wait for a flat curve."""

# A training that began with version 2 of the model goes on with the sizes that it began with.
_VERSION_2_DEFAULTS = {"fragments": 1536, "chosen": 128, "width": 160, "layers": 6, "hidden": 160}
_VERSION_2_DEFAULTS |= {"final_steps": 2000}


@dataclass(frozen=True)
class FusedProfile(FingerprintSettings, FragmenterSettings):
    name: ClassVar[str] = "tuned"

    steps: int = 20_000
    """The most on the training compounds. Training stops sooner once the held-out curve is flat."""
    final_steps: int = 12_000
    """Once the held-out compounds have joined."""
    isomers: int = 300
    simulated: int = 160_000
    """The structures of the pool whose spectra are made up, for the screen to learn from."""
    with_gan: bool = True
    """Whether `train all` makes `gan` a part of the fusion."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.width % HEADS:
            raise InputError(f"the width must be a multiple of {HEADS}")


class FusedDesign(NamedTuple):
    """The pieces of a training that depend on the model's version."""

    profile: type[Any] = FusedProfile
    fragmenter: type[Any] = FragmenterTraining
    divide: Callable[[Sequence[LibraryIon]], tuple[list[LibraryIon], list[LibraryIon]]] = (
        divide_with_whole_series
    )
    may_change: tuple[str, ...] = ("steps", "final_steps")


_DESIGN = FusedDesign()


def train_fused(
    options: TrainingOptions,
    profile_name: str,
    changes: Mapping[str, Any],
    siblings: Callable[[Path | None], Mapping[str, Path]] = lambda simulated: {},
    design: FusedDesign = _DESIGN,
) -> dict[str, Any]:
    """`siblings` trains other scorers on the library and on the simulated spectra, and gives their folders.

    The figures tell what each would add to the fusion.
    """
    pool = options.require_structures("training the fusion")
    if options.resume and begun(options.output).model_version == 2:
        changes = {**_VERSION_2_DEFAULTS, **changes}
    profile = make_profile({"tuned": design.profile}, profile_name, changes)

    def to_ask(run: TrainingRun) -> list[LibraryIon]:
        training, held_out = design.divide(run.library.ions)
        return held_out + divide_supplement(run.supplementary, training, held_out)[1]

    run = TrainingRun(
        options,
        "fused",
        {"profile": profile.name, **asdict(profile)},
        sampling=Sampling(profile.isomers, neighbours=6),
        needing_decoys=to_ask,
        may_change=design.may_change,
    )
    trainer, workspace = run.trainer, run.trainer.workspace.path
    ions, (training, checked) = run.library.ions + run.supplementary, design.divide(run.library.ions)
    more_training, more_held_out = divide_supplement(run.supplementary, training, checked)
    training, held_out = training + more_training, checked + more_held_out
    fragmenter = design.fragmenter(trainer, profile)
    share = profile.steps / (profile.steps + profile.final_steps)

    folder, teacher_steps = workspace / HELD_OUT, min(profile.steps, TEACHER_STEPS)
    simulated = workspace / f"simulated-{teacher_steps}.parquet" if profile.simulated else None
    if simulated and not simulated.exists():
        run.write(folder, fragmenter.train_until_flat(training, checked, run.pool, teacher_steps, share), {})
        structures = isomer_groups(pool, profile.simulated, options.progress)
        write_simulated(simulated, ModelFolder.open(folder), structures, options.progress)
    files = fragmenter.train_until_flat(training, checked, run.pool, profile.steps, share)
    # What follows from the networks is named after their step, so that training them further renews it.
    label = fragmenter.label
    fingerprint = FingerprintTraining(trainer, ions, profile, simulated)
    run.write(folder, files := files | fingerprint.files("most compounds", training), {})

    paths = siblings(simulated)
    others = {name: make_scorer(name, path) for name, path in paths.items()}
    evidence = Evidence(ModelFolder.open(folder), others)
    cases = make_cases(trainer, f"evidence{label}", evidence, held_out, ions, run.pool)
    options.progress("fitting the fusion")
    borrowed = {
        name: ModelFolder.open(paths[name]).whole_tag
        for name in BORROWED_PARTS
        if name in paths and profile.with_gan
    }
    for name in borrowed:  # The held-out model looks for its parts beside itself.
        shutil.rmtree(workspace / name, ignore_errors=True)
        shutil.copytree(paths[name], workspace / name)
    sources = held_out_sources(run.library.ions)
    fusion = FittedFusion(cases, ions, sources, list(borrowed), trainer.generator("fusion"))
    fitted = {FUSION: json.dumps(fusion.state()).encode()}
    run.write(folder, files | fitted, {"parts": borrowed})
    validation = {**fusion.figures(list(others)), "curve": fragmenter.curve}

    files = fragmenter.finish(ions, profile.final_steps, 1 - share) | fingerprint.files("all compounds", ions)
    run.finish(files | fitted, {"parts": borrowed, "validation": validation})
    return validation
