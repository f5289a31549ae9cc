"""The adversarial rounds with each kind of decoy and several seeds. `gan.py` runs this."""

import statistics
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from torch import Tensor

from ms2rank.training.gan.held_out import GanHoldout
from ms2rank.training.gan.profile import RoundZero
from ms2rank.training.gan.rounds import RoundSettings, play_rounds
from ms2rank.training.loop import Trainer
from ms2rank.training.workspace import Workspace

SEEDS = 3
STUDENTS_T = 4.303  # for a 95% interval from three values
DECOYS = {
    "generated, as published": RoundSettings(nearest_real=False, real_decoys=False),
    "generated and real": RoundSettings(nearest_real=False, real_decoys=True),
    "nearest real to generated, and real": RoundSettings(nearest_real=True, real_decoys=True),
    "real, with no generator": RoundSettings(generated_decoys=False, real_decoys=True),
}


def top1_by_round(
    start: RoundZero,
    held_out: GanHoldout,
    latents: Sequence[Tensor],
    settings: RoundSettings,
    steps: int,
    seed: int,
) -> dict[str, list[float]]:
    """The held-out top-1 of GAN-1 to GAN-9, and the steps that each half of a round took."""
    with tempfile.TemporaryDirectory() as folder:
        trainer = Trainer(Workspace(Path(folder) / "rounds", [], {}, resume=False), seed, lambda text: None)
        first = start.gan.discriminators[0]
        played = play_rounds(trainer, first, start.sources, replace(settings, round_steps=steps))
    top1 = [held_out.figures(each, latents, control=False)["top1"] for each in played[1:]]
    return {"top1": top1, "steps": [record.steps for record in trainer.records.values()]}


def with_interval(values: Sequence[float]) -> str:
    """The mean, and half of its 95% interval by Student's t."""
    half = STUDENTS_T * statistics.stdev(values) / len(values) ** 0.5
    return f"{statistics.mean(values):.1f} ±{half:.1f}"
