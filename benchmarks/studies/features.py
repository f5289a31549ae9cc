"""Feature finding: agreement with MZmine, linking in simulated runs, and the cost of 10 and 100 runs.

Writes the tables of docs/methods/features.md, in about six minutes. It needs the extra `raw`.
"""

import argparse
import csv
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import ms2rank
from benchmarks.harness.commands import cost_of
from benchmarks.harness.tables import write_table
from benchmarks.studies.simulated_runs import Instrument, Ion, drifted, random_ions, write_run
from ms2rank.base.types import Bools, Floats
from ms2rank.features.table import FeatureTable

PAGE = "methods/features.md"
PPM, SECONDS = 10.0, 4.0
UNRESOLVED_SECONDS = 2.0  # the width of a peak in the real runs; isomers there are as little as 3.6 s apart
AREA_ERROR, ABSENT_SHARE, DRIFT_SECONDS = 0.25, 0.1, 30.0
ORBITRAP = Instrument(seconds=240)
INSTRUMENTS = {
    "Orbitrap: 1 ppm, 5% jitter": ORBITRAP,
    "TOF: 4 ppm, 15% jitter": Instrument(seconds=240, ppm=4, jitter=0.15, noise_peaks=300),
}
FULL_SIZE = Instrument(seconds=1200, noise_peaks=1000, background_ions=200)


class Found(NamedTuple):
    mz: Floats
    time: Floats
    areas: Floats
    """(features, runs)"""

    @staticmethod
    def of(table: Path) -> "Found":
        rows = [(row.mz, row.retention_time, row.intensities) for row in FeatureTable.open(table).rows()]
        return Found(*map(np.array, zip(*rows, strict=True)))

    def near(self, mz: float, time: float, seconds: float = SECONDS) -> Bools:
        return (np.abs(self.mz / mz - 1) <= PPM * 1e-6) & (np.abs(self.time - time) <= seconds)

    def nearest(self, mz: float, time: float) -> int | None:
        near = np.flatnonzero(self.near(mz, time))
        return int(near[np.abs(self.time[near] - time).argmin()]) if len(near) else None


def against_mzmine(runs: Path, folder: Path) -> None:
    found = Found.of(ms2rank.find_features(runs, folder, jobs=1).table)
    with (runs / "mzmine-features.csv").open() as file:
        theirs = list(csv.DictReader(file))
    columns = [name for name in theirs[0] if name.startswith("datafile:") and name.endswith(":area")]
    pairs, matched, doubled = [], 0, 0
    for row in theirs:
        mz, time = float(row["mz"]), 60 * float(row["rt"])
        if (place := found.nearest(mz, time)) is not None:
            matched, doubled = matched + 1, doubled + (found.near(mz, time, UNRESOLVED_SECONDS).sum() > 1)
            pairs += [
                (float(row[name]), own)
                for name, own in zip(columns, found.areas[place], strict=True)
                if row[name]
            ]
    ranks = np.argsort(np.argsort(pairs, axis=0), axis=0)
    unrepeated = found.areas.max(axis=1) > 3 * found.areas.min(axis=1)
    rows = [
        (f"MZmine's {len(theirs)} features that are found", matched),
        (f"those with two rows within {UNRESOLVED_SECONDS:g} s", doubled),
        ("rank correlation of their areas with MZmine's", f"{np.corrcoef(ranks.T)[0, 1]:.3f}"),
        ("all features found", f"{len(found.mz):,}"),
        ("those whose areas differ more than threefold between the two injections", int(unrepeated.sum())),
    ]
    write_table(PAGE, "features-mzmine", ("measure", "result"), rows)


def write_study(folder: Path, runs: int, ions: int, instrument: Instrument, seed: int) -> list[list[Ion]]:
    """Each run's ions. Amounts vary about twofold, and an ion that a run lacks has no height."""
    folder.mkdir()
    rng = np.random.default_rng(seed)
    compounds, study = random_ions(ions, instrument.seconds, rng), []
    for number in range(runs):
        amounts = rng.lognormal(0, 0.5, ions) * (rng.random(ions) > ABSENT_SHARE)
        own = [
            ion._replace(height=ion.height * amount) for ion, amount in zip(compounds, amounts, strict=True)
        ]
        study.append(drifted(own, instrument.seconds, DRIFT_SECONDS, rng))
        write_run(folder / f"{number:03}.mzML", [ion for ion in study[-1] if ion.height], instrument, rng)
    return study


def judged(found: Found, study: Sequence[Sequence[Ion]]) -> tuple[object, ...]:
    """Right: one row, whose area in every run is near the truth, or near nothing where it is absent."""
    right = missed = split = 0
    is_own, is_isotope = np.zeros((2, len(found.mz)), bool)
    for ions in zip(*study, strict=True):
        mz, time = np.median([(ion.mz, ion.time) for ion in ions], axis=0)
        true, near = np.array([ion.area for ion in ions]), found.near(mz, time)
        is_own |= near
        is_isotope |= found.near(mz + 1.003355, time) | found.near(mz + 2.00671, time)
        missed, split = missed + (not near.any()), split + (near.sum() > 1)
        if near.sum() == 1:
            allowed = AREA_ERROR * np.where(true > 0, true, np.median(true))
            right += bool((np.abs(found.areas[near][0] - true) <= allowed).all())
    others = int((is_isotope & ~is_own).sum()), int((~is_isotope & ~is_own).sum())
    return 100 * right / len(study[0]), missed, split, *others


def linking(folder: Path, seed: int) -> None:
    rows = []
    for number, (name, instrument) in enumerate(INSTRUMENTS.items()):
        study = write_study(runs := folder / f"linking-{number}", 10, 400, instrument, seed + number)
        rows.append((name, *judged(Found.of(ms2rank.find_features(runs, folder, jobs=1).table), study)))
    header = ("runs", "linked rightly (%)", "missed", "split or doubled", "isotopes as rows", "noise as rows")
    write_table(PAGE, "features-linking", header, rows)


def cost(folder: Path, seed: int) -> None:
    rows = []
    for name, count, ions, instrument in (
        ("10 small runs", 10, 200, ORBITRAP),
        ("100 small runs", 100, 200, ORBITRAP),
        ("2 runs of full size", 2, 5000, FULL_SIZE),
    ):
        study = write_study(runs := folder / name, count, ions, instrument, seed)
        spent = cost_of("features", runs, "-o", folder, "--jobs", 1)
        right = judged(Found.of(folder / "features.csv"), study)[0]
        rows.append((name, f"{ions:,}", spent.cpu, round(spent.megabytes), right))
    write_table(
        PAGE, "features-cost", ("study", "compounds", "CPU (s)", "memory (MB)", "linked rightly (%)"), rows
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds runs/")
    parser.add_argument("--only", choices=("mzmine", "linking", "cost"))
    parser.add_argument("--seed", type=int, default=200)


def main(arguments: argparse.Namespace) -> None:
    with TemporaryDirectory() as folder:
        if arguments.only in (None, "mzmine"):
            against_mzmine(arguments.data / "runs" / "orbitrap-qc", Path(folder))
        for part in (linking, cost):
            if arguments.only in (None, part.__name__):
                part(Path(folder), arguments.seed)
