"""The cost of `db fetch standard`, against a local server.

It writes two fractions of the real sources' sizes in their layouts, fetches each, and extends the line
through the two to the whole. Needs a POSIX system and psutil.
"""

import argparse
import os
import random
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness.commands import cost_of
from ms2rank.compounds.catalogue import STANDARD_NAME, fetched_path
from ms2rank.compounds.database import Database
from ms2rank.compounds.formats.reading import read_records
from tests.compounds.published_layouts import Molecule, served, write_sources

# How many structures each source had in 2026, and where in the table its own start, so that they overlap.
SOURCES = {
    "pubchemlite": (470_000, 0),
    "coconut": (740_000, 310_000),
    "lotus": (220_000, 500_000),
    "chebi": (200_000, 200_000),
    "lipidmaps": (50_000, 250_000),
}
WINDOWS = 100
PPM = 10


def measured(molecules: list[Molecule], fraction: float, folder: Path) -> dict[str, float]:
    members = {
        name: molecules[int(start * fraction) : int((start + size) * fraction)]
        for name, (size, start) in SOURCES.items()
    }
    folder.mkdir()
    write_sources(folder, members)
    with served(folder) as addresses:
        os.environ.update(addresses, MS2RANK_CACHE_DIR=str(folder / "cache"))
        _, cpu, megabytes = cost_of("db", "fetch", STANDARD_NAME, "--jobs", 1)
    path = fetched_path(STANDARD_NAME)
    with Database.open(path) as database:
        count = len(database)
    return {
        "records in the sources": sum(map(len, members.values())),
        "structures, with the embedded ones": count,
        "CPU, s": cpu,
        "peak memory, MB": megabytes,
        "file, MB": path.stat().st_size / 1e6,
    }


def look_up_milliseconds() -> float:
    """The mean CPU time of finding a window's candidates in the database that was fetched last."""
    with Database.open(fetched_path(STANDARD_NAME)) as database:
        masses = [low for low, _ in random.Random(0).sample(database.manifest.group_masses, WINDOWS)]
        started = time.process_time()
        for mass in masses:
            database.between(mass * (1 - PPM / 1e6), mass * (1 + PPM / 1e6))
        return 1000 * (time.process_time() - started) / WINDOWS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("structures", type=Path, help="a table of at least a million SMILES")
    parser.add_argument("--fractions", type=float, nargs=2, default=(0.02, 0.1))


def main(given: argparse.Namespace) -> None:
    small, large = sorted(given.fractions)
    needed = int(large * max(start + size for size, start in SOURCES.values()))
    chosen = random.Random(0).sample([record.text for record in read_records(given.structures)], needed)
    molecules = [Molecule.of(*numbered) for numbered in enumerate(chosen, 1)]
    with TemporaryDirectory() as scratch:
        first, second = (measured(molecules, part, Path(scratch, str(part))) for part in (small, large))
        look_ups = look_up_milliseconds(), look_up_milliseconds()
    print(f"| | {small:.0%} | {large:.0%} | the whole, by extension |\n| --- | --- | --- | --- |")
    for key, value in second.items():
        whole = value + (value - first[key]) * (1 - large) / (large - small)
        print(f"| {key} | {first[key]:,.0f} | {value:,.0f} | {whole:,.0f} |")
    print(f"A window takes {look_ups[0]:.1f} ms the first time, and {look_ups[1]:.1f} ms afterwards.")
