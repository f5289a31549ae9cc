"""Every stage of MS2MetGAN, from a library to a model folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import torch
from safetensors.torch import save

from ms2rank.base.errors import InputError
from ms2rank.scorers.model_folder import FEATURES, ModelFolder
from ms2rank.training.eight_bits import in_eight_bits
from ms2rank.training.export import to_onnx
from ms2rank.training.gan.held_out import GanHoldout
from ms2rank.training.gan.networks import Gan
from ms2rank.training.gan.paper import PaperGan
from ms2rank.training.gan.profile import GanInputs, GanProfile
from ms2rank.training.gan.rounds import ROUND_SETTINGS, play_rounds
from ms2rank.training.gan.sources import ISOMERS, MeasuredMatches, SimulatedMatches
from ms2rank.training.gan.tuned import TunedGan
from ms2rank.training.library import LibraryIon, split
from ms2rank.training.loop import tensors
from ms2rank.training.pool import Sampling
from ms2rank.training.run import TrainingOptions, TrainingRun, make_profile
from ms2rank.training.sampling import series_of

PROFILES: dict[str, Any] = {"tuned": TunedGan, "paper": PaperGan}

_MAY_CHANGE = ("pretraining_steps", "first_round_steps", *ROUND_SETTINGS)


def profile_of(model: ModelFolder) -> Any:
    settings = {
        key: value for key, value in model.manifest["settings"].items() if key not in ("seed", "minutes")
    }
    if model.version == 1:
        from ms2rank.training.version1.stages import GAN_PROFILES

        return GAN_PROFILES[settings.pop("profile")](**settings)
    return PROFILES[settings.pop("profile")](**settings)


def train_gan(options: TrainingOptions, profile_name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    profile = make_profile(PROFILES, profile_name, changes)
    options.require_structures("training the GAN")
    run, inputs = open_run(options, profile)
    start = profile.start(run.trainer, inputs)
    played = play_rounds(run.trainer, start.gan.discriminators[0], start.sources, profile)
    gan = replace(start.gan, discriminators=played)
    return finish_gan(run, profile, gan, inputs.held_out, curves=start.curves)


def finish_gan(
    run: TrainingRun, profile: Any, gan: Gan, held_out: GanHoldout, **details: Any
) -> dict[str, Any]:
    """Choose the round to search with, and write the model. The `details` go into its manifest."""
    run.trainer.progress("validating on held-out compounds")
    latents = held_out.latents(gan, profile.refinement_steps)
    rounds = [held_out.figures(discriminator, latents) for discriminator in gan.discriminators]
    best = max(range(len(rounds)), key=lambda number: (rounds[number]["top1"], number))
    validation = {f"GAN-{number}": figures for number, figures in enumerate(rounds)}
    chosen = best if profile.chooses_round else len(rounds) - 1
    run.finish(export(gan, run.library.ions[0]), {"round": chosen, "validation": validation, **details})
    return {"round": chosen, **validation}


def open_run(options: TrainingOptions, profile: GanProfile) -> tuple[TrainingRun, GanInputs]:
    if not (profile.generated_decoys or profile.real_decoys):
        raise InputError("the rounds need decoys: set generated_decoys or real_decoys to true")
    settings = {"profile": profile.name, **asdict(profile)}
    run = TrainingRun(options, "gan", settings, profile.adducts, Sampling(ISOMERS), may_change=_MAY_CHANGE)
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
        files[f"{side}_encoder.onnx"] = in_eight_bits(to_onnx(autoencoder.encoder, inputs))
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
