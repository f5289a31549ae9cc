"""Peak memory on many spectra, and the gain from a second job.

Writes two tables of docs/methods/speed.md.

It searches the first spectra of an MGF file, which is repeated if it has too few. Memory is the peak resident
size of the command and its workers together. The speed-up needs two idle CPUs.
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness.commands import Cost, cost_of
from benchmarks.harness.tables import write_table
from ms2rank.base.text import read_lines


def endless_blocks(source: Path) -> Iterator[str]:
    """Without feature ids, which would join the repeats into one query."""
    while True:
        lines, found = [], False
        for line in read_lines(source):
            if not line.startswith("FEATURE_ID="):
                lines.append(line)
            if line == "END IONS":
                yield "\n".join(lines) + "\n"
                lines, found = [], True
        if not found:
            sys.exit(f"{source} holds no MGF block")


def search(source: Path, count: int, output: Path, *options: object) -> Cost:
    spectra = output.with_name("spectra.mgf")
    with spectra.open("w", encoding="utf-8") as text:
        text.writelines(islice(endless_blocks(source), count))
    return cost_of("identify", spectra, "-o", output, *options)


def memory(source: Path, count: int, scorer: str, scratch: Path) -> list[list[object]]:
    rows: list[list[object]] = []
    for size in (count // 10, count):
        cost = search(source, size, output := scratch / "memory.tsv", "--scorer", scorer)
        written = output.stat().st_size / 1e6
        rows.append([f"`{scorer}`", f"{size:,}", round(cost.megabytes), written, round(cost.cpu)])
    return rows


def speed_up(source: Path, count: int, scorer: str, scratch: Path) -> list[list[object]]:
    outputs = {jobs: scratch / f"jobs{jobs}.tsv" for jobs in (1, 2)}
    costs = {n: search(source, count, out, "--scorer", scorer, "--jobs", n) for n, out in outputs.items()}
    if outputs[1].read_bytes() != outputs[2].read_bytes():
        sys.exit("one job and two gave different results")
    return [
        [f"`{scorer}`", f"{count:,}", jobs, cost.wall, cost.cpu, f"{costs[1].wall / cost.wall:.2f}"]
        for jobs, cost in costs.items()
    ]


TABLES = {
    "memory": (memory, ["scorer", "spectra", "peak memory, MB", "TSV, MB", "CPU, s"]),
    "speed-up": (speed_up, ["scorer", "spectra", "jobs", "wall, s", "CPU, s", "speed-up"]),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spectra", type=Path)
    parser.add_argument("--scorer", default="fused")
    parser.add_argument("--memory", type=int, default=50_000, help="spectra; 0 leaves this table out")
    parser.add_argument("--speed-up", type=int, default=5_000, help="spectra; 0 leaves this table out")
    parser.add_argument("--print", action="store_true", help="print the tables, and leave the docs alone")


def main(given: argparse.Namespace) -> None:
    with TemporaryDirectory() as temporary:
        search(
            given.spectra, 1, Path(temporary, "warm.tsv"), "--scorer", given.scorer
        )  # compiles the kernels
        for name, count in (("memory", given.memory), ("speed-up", given.speed_up)):
            if count:
                measure, header = TABLES[name]
                rows = measure(given.spectra, count, given.scorer, Path(temporary))
                if given.print:
                    print(header, *rows, sep="\n")
                else:
                    write_table("methods/speed.md", name, header, rows)
