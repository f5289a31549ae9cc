"""From raw runs to a folder with a feature table and its spectra."""

import json
import logging
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ms2rank.base.atomic import atomic_path, refuse_overwriting, refuse_unwritable
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.types import Array
from ms2rank.features import chromatograms
from ms2rank.features.checkpoint import Outcome, checkpoint_in, key_of
from ms2rank.features.consensus import Consensus
from ms2rank.features.export import write_spectra, write_table
from ms2rank.features.measuring import Measured
from ms2rank.features.openms import require_raw_extra
from ms2rank.features.passes import RunMap, Task, find_peaks, measure_rows, stamp_of
from ms2rank.features.runs import RunFile
from ms2rank.features.samples import SampleSheet, is_background
from ms2rank.features.settings import FindOptions, Settings
from ms2rank.parallel.mapping import check_jobs
from ms2rank.spectra.options import POLARITY_WORDS

FORMAT = "ms2rank-features"
FORMAT_VERSION = 1
SPECTRA, TABLE, RECORD = "features.mgf", "features.csv", "features.run.json"
_FILES = (RECORD, chromatograms.NAME, SPECTRA, TABLE)

_INFUSION_RATIO = 10  # of the MS/MS scans of steady ions to those of peaks

_log = logging.getLogger("ms2rank")


@dataclass(frozen=True)
class FoundFeatures:
    """The files that `find_features` wrote."""

    spectra: Path
    """The MGF."""
    table: Path
    """The CSV."""
    run: dict[str, Any]
    """The record: the runs, their estimated settings and a summary."""


@dataclass(frozen=True)
class Finding:
    folder: Path
    options: FindOptions
    samples: Path | None = None
    resume: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def carry_out(self, runs: list[RunFile]) -> FoundFeatures:
        """The quick checks come first. With `resume`, a finding that was finished is not done again."""
        check_jobs(self.jobs)
        require_raw_extra()
        sheet = SampleSheet.read(self.samples) if self.samples else None
        listed = sheet.described([run.name for run in runs]) if sheet else None
        settings = self.options.keywords() | {"polarity": POLARITY_WORDS[self.options.polarity]}
        identity = key_of([*map(stamp_of, runs)], settings, listed)
        with checkpoint_in(self.folder, self.resume) as checkpoint:
            for name in _FILES:
                refuse_unwritable(self.folder / name)
                refuse_overwriting(
                    self.folder / name, filter(None, [*(run.path for run in runs), self.samples])
                )
            if not (self.resume and (record := self._finished(identity))):
                record = {
                    "format": FORMAT,
                    "format_version": FORMAT_VERSION,
                    "command": "features",
                    "started": datetime.now(UTC).isoformat(timespec="seconds"),
                    "settings": settings,
                    "versions": {package: version(package) for package in ("ms2rank", "pyopenms")},
                    "identity": identity,
                }
                self._find(runs, sheet, RunMap(checkpoint, self.jobs, self.scheduler, self.progress), record)
        return FoundFeatures(self.folder / SPECTRA, self.folder / TABLE, record)

    def _finished(self, identity: str) -> dict[str, Any] | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads((self.folder / RECORD).read_bytes())
            is_whole = all(
                (self.folder / name).stat().st_size == record["bytes"][name] for name in (SPECTRA, TABLE)
            )
            if record["identity"] == identity and is_whole:
                for run in record["left_out"]:
                    _log.warning("Left out %s: %s", run["name"], run["problem"])
                return record
        return None

    def _find(
        self, given: list[RunFile], sheet: SampleSheet | None, spread: RunMap, record: dict[str, Any]
    ) -> None:
        left_out: list[dict[str, str]] = []
        first = spread(find_peaks, lambda place: Task(given[place], self.options), len(given), "runs read")
        read = {
            run: each
            for run, each in zip(given, first, strict=True)
            if _is_usable(run, each, left_out, len(given))
        }
        if not read:
            raise InputError("none of the runs can be used")
        runs, outcomes = list(read), list(read.values())
        tables = _linked(outcomes)
        described = [_described(place, run, read[run], tables) for place, run in enumerate(runs)]

        def task_of(place: int) -> Task:
            targets = {table.polarity: table.targets(place) for table in tables if place in table.warps}
            return Task(runs[place], self.options, targets)

        names = [run.name for run in runs]
        blanks = sheet.blanks(names) if sheet else None
        scan_counts = np.zeros(2, int)
        for place, outcome in enumerate(spread(measure_rows, task_of, len(runs), "runs measured")):
            if _is_usable(runs[place], outcome, left_out, len(given)):  # else its column stays empty
                for table in (table for table in tables if place in table.warps):
                    measured = Measured(
                        *(outcome.arrays[f"{table.polarity} {name}"] for name in Measured._fields)
                    )
                    table.take(place, measured)
                    scan_counts += measured.scan_counts
                    if (traces := outcome.arrays.get(f"{table.polarity} traces")) is not None:
                        table.take_traces(place, traces, blanks is not None and place in blanks.blanks)

        features = sorted((each for table in tables for each in table.features()), key=lambda each: each.time)
        summary = {
            "runs": len(runs),
            "features": len(features),
            "with_spectrum": sum(each.spectrum is not None for each in features),
            "fragment_scans": int(scan_counts[0]),
            "fragment_scans_in_features": int(scan_counts[1]),
            "resumed": spread.resumed,
        }
        if scan_counts[0] and not summary["with_spectrum"]:
            _log.warning(
                "no MS/MS scan belongs to a feature: the fragmented ions form no chromatographic peak, "
                "or were not isolated, as in all-ion or SWATH data"
            )
        if blanks:
            summary["background"] = sum(is_background(blanks.ratio(each.areas)) for each in features)
        record |= {
            "runs": described,
            "left_out": left_out,
            "linking": [*map(_linking, tables)],
            "summary": summary,
        }
        if sheet:
            record["samples"] = sheet.described(names)
        with ExitStack() as finished:  # the record takes its place last
            kept, peaks, spectra, table_file = (
                finished.enter_context(atomic_path(self.folder / name)) for name in _FILES
            )
            write_spectra(spectra, features, names)
            write_table(table_file, features, names, blanks)
            chromatograms.write_chromatograms(peaks, [each.traces for each in features], table_file)
            record["bytes"] = {SPECTRA: spectra.stat().st_size, TABLE: table_file.stat().st_size}
            kept.write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")


