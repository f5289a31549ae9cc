"""The two passes over each run, as workers carry them out, and the map that spreads and checkpoints them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress, Tally
from ms2rank.base.types import Array, Ints
from ms2rank.features.checkpoint import FeatureCheckpoint, Outcome, key_of
from ms2rank.features.chromatograms import traces_of
from ms2rank.features.detection import detect_peaks
from ms2rank.features.measuring import fitting_scans, measure
from ms2rank.features.runs import RunFile, read_run
from ms2rank.features.settings import FindOptions, settings_for
from ms2rank.parallel.mapping import ALWAYS, ordered_map, usable_cpus


class Targets(NamedTuple):
    """The arguments of `measure` that come from the whole study."""

    rows: Array
    tallest: Ints
    ppm: float


class Task(NamedTuple):
    run: RunFile
    options: FindOptions
    targets: Mapping[int, Targets] = {}
    """By polarity, for the second pass."""

    def key(self) -> str:
        targets = [part for polarity, each in self.targets.items() for part in (polarity, *each)]
        return key_of(stamp_of(self.run), self.options.keywords(), self.options.polarity, *targets)


def stamp_of(run: RunFile) -> list[Any]:
    """What tells that a run has changed, without reading it."""
    with suppress(OSError):
        files = sorted(run.path.glob("analysis.*")) if run.path.is_dir() else [run.path]
        return [run.name, *([file.stat().st_size, file.stat().st_mtime_ns] for file in files)]
    return [run.name]


def find_peaks(task: Task) -> Outcome:
    """The peaks and the settings are named by polarity."""
    run = read_run(task.run.path, task.options.polarity)
    arrays: dict[str, Array] = {}
    settings, fragmented = {}, {"peaks": 0, "steady": 0}
    for polarity, survey in run.surveys.items():
        own = settings_for(survey, task.options)
        peaks, steady = detect_peaks(survey, own)
        settings[str(polarity)] = own._asdict()
        arrays |= {str(polarity): peaks, f"{polarity} steady": steady}
        for name, rows in (("peaks", peaks), ("steady", steady)):
            fragmented[name] += len(fitting_scans(run.fragment_scans.get(polarity, []), rows, own.ms1_ppm)[0])
    checksum = run.checksum._asdict() if run.checksum else {}
    return Outcome(
        {"settings": settings, "fragmented": fragmented, "checksum": checksum, "warnings": run.warnings},
        arrays,
    )


def measure_rows(task: Task) -> Outcome:
    """The arrays are named by polarity and by the fields of `Measured`, or `traces`."""
    run = read_run(task.run.path, task.options.polarity)
    arrays: dict[str, Array] = {}
    for polarity, targets in task.targets.items():
        measured = measure(run.surveys[polarity], run.fragment_scans.get(polarity, []), *targets)
        arrays |= {f"{polarity} {name}": array for name, array in measured._asdict().items()}
        monoisotopic = targets.rows[targets.rows["parent"] < 0]
        arrays[f"{polarity} traces"] = traces_of(run.surveys[polarity], monoisotopic, targets.ppm)
    return Outcome({}, arrays)


@dataclass
class RunMap:
    checkpoint: FeatureCheckpoint
    jobs: int | None
    scheduler: str | None
    progress: Progress | None
    resumed: int = 0
    """The passes over a run that came from the checkpoint."""

    def __call__(
        self, work: Callable[[Task], Outcome], task_of: Callable[[int], Task], count: int, unit: str
    ) -> Iterator[Outcome]:
        """In order. The outcome of a run that fails has only the fact `problem`, and is not saved."""
        keys = [task_of(place).key() for place in range(count)]
        saved = {key for key in keys if self.checkpoint.load(key)}
        self.resumed += len(saved)
        tasks = (task_of(place) for place, key in enumerate(keys) if key not in saved)
        jobs = max(min(self.jobs or usable_cpus(), count - len(saved)), 1)
        # Always in a worker, because damaged data can crash OpenMS.
        fresh = ordered_map(
            partial(_guarded, work), tasks, jobs, ALWAYS, scheduler=self.scheduler, on_crash=_crashed
        )
        tally = Tally(self.progress, unit, count)
        tally(0)
        with closing(fresh):
            for key in keys:
                if key not in saved or (outcome := self.checkpoint.load(key)) is None:
                    outcome = next(fresh)
                    if "problem" not in outcome.facts:
                        self.checkpoint.save(key, outcome)
                tally(1)
                yield outcome
            if len(saved) < count:
                next(fresh, None)  # lets the workers end by themselves


def _guarded(work: Callable[[Task], Outcome], task: Task) -> Outcome:
    try:
        return work(task)
    except InputError as error:
        return Outcome({"problem": str(error).removeprefix(f"{task.run.path}: ")}, {})
    except MemoryError:
        return Outcome({"problem": "there is not enough memory for it; try fewer --jobs"}, {})
    except (RuntimeError, ValueError) as error:  # as OpenMS's exceptions arrive
        return Outcome({"problem": f"it cannot be processed ({error})"}, {})


def _crashed(task: Task) -> Outcome:
    return Outcome({"problem": "it crashed its worker, or that was killed for lack of memory"}, {})
