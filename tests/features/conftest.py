import csv
import importlib
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

import ms2rank


@pytest.fixture(scope="session")
def simulation():
    pytest.importorskip("pyopenms")
    with patch.object(sys, "path", [str(Path(__file__).resolve().parents[2]), *sys.path]):
        return importlib.import_module("benchmarks.studies.simulated_runs")


@pytest.fixture(scope="session")
def table_of():
    """A feature table's rows, and `at(mz, seconds)`, which is the only row there."""

    def read(path):
        with Path(path).open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))

        def at(mz, seconds):
            [row] = [
                row
                for row in rows
                if abs(float(row["row m/z"]) / mz - 1) < 1e-5
                and abs(60 * float(row["row retention time"]) - seconds) < 3
            ]
            return row

        return SimpleNamespace(rows=rows, at=at)

    return read


@pytest.fixture(scope="session")
def study(simulation, caffeine, table_of, tmp_path_factory):
    """Two samples and a blank with only MS1, whose times are 9 s apart, and a pool that is fragmented.

    The isomers are 9 s apart too, so without alignment they would be linked crosswise.
    """
    folder, rng, Ion = tmp_path_factory.mktemp("study"), np.random.default_rng(0), simulation.Ion
    fragments = list(zip(caffeine.peaks.mz, caffeine.peaks.intensity, strict=True))
    ions = {
        "caffeine": Ion(195.0877, 40, 1e6, fragments=fragments),
        "sodium adduct": Ion(217.0696, 40, 2e5),
        "broad": Ion(333.3333, 40, 1e5, width=14),
        "first isomer": Ion(301.1410, 55, 1e5),
        "second isomer": Ion(301.1410, 64, 4e5),
        "doubly charged": Ion(450.2500, 30, 3e5, charge=2, fragments=[(120.08, 5), (610.3, 9)]),
        "faint": Ion(512.3000, 70, 1e5),
        "contaminant": Ion(279.1591, 75, 2e5, fragments=[(149.0233, 100), (205.0859, 20)]),
    }
    common = [Ion(600.1 + 13.37 * number, 20 + 6 * number, 5e4) for number in range(12)]
    amounts = {
        "pool.mzML": {},
        "early.mzML.gz": {"faint": 0.02, "first isomer": 2},
        "late.mzML": {"second isomer": 0},
        "blank.mzML": dict.fromkeys(set(ions) - {"contaminant"}, 0),
    }
    (runs := folder / "runs").mkdir()
    for (name, amount), shift in zip(amounts.items(), (0, -9, 9, 0), strict=True):
        own = [ion._replace(height=ion.height * amount.get(key, 1)) for key, ion in ions.items()] + common
        own = [ion._replace(time=ion.time + shift) for ion in own if ion.height]
        own = own if name == "pool.mzML" else [ion._replace(fragments=()) for ion in own]
        simulation.write_run(runs / name, own, simulation.Instrument(seconds=110), rng)
    (sheet := runs / "samples.tsv").write_text(
        "filename\tsample_type\npool.mzML\tQC\nearly.mzML\tsample\nlate.mzML\tsample\nblank.mzML\tblank\n"
    )
    found = ms2rank.find_features(runs, folder / "found", samples=sheet, jobs=1)
    table = table_of(found.table)
    return SimpleNamespace(
        runs=runs,
        sheet=sheet,
        found=found,
        ions=ions,
        count=len(ions) + len(common),
        rows=table.rows,
        row=lambda name: table.at(*ions[name][:2]),
    )