def _is_usable(run: RunFile, outcome: Outcome, left_out: list[dict[str, str]], count: int) -> bool:
    for warning in outcome.facts.get("warnings", ()):
        _log.warning("%s: %s", run.given, warning)
    if problem := outcome.facts.get("problem"):
        if count == 1:
            raise InputError(f"{run.given}: {problem}")
        _log.warning("Left out %s: %s", run.given, problem)
        left_out.append({"name": run.name, "problem": problem})
    return not problem


def _linked(outcomes: Sequence[Outcome]) -> list[Consensus]:
    """One for each polarity that has peaks."""
    of_peaks, of_steady = (
        sum(each.facts["fragmented"][name] for each in outcomes) for name in ("peaks", "steady")
    )
    if is_infusion := of_steady > _INFUSION_RATIO * of_peaks:
        _log.warning(
            "nearly all fragmented ions are steady signals, as in an infusion; "
            "so those are features too, with the middle of the run as their time"
        )
    tables = []
    for polarity in (1, -1, 0):
        key = str(polarity)
        own = {place: each for place, each in enumerate(outcomes) if key in each.arrays}
        peaks = {place: _features_of(each, key, is_infusion) for place, each in own.items()}
        if any(map(len, peaks.values())):
            settings = {place: Settings(**each.facts["settings"][key]) for place, each in own.items()}
            tables.append(Consensus(polarity, peaks, settings, len(outcomes)))
    if not tables:
        raise InputError(
            "no chromatographic peak was found; if the runs have weak ones, try a lower --noise, such as 0"
        )
    return tables


def _features_of(outcome: Outcome, polarity: str, with_steady: bool) -> Array:
    peaks = outcome.arrays[polarity]
    if not with_steady:
        return peaks
    steady = outcome.arrays[f"{polarity} steady"].copy()
    steady["parent"][steady["parent"] >= 0] += len(peaks)
    return np.concatenate((peaks, steady))


def _described(place: int, run: RunFile, outcome: Outcome, tables: Sequence[Consensus]) -> dict[str, Any]:
    surveys = {
        int(key): {"polarity": POLARITY_WORDS[int(key)], **settings, "peaks": len(outcome.arrays[key])}
        for key, settings in outcome.facts["settings"].items()
    }
    for table in (table for table in tables if place in table.warps):
        warp, survey = table.warps[place], surveys[table.polarity]
        survey["is_reference"] = place == table.reference
        survey["anchors"], survey["offset_ppm"] = warp.anchors, round(warp.offset_ppm, 2)
        survey["largest_shift"] = round(float(np.abs(warp.shifts).max()), 2)
        if survey["peaks"] and not (warp.anchors or survey["is_reference"]):
            _log.warning(
                "%s: it shares too few peaks with the others to be aligned, and keeps its times", run.given
            )
    return {"name": run.name, **outcome.facts["checksum"], "surveys": list(surveys.values())}


def _linking(table: Consensus) -> dict[str, Any]:
    return {
        "polarity": POLARITY_WORDS[table.polarity],
        "ppm": round(table.ppm, 2),
        "seconds": round(table.seconds, 2),
    }
