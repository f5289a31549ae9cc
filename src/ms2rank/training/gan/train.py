"""Every stage of MS2MetGAN, from a library to a model folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import torch
from safetensors.torch import save

from ms2rank.base.errors import InputError
from ms2rank.scorers.gan.latents import is_version_1
from ms2rank.scorers.model_folder import FEATURES, ModelFolder
from ms2rank.training.export import to_onnx
from ms2rank.training.gan.held_out import GanHoldout
from ms2rank.training.gan.networks import Gan
from ms2rank.training.gan.paper import PaperGan
from ms2rank.training.gan.profile import GanProfile
from ms2rank.training.gan.rounds import ROUND_SETTINGS, play_rounds
from ms2rank.training.gan.sources import ISOMERS, MeasuredMatches, SimulatedMatches
from ms2rank.training.gan.tuned import TunedGan
from ms2rank.training.gan.version1 import paper, tuned
from ms2rank.training.library import LibraryIon, split
from ms2rank.training.loop import tensors
from ms2rank.training.pool import Sampling
from ms2rank.training.run import Run, TrainingOptions, make_profile
from ms2rank.training.series import series_of
from ms2rank.training.workspace import earlier_settings

PROFILES: dict[str, Any] = {"tuned": TunedGan, "paper": PaperGan}
VERSION_1_PROFILES: dict[str, Any] = {"tuned": tuned.Version1TunedGan, "paper": paper.Version1PaperGan}

_MAY_CHANGE = ("pretraining_steps", "first_round_steps", *ROUND_SETTINGS)


class GanInputs(NamedTuple):
    """What `GanProfile.start` takes after the trainer."""

    measured: MeasuredMatches
    simulated: SimulatedMatches | None
    held_out: GanHoldout


def profile_of(model: ModelFolder) -> Any:
    settings = {
        key: value for key, value in model.manifest["settings"].items() if key not in ("seed", "minutes")
    }
    profiles = VERSION_1_PROFILES if is_version_1(settings) else PROFILES
    return profiles[settings.pop("profile")](**settings)


def train_gan(options: TrainingOptions, profile_name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    earlier = earlier_settings(options.output) if options.resume else {}
    profiles = VERSION_1_PROFILES if earlier and is_version_1(earlier) else PROFILES
    profile = make_profile(profiles, profile_name, changes)
    if options.structures is None:
        raise InputError("training the GAN needs structures to draw decoys from (--structures)")
    if isinstance(profile, GanProfile):
        run, inputs = open_run(options, profile)
        start, held_out = profile.start(run.trainer, *inputs), inputs.held_out
        played = play_rounds(run.trainer, start.gan.discriminators[0], start.sources, profile)
        gan, details = replace(start.gan, discriminators=played), {"curves": start.curves}
    else:  # A training that the first release began is finished as it began.
        run = Run(options, "gan", {"profile": profile.name, **asdict(profile)}, profile.adducts)
        training, others = split(run.library.ions)
        gan, held_out, details = (
            profile.train(run.trainer, training, run.pool),
            GanHoldout(others, run.pool),
            {},
        )

    options.progress("validating on held-out compounds")
    latents = held_out.latents(gan, profile.refinement_steps)
    rounds = [held_out.figures(discriminator, latents) for discriminator in gan.discriminators]
    best = max(range(len(rounds)), key=lambda number: (rounds[number]["top1"], number))
    validation = {f"GAN-{number}": figures for number, figures in enumerate(rounds)}
    chosen = best if profile.chooses_round else len(rounds) - 1
    run.finish(export(gan, run.library.ions[0]), {"round": chosen, "validation": validation, **details})
    return {"round": chosen, **validation}


def open_run(options: TrainingOptions, profile: GanProfile) -> tuple[Run, GanInputs]:
    if not (profile.generated_decoys or profile.real_decoys):
        raise InputError("the rounds need decoys: set generated_decoys or real_decoys to true")
    settings = {"profile": profile.name, **asdict(profile)}
    run = Run(options, "gan", settings, profile.adducts, Sampling(ISOMERS), may_change=_MAY_CHANGE)
    training, held_out = split(run.library.ions)
    workspace = run.trainer.workspace
    asked = workspace.remembered("asked", lambda: _outside_series(held_out, run.library.ions))
    return run, GanInputs(
        MeasuredMatches(workspace, training, run.pool, profile.views),
        SimulatedMatches(workspace, options.simulated, profile.adducts) if options.simulated else None,
        GanHoldout([held_out[number] for number in asked], run.pool),
    )


def _outside_series(held_out: Sequence[LibraryIon], ions: Sequence[LibraryIon]) -> list[int]:
    """A member of a homologous series would be ranked too well. It stays only if most compounds are such."""
    series = series_of(ion.structure for ion in ions)
    outside = [number for number, ion in enumerate(held_out) if ion.structure not in series]
    return outside if 2 * len(outside) > len(held_out) else list(range(len(held_out)))


def export(gan: Gan, example: LibraryIon) -> dict[str, bytes]:
    state = {"spectrum": gan.spectrum_features.state(), "structure": gan.structure_features.state()}
    files = {FEATURES: json.dumps(state, separators=(",", ":")).encode()}
    latents = []
    sides: tuple[tuple[str, Any, Any, Any], ...] = (
        ("spectrum", gan.spectrum_autoencoder, gan.spectrum_features, example.spectra[0]),
        ("structure", gan.structure_autoencoder, gan.structure_features, example.structure),
    )
    for side, autoencoder, featuriser, item in sides:
        inputs = tensors(featuriser.batch([featuriser.featurise(item)] * 2))
        files[f"{side}_encoder.onnx"] = to_onnx(autoencoder.encoder, inputs)
        # A search needs the decoders only to refine.
        files[f"{side}_decoder.safetensors"] = save(
            {k: v.cpu().half() for k, v in autoencoder.decoder.state_dict().items()}
        )
        latents.append(autoencoder.encoder(*inputs).detach())
    for number, discriminator in enumerate(gan.discriminators):
        files[f"discriminator_{number}.onnx"] = to_onnx(
            discriminator, (latents[0], torch.stack([latents[1]] * 3, dim=1))
        )
    return files
