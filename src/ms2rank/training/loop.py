"""One seeded, resumable optimisation loop for every stage of every model."""

import json
import math
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from safetensors import safe_open
from safetensors.torch import save_file
from torch import Tensor, nn

from ms2rank.base.atomic import atomic_path
from ms2rank.base.progress import Advance, Notice
from ms2rank.base.types import Array
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.training.optimiser import Optimiser
from ms2rank.training.workspace import Item, Workspace, reading

CHECKPOINT_SECONDS = 120.0
REPORT_SECONDS = 30.0
DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")

_WARM_UP_STEPS = 50
_PATIENCE = 3  # A curve is flat once this many points in a row have not beaten the best one before them.

Source = TypeVar("Source")
Figures = dict[str, float]
Step = Callable[[np.random.Generator], tuple[Tensor, float]]
"""Draws a batch. Returns its loss, and the figure that the stopping rule watches."""


def tensors(arrays: tuple[Array, ...]) -> tuple[Tensor, ...]:
    return tuple(torch.from_numpy(array).to(DEVICE) for array in arrays)


@dataclass(frozen=True)
class Schedule:
    """Optimise for at most `steps` steps, and for at most `share` of the run's time limit."""

    steps: int
    rate: float
    decay: float = 0.01
    share: float = 1.0
    anneal: bool = False
    """Warm the rate up, then lower it along a cosine."""
    bfloat16: bool = False
    """Multiply in 16 bits where the hardware does that faster."""
    muon: bool = False
    """Orthogonalise the updates of the hidden layers, which then learn in fewer steps."""
    open_ended: bool = False
    """Warm the rate up and then hold it, so that a resumed run can go on to more `steps` or more time."""

    def rate_at(self, step: int, done: float) -> float:
        """`done` is the share of the schedule that has passed."""
        if self.open_ended:
            return self.rate * min((step + 1) / _WARM_UP_STEPS, 1)
        return self.rate * (_annealed(done) if self.anneal else 1)


@dataclass
class StageRecord:
    steps: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    ended_by: str = ""
    watched: list[float] = field(default_factory=list)

    def summary(self) -> dict[str, float | str]:
        return {
            "steps": self.steps,
            "seconds": round(self.seconds),
            "cpu_seconds": round(self.cpu_seconds),
            "ended_by": self.ended_by,
            "watched": round(float(np.mean(self.watched[-20:] or [0.0])), 5),
        }


@dataclass
class Trainer:
    workspace: Workspace
    seed: int
    progress: Callable[[str], None]
    minutes: float | None = None
    """The time that all stages may take together."""
    records: dict[str, StageRecord] = field(default_factory=dict)

    def generator(self, name: str, step: int = 0) -> np.random.Generator:
        """Seed PyTorch and NumPy from the position in the run, so that resuming changes nothing."""
        random = np.random.default_rng([self.seed, zlib.crc32(name.encode()), step])
        torch.manual_seed(int(random.integers(1 << 62)))
        return random

    def featurised(
        self,
        name: str,
        function: Callable[[Source], Item],
        sources: Sequence[Source] | Callable[[], Sequence[Source]],
    ) -> list[Item]:
        """On all cores, and only once. `sources` may be a function, which a resumed run does not call."""

        def compute() -> list[Item]:
            listed = sources() if callable(sources) else sources
            self.progress(f"computing {len(listed):,} {name}")
            batches = ordered_map(lambda batch: list(map(function, batch)), batched(listed, 500))
            return [item for batch in batches for item in batch]

        return self.workspace.remembered_items(name, compute)

    def run(
        self,
        name: str,
        module: nn.Module,
        step: Step,
        schedule: Schedule,
        rule: Callable[[list[float]], bool] = lambda watched: False,
    ) -> None:
        """Train `module` until `rule` holds or the schedule ends. A finished stage is only loaded."""
        bfloat16 = schedule.bfloat16 and _has_bfloat16()
        optimiser = Optimiser(module, schedule.decay, schedule.muon, bfloat16)
        file = self.workspace.file(name, "safetensors")
        record = self.records[name] = _load(file, module, optimiser) if file.exists() else StageRecord()
        limit = math.inf if self.minutes is None else 60 * self.minutes * schedule.share
        has_room = record.steps < schedule.steps and record.seconds < limit
        if schedule.open_ended and has_room and record.ended_by != "stopping rule":
            record.ended_by = ""
        saved = reported = record.seconds
        module.train()
        while not record.ended_by:
            started, cpu_started = time.monotonic(), time.process_time()
            done = max(record.steps / schedule.steps, record.seconds / limit)
            with torch.autocast(DEVICE.type, torch.bfloat16, bfloat16):
                loss, watched = step(self.generator(name, record.steps))
            optimiser.descend(loss, schedule.rate_at(record.steps, done))

            record.steps += 1
            record.watched.append(watched)
            record.seconds += time.monotonic() - started
            record.cpu_seconds += time.process_time() - cpu_started
            if rule(record.watched):
                record.ended_by = "stopping rule"
            elif record.steps >= schedule.steps:
                record.ended_by = "step cap"
            elif record.seconds >= limit:
                record.ended_by = "time limit"
            if record.ended_by or record.seconds - saved >= CHECKPOINT_SECONDS:
                saved = record.seconds
                goes_on = schedule.open_ended or not record.ended_by
                _save(file, module, optimiser if goes_on else None, record)
            if record.ended_by or record.seconds - reported >= REPORT_SECONDS:
                reported = record.seconds
                left = record.seconds * (1 - done) / max(done, 1e-9) / 60
                state = (
                    f"ended by its {record.ended_by}" if record.ended_by else f"at most {left:.0f} min left"
                )
                text = f"{name}: step {record.steps}, {record.summary()['watched']:.4g}, {state}"
                self.progress(Notice.of(text, Advance(f"steps of {name}", record.steps, schedule.steps)))
        module.eval()


