"""Round 0, in which the discriminator learns against real structures until its held-out curve is flat."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from torch import Tensor, nn

from ms2rank.base.atomic import atomic_path
from ms2rank.training.gan.held_out import Figures
from ms2rank.training.loop import Schedule, Trainer
from ms2rank.training.optimiser import RunningAverage
from ms2rank.training.workspace import Workspace, reading

PRETRAINING, FIRST_ROUND = "pre-training", "discriminator 0"
PATIENCE = 3
"""A curve is flat once this many checks in a row have not beaten the best one before them."""

Loss = Callable[[np.random.Generator], Tensor]
Stage = tuple[str, Schedule, Loss]


@dataclass(frozen=True)
class FirstRound:
    """The rate is constant and the model is the average of recent weights, so a stage can always go on."""

    trainer: Trainer
    networks: nn.Module
    check: Callable[[Any], Figures]
    """Ranks the held-out compounds with a copy of `networks`."""
    check_steps: int

    def train(self, stages: Sequence[Stage]) -> tuple[Any, dict[str, list[Figures]]]:
        """The averaged networks after the last stage, and each stage's held-out curve."""
        running = RunningAverage(self.networks)
        curves: dict[str, list[Figures]] = {}
        for name, schedule, loss in stages:
            renew(self.trainer.workspace, [name], [self.trainer.records[each].steps for each in curves])
            running.steps.zero_()
            curves[name] = self._stage(name, replace(schedule, open_ended=True), loss, running)
        return running.average.eval(), curves

    def _stage(
        self, name: str, schedule: Schedule, loss: Loss, running: RunningAverage[Any]
    ) -> list[Figures]:
        file = self.trainer.workspace.path / f"{name.replace(' ', '-')}.json"
        with reading(file):
            curve: list[Figures] = json.loads(file.read_bytes()) if file.exists() else []

        def step(random: np.random.Generator) -> tuple[Tensor, float]:
            value = loss(random)
            return value, value.item()

        def is_flat(losses: list[float]) -> bool:
            running.update()
            if len(losses) % self.check_steps:
                return False
            point = {"step": len(losses), **self.check(running.average.eval())}
            curve[:] = [*(earlier for earlier in curve if earlier["step"] < len(losses)), point]
            with atomic_path(file) as scratch:
                scratch.write_text(json.dumps(curve), encoding="utf-8")
            self.trainer.progress("held out: " + "; ".join(f"{key} {value}" for key, value in point.items()))
            ranks = [each["mrr"] for each in curve]
            return max(ranks[-PATIENCE:]) < max(ranks[:-PATIENCE], default=-np.inf)

        self.trainer.run(name, running, step, schedule, is_flat)
        return curve


def renew(workspace: Workspace, stages: Sequence[str], basis: Any) -> None:
    """Forget these stages if they began from another `basis`, such as an earlier stage with fewer steps."""
    names = [stage.replace(" ", "-") for stage in stages]
    if workspace.remembered(record := f"basis-of-{names[0]}", lambda: basis) != basis:
        for name in (*names, record):
            for file in workspace.path.glob(f"{name}.*"):
                file.unlink()
        workspace.remembered(record, lambda: basis)
