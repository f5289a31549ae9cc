"""Train the default scorer, from a library to a model folder.

Its two models are first trained without some compounds. The fusion and the confidence are fitted on those,
and the models then learn from them too.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar

from ms2rank.base.errors import InputError
from ms2rank.scorers.fused.evidence import BORROWED_PARTS, Evidence
from ms2rank.scorers.fused.scorer import FUSION
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.registry import make_scorer
from ms2rank.training.featurising import featurised
from ms2rank.training.fingerprint.fit import FingerprintSettings, fit_fingerprint, keys_of_spectrum
from ms2rank.training.fragmenter.fit import FragmenterSettings, FragmenterTraining
from ms2rank.training.fused.cases import make_cases
from ms2rank.training.fused.fusion import Fusion
from ms2rank.training.fused.holdout import divide
from ms2rank.training.library import Ion
from ms2rank.training.pool import Sampling
from ms2rank.training.run import Run, RunOptions, make_profile
from ms2rank.training.views import validation_views


@dataclass(frozen=True)
class TunedProfile(FingerprintSettings, FragmenterSettings):
    name: ClassVar[str] = "tuned"

    steps: int = 4500
    final_steps: int = 2000
    """Of each fragment network, once the held-out compounds have joined."""
    isomers: int = 300


def train_fused(
    options: RunOptions,
    profile_name: str,
    changes: Mapping[str, Any],
    siblings: Mapping[str, Path] | None = None,
) -> dict[str, Any]:
    """`siblings` are other scorers' models from the same library. The `BORROWED_PARTS` among them join the
    fusion, and the rest are only compared."""
    profile = make_profile({"tuned": TunedProfile}, profile_name, changes)
    if options.structures is None:
        raise InputError("training the fusion needs structures to draw decoys from (--structures)")
    settings, sampling = {"profile": profile.name, **asdict(profile)}, Sampling(profile.isomers, neighbours=6)
    run = Run(options, "fused", settings, sampling=sampling, needing_decoys=lambda ions: divide(ions)[1])
    ions, trainer, siblings = run.library.ions, run.trainer, siblings or {}
    training, held_out = divide(ions)

    pairs = [[(view, ion.structure) for view in validation_views(ion)] for ion in ions]
    found = iter(
        featurised(trainer, "spectrum keys", keys_of_spectrum, [pair for own in pairs for pair in own])
    )
    keys = {id(ion): [next(found) for _ in own] for ion, own in zip(ions, pairs, strict=True)}

    def fingerprint(stage: str, chosen: Sequence[Ion]) -> dict[str, bytes]:
        options.progress(f"fingerprint on {stage}")
        trainer.generator(stage)
        return fit_fingerprint([ion.structure for ion in chosen], [keys[id(ion)] for ion in chosen], profile)

    fragmenter, share = (
        FragmenterTraining(trainer, profile),
        profile.steps / (profile.steps + profile.final_steps),
    )
    files = fragmenter.train("most compounds", training, profile.steps, share)
    if not (folder := trainer.workspace.path / "held-out").exists():
        run.write(folder, files | fingerprint("most compounds", training), {})
    others = {name: make_scorer(name, siblings.get(name)) for name in ("fragments", "midas", *siblings)}
    cases = make_cases(trainer, Evidence(ModelFolder.open(folder), others), held_out, ions, run.pool)

    options.progress("fitting the fusion")
    borrowed = {
        name: ModelFolder.open(path).whole_tag for name, path in siblings.items() if name in BORROWED_PARTS
    }
    fusion = Fusion(cases, ions, list(borrowed), trainer.generator("fusion"))
    state, validation = fusion.state(), fusion.figures(list(others))

    files = fragmenter.train("all compounds", ions, profile.final_steps, 1 - share)
    files |= fingerprint("all compounds", ions) | {FUSION: json.dumps(state).encode()}
    run.finish(files, {"parts": borrowed, "validation": validation})
    return validation
