"""How the build of a database scales.

It builds a tenth of a table and all of it with the installed command, and prints a Markdown table. The tenth
is every tenth row, so that both hold the same kinds of molecule. Needs a POSIX system and psutil.
"""

import argparse
import random
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness.commands import cost_of
from ms2rank.base.text import read_lines
from ms2rank.compounds.database import Database

REPEATS = 50
PPM = 10


def thinned(table: Path, step: int, path: Path) -> int:
    """Write the header and every `step`th row. Returns the number of rows."""
    count = -1
    with path.open("w", encoding="utf-8") as file:
        for number, line in enumerate(read_lines(table)):
            if number % step == 0:
                print(line, file=file)
                count += 1
    return count


def milliseconds(action: Callable[[], object]) -> float:
    started = time.process_time()
    action()
    return 1000 * (time.process_time() - started)


def search_cost(path: Path) -> dict[str, float]:
    """Medians. Each look-up is the first after opening, and reads the stored values too."""
    generator = random.Random(0)
    with Database.open(path) as database:
        masses = [low for low, _ in generator.choices(database.manifest.group_masses, k=REPEATS)]
        tags, count = list(database.manifest.encoders.values()), len(database)
    openings, look_ups = [], []
    for mass in masses:
        openings.append(milliseconds(lambda: Database.open(path).close()))
        with Database.open(path) as database:
            width = mass * PPM / 1e6
            look_ups.append(milliseconds(partial(database.between, mass - width, mass + width, tags)))
    return {
        "structures": count,
        "file, MB": path.stat().st_size / 1e6,
        "opening, ms": statistics.median(openings),
        f"look-up within {PPM} ppm, ms": statistics.median(look_ups),
    }


def measured(table: Path, step: int, options: list[str], folder: Path) -> dict[str, float]:
    source, built = folder / "structures.txt", folder / f"{step}.ms2db"
    records = thinned(table, step, source)
    wall, cpu, megabytes = cost_of("db", "build", source, "-o", built, *options)
    return {
        "records": records,
        "wall, s": wall,
        "CPU, s": cpu,
        "peak memory, MB": megabytes,
        **search_cost(built),
    }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, help="with one header line, and one structure on each other line")
    parser.add_argument("--every", type=int, default=1, help="thin both builds by this factor")
    parser.add_argument("--scratch", type=Path, help="where to build; by default the temporary folder")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--no-precompute", action="store_true", help="as for `db build`")


def main(given: argparse.Namespace) -> None:
    passed_on = ["--jobs", str(given.jobs), *(["--no-precompute"] if given.no_precompute else [])]
    with TemporaryDirectory(dir=given.scratch) as scratch:
        small, large = (measured(given.table, given.every * n, passed_on, Path(scratch)) for n in (10, 1))
    print("| | a tenth | all | ratio |\n| --- | --- | --- | --- |")
    for key, value in large.items():
        digits = 0 if isinstance(value, int) else 1
        print(f"| {key} | {small[key]:,.{digits}f} | {value:,.{digits}f} | {value / small[key]:.1f} |")
