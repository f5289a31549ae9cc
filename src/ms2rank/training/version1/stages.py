"""Each stage of training as version 1 ran it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, ClassVar

from ms2rank.training.fingerprint import FingerprintSettings
from ms2rank.training.fused.holdout import divide
from ms2rank.training.fused.train import FusedDesign, train_fused
from ms2rank.training.gan.held_out import GanHoldout
from ms2rank.training.gan.train import finish_gan
from ms2rank.training.gat.layers import HEADS
from ms2rank.training.gat.paper import PaperGat
from ms2rank.training.gat.train import train_folds
from ms2rank.training.library import split
from ms2rank.training.run import Stage, TrainingOptions, TrainingRun, make_profile
from ms2rank.training.version1.fragmenter import Version1FragmenterSettings, Version1FragmenterTraining
from ms2rank.training.version1.gan_paper import Version1PaperGan
from ms2rank.training.version1.gan_tuned import Version1TunedGan
from ms2rank.training.version1.gat import Version1TunedGat
from ms2rank.training.workspace import begun

GAN_PROFILES: dict[str, Any] = {"tuned": Version1TunedGan, "paper": Version1PaperGan}
_GAT_PROFILES: dict[str, Any] = {"tuned": Version1TunedGat, "paper": PaperGat}


@dataclass(frozen=True)
class Version1FusedProfile(FingerprintSettings, Version1FragmenterSettings):
    name: ClassVar[str] = "tuned"

    steps: int = 4500
    final_steps: int = 2000
    isomers: int = 300
    simulated: ClassVar[int] = 0
    with_gan: ClassVar[bool] = True


def _gan(options: TrainingOptions, profile_name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    profile = make_profile(GAN_PROFILES, profile_name, changes)
    options.require_structures("training the GAN")
    run = TrainingRun(options, "gan", {"profile": profile.name, **asdict(profile)}, profile.adducts)
    training, held_out = split(run.library.ions)
    gan = profile.train(run.trainer, training, run.pool)
    return finish_gan(run, profile, gan, GanHoldout(held_out, run.pool))


def _gat(
    options: TrainingOptions, profile_name: str, changes: Mapping[str, Any], cross_validate: bool = False
) -> dict[str, Any]:
    earlier = begun(options.output).settings
    # The paper's profile had its first linear layer as wide as the attention layers.
    implied = (
        {"hidden": HEADS * earlier["head_size"]} if profile_name == "paper" and "head_size" in earlier else {}
    )
    profile = make_profile(_GAT_PROFILES, profile_name, {**implied, **changes})
    # A setting that was added since is no change to the checkpoint, as long as it has its default.
    defaults = asdict(make_profile(_GAT_PROFILES, profile_name, implied))
    added = [
        name for name, value in asdict(profile).items() if name not in earlier and value == defaults[name]
    ]
    return train_folds(options, profile, cross_validate, [*profile.may_change, *added])


_FUSED = FusedDesign(Version1FusedProfile, Version1FragmenterTraining, divide, may_change=())
STAGES: dict[str, Stage] = {"fused": partial(train_fused, design=_FUSED), "gan": _gan, "gat": _gat}
