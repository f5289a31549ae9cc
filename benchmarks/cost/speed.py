"""The time and memory of whole runs.

Writes a table of docs/methods/speed.md. A run is the whole command, with its start, reading, workers and
writing, and with caches that start empty. Wall times need two idle CPUs.

With `--against`, a commit from git and the working tree run in turns, with this interpreter and its packages.
Both columns are then printed, and the page is left alone.
"""

import argparse
import compileall
import gzip
import io
import re
import shutil
import subprocess
import tarfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from rdkit import Chem, rdBase

from benchmarks import ROOT
from benchmarks.harness.commands import Cost, cost_of
from benchmarks.harness.tables import write_table

STUDY = "files/mzmine/sirius_export.mgf"
JOBS = 2
FIRST_SEARCH_SPECTRA = 36
REPEATS_OF_ONE_SPECTRUM = 7

Row = list[object]


@dataclass(frozen=True)
class Version:
    source: Path
    scratch: Path

    def identify(self, *arguments: object, again: bool = False) -> Cost:
        """Only a search that is run `again` finds the predictions of the one before it."""
        if not again:
            shutil.rmtree(self.scratch / "cache", ignore_errors=True)
        self.scratch.mkdir(exist_ok=True)
        folders = {
            "PYTHONPATH": self.source,
            "NUMBA_CACHE_DIR": self.scratch / "kernels",
            "MS2RANK_CACHE_DIR": self.scratch / "cache",
        }
        env = {name: str(folder) for name, folder in folders.items()}
        return cost_of("identify", *arguments, "--jobs", JOBS, "-o", self.scratch / "hits.tsv", env=env)


@dataclass(frozen=True)
class Runs:
    versions: list[Version]
    data: Path
    scratch: Path

    def examples(self, count: int) -> Path:
        blocks = (ROOT / "src" / "ms2rank" / "data" / "examples.mgf").read_text().split("END IONS")[:count]
        (file := self.scratch / "examples.mgf").write_text("".join(f"{block}END IONS\n" for block in blocks))
        return file

    def each(self, *arguments: object, again: bool = False) -> list[Cost]:
        return [version.identify(*arguments, again=again) for version in self.versions]

    def first_search(self) -> Iterator[Row]:
        first, second = (self.each(self.examples(FIRST_SEARCH_SPECTRA)) for _ in range(2))
        yield row("the first search after installing, wall s", *(cost.wall for cost in first))
        yield row("the first search after installing, CPU s", *(cost.cpu for cost in first))
        yield row("the same search once compiled, wall s", *(cost.wall for cost in second))

    def one_spectrum(self) -> Iterator[Row]:
        one = self.examples(1)
        runs = zip(*(self.each(one) for _ in range(REPEATS_OF_ONE_SPECTRUM)), strict=True)
        yield row("one spectrum, CPU ms", *(1000 * median(cost.cpu for cost in own) for own in runs))

    def study(self, pool: Path | None) -> Iterator[Row]:
        study = self.data / STUDY
        databases = {"a study": (), **({"a study in a million structures": ("--db", pool)} if pool else {})}
        for name, options in databases.items():
            first, second = (self.each(study, *options, again=again) for again in (False, True))
            yield row(f"{name}, CPU s", *(cost.cpu for cost in first))
            yield row(f"{name}, wall s", *(cost.wall for cost in first))
            yield row(
                f"{name}, peak MB",
                *(max(a.megabytes, b.megabytes) for a, b in zip(first, second, strict=True)),
            )
            yield row(f"{name}, second run, CPU s", *(cost.cpu for cost in second))

    def contest(self, every: int) -> Iterator[Row]:
        queries, lists, smiles = self._contest_sample(every)

        def parses(version: Version) -> float:
            before = parse_seconds(smiles)
            cpu = version.identify(queries, "--candidates", lists, "--top", 0).cpu
            return cpu / ((before + parse_seconds(smiles)) / 2)  # a machine's speed drifts

        yield row("each listed candidate, parses", *map(parses, self.versions))

    def _contest_sample(self, every: int) -> tuple[Path, Path, list[str]]:
        folder = self.data / "bench" / "casmi2016"
        blocks = re.findall(r"BEGIN IONS.*?END IONS\n", (folder / "queries.mgf").read_text(), re.DOTALL)[
            ::every
        ]
        names = {name for block in blocks for name in re.findall(r"^TITLE=(.*)", block, re.MULTILINE)}
        with gzip.open(folder / "contest.tsv.gz", "rt") as lines:
            header, own = next(lines), [line for line in lines if line.partition("\t")[0] in names]
        (queries := self.scratch / "queries.mgf").write_text("".join(blocks))
        (lists := self.scratch / "contest.tsv").write_text("".join([header, *own]))
        return queries, lists, [line.rstrip().split("\t")[2] for line in own]


def row(name: str, *values: float) -> Row:
    return [name, *(round(value, 1 if min(values) < 100 else None) for value in values)]


def parse_seconds(smiles: list[str]) -> float:
    with rdBase.BlockLogs():
        started = time.process_time()
        for text in smiles:
            Chem.MolFromSmiles(text)
        return time.process_time() - started


def checked_out(commit: str, scratch: Path) -> Version:
    archive = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, check=True, stdout=subprocess.PIPE)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch, filter="data")
    return Version(scratch / "src", scratch / "then")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds bench/ and files/")
    parser.add_argument("--pool", type=Path, help="structures/pool.tsv.gz, built with --no-precompute")
    parser.add_argument("--against", metavar="COMMIT", help="compare the working tree with this commit")
    parser.add_argument("--every", type=int, default=8, help="take every so many of the contest's queries")


def main(given: argparse.Namespace) -> None:
    with TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        versions = [checked_out(given.against, scratch)] if given.against else []
        versions.append(Version(ROOT / "src", scratch / "now"))
        for version in versions:
            compileall.compile_dir(version.source, quiet=1)  # as pip does
        runs = Runs(versions, given.data, scratch)
        rows = [
            *runs.first_search(),
            *runs.one_spectrum(),
            *runs.study(given.pool),
            *runs.contest(given.every),
        ]
    if given.against:
        for cells in (["", given.against, "working tree"], *rows):
            print(*cells, sep="\t")
    else:
        write_table("methods/speed.md", "speed", ["run", "cost"], rows)