class Curve:
    """Figures on held-out compounds, `every` so many steps. A resumed run finds them in the workspace."""

    def __init__(self, trainer: Trainer, name: str, measure: Callable[[], Figures], every: int) -> None:
        self._trainer, self._measure, self._every = trainer, measure, every
        self._file = trainer.workspace.file(name, "json")
        with reading(self._file):
            self.points: list[Figures] = json.loads(self._file.read_bytes()) if self._file.exists() else []

    def is_flat(self, step: int, figure: str, least_gain: float = 0.0) -> bool:
        """Add a point if one is due and can be measured, and say whether more steps are of no use."""
        if step % self._every or not (figures := self._measure()):
            return False
        point = {"step": step, **figures}
        self.points = [*(earlier for earlier in self.points if earlier["step"] < step), point]
        self._trainer.workspace.keep(self._file.stem, self.points)
        self._trainer.progress("held out: " + "; ".join(f"{name} {value}" for name, value in point.items()))
        values = [each[figure] for each in self.points]
        return max(values[-_PATIENCE:]) < max(values[:-_PATIENCE], default=-math.inf) + least_gain


def no_longer_improves(window: int) -> Callable[[list[float]], bool]:
    """The rule that three windows of steps in a row have not lowered the mean loss by 0.1%."""

    def rule(losses: list[float]) -> bool:
        if len(losses) % window or len(losses) < 4 * window:
            return False
        means = np.reshape(losses, (-1, window)).mean(axis=1)
        return bool(means[-3:].min() > 0.999 * means[:-3].min())

    return rule


def reaches(rate: float, window: int) -> Callable[[list[float]], bool]:
    """The rule that the mean over the last `window` steps is at least `rate`."""
    return lambda rates: len(rates) >= window and float(np.mean(rates[-window:])) >= rate


def _annealed(done: float) -> float:
    return min(1.0, 0.05 + done / 0.05) * (1 + math.cos(math.pi * min(done, 1.0))) / 2


def _has_bfloat16() -> bool:
    if DEVICE.type == "cuda":
        return torch.cuda.is_bf16_supported()
    return getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()


def _save(file: Path, module: nn.Module, optimiser: Optimiser | None, record: StageRecord) -> None:
    state = {f"weights/{key}": value for key, value in module.state_dict().items()}
    if optimiser:
        for index, moments in optimiser.state().items():
            state |= {f"{index}/{key}": value for key, value in moments.items()}
    with atomic_path(file) as scratch:
        contiguous = {key: value.cpu().contiguous() for key, value in state.items()}
        save_file(contiguous, scratch, {"record": json.dumps(asdict(record))})


def _load(file: Path, module: nn.Module, optimiser: Optimiser) -> StageRecord:
    groups: dict[str, dict[str, Tensor]] = {}
    with reading(file), safe_open(file, "pt") as stored:
        record = StageRecord(**json.loads(stored.metadata()["record"]))
        for path in stored.keys():  # noqa: SIM118 (not a dict)
            group, key = path.split("/")
            groups.setdefault(group, {})[key] = stored.get_tensor(path)
    module.load_state_dict(groups.pop("weights"))
    optimiser.restore(groups)
    return record
