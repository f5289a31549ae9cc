"""Every stage of MS2MetGAN, from a library to a model folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import torch
from safetensors.torch import save

from ms2rank.base.arrays import Floats, Ints
from ms2rank.base.errors import InputError
from ms2rank.scorers.model_folder import FEATURES, ModelFolder
from ms2rank.training.export import to_onnx
from ms2rank.training.gan.networks import Discriminator, Gan
from ms2rank.training.gan.paper import PaperProfile
from ms2rank.training.gan.refinement import encode
from ms2rank.training.gan.tuned import TunedProfile
from ms2rank.training.library import Ion, split
from ms2rank.training.lists import VALIDATION_ISOMERS, Rivals, ranking_figures
from ms2rank.training.loop import tensors
from ms2rank.training.pool import Pool
from ms2rank.training.run import Run, RunOptions, make_profile
from ms2rank.training.views import validation_views

PROFILES: dict[str, type[TunedProfile | PaperProfile]] = {"tuned": TunedProfile, "paper": PaperProfile}


def profile_of(model: ModelFolder) -> TunedProfile | PaperProfile:
    settings = {
        key: value for key, value in model.manifest["settings"].items() if key not in ("seed", "minutes")
    }
    return PROFILES[settings.pop("profile")](**settings)


def train_gan(options: RunOptions, profile_name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    profile = make_profile(PROFILES, profile_name, changes)
    if options.structures is None:
        raise InputError("training the GAN needs structures to draw decoys from (--structures)")
    run = Run(options, "gan", {"profile": profile.name, **asdict(profile)}, profile.adducts)
    training, held_out = split(run.library.ions)
    gan = profile.train(run.trainer, training, run.pool)

    options.progress("validating on held-out compounds")
    rounds = validate(gan, held_out, run.pool, profile.refinement_steps)
    best = max(range(len(rounds)), key=lambda number: (rounds[number]["top1"], number))
    validation = {f"GAN-{number}": figures for number, figures in enumerate(rounds)}
    chosen = best if profile.chooses_round else len(rounds) - 1
    run.finish(export(gan, held_out[0]), {"round": chosen, "validation": validation})
    return {"round": chosen, **validation}


def validate(gan: Gan, ions: Sequence[Ion], pool: Pool, refinement_steps: int) -> list[dict[str, float]]:
    """Each round's ranking of held-out compounds among their isomers."""
    rivals = Rivals(ions, pool, VALIDATION_ISOMERS)
    views = [validation_views(ion) for ion in ions]
    spectra = [gan.spectrum_features.featurise(view) for own in views for view in own]
    structures = [gan.structure_features.featurise(structure) for structure in rivals.structures]
    spectrum_latents, structure_latents = tensors(
        (
            encode(gan.spectrum_autoencoder, gan.spectrum_features, spectra, refinement_steps),
            encode(gan.structure_autoencoder, gan.structure_features, structures, refinement_steps),
        )
    )

    @torch.no_grad()
    def score(discriminator: Discriminator, spectrum: int, listed: Ints) -> Floats:
        return (
            discriminator(spectrum_latents[spectrum, None], structure_latents[listed][None])[0].cpu().numpy()
        )

    ion_of = np.repeat(np.arange(len(ions)), list(map(len, views)))
    return [ranking_figures(rivals, ion_of, partial(score, each.eval())) for each in gan.discriminators]


def export(gan: Gan, example: Ion) -> dict[str, bytes]:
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
