"""Write the cost of whole runs beside the last release's: `python benchmarks/speed.py DATA --pool FILE`.

Both run with this interpreter and its packages, in turns, each with caches that start empty. The release is
taken from git. A run is the whole command, with its start, reading, workers and writing. Wall times need two
idle CPUs.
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
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from commands import Cost, cost_of
from common import ROOT, write_table
from rdkit import Chem, rdBase

RELEASE = "2069b7a"
STUDY = "files/mzmine/sirius_export.mgf"
JOBS = 2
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
class Comparison:
    versions: tuple[Version, Version]
    """The release, and today's."""
    data: Path
    scratch: Path

    @property
    def examples(self) -> Path:
        return self.versions[0].source / "ms2rank" / "data" / "examples.mgf"

    def both(self, *arguments: object) -> list[Cost]:
        return [version.identify(*arguments) for version in self.versions]

    def first_search(self) -> Iterator[Row]:
        first, second = self.both(self.examples), self.both(self.examples)
        yield row("the first search after installing, wall s", *(cost.wall for cost in first))
        yield row("the first search after installing, CPU s", *(cost.cpu for cost in first))
        yield row("the same search once compiled, wall s", *(cost.wall for cost in second))

    def one_spectrum(self) -> Iterator[Row]:
        one = self.scratch / "one.mgf"
        one.write_text(self.examples.read_text().partition("END IONS")[0] + "END IONS\n")
        runs = zip(*(self.both(one) for _ in range(REPEATS_OF_ONE_SPECTRUM)), strict=True)
        yield row("one spectrum, CPU ms", *(1000 * median(cost.cpu for cost in own) for own in runs))

    def study(self, pool: Path | None) -> Iterator[Row]:
        then, now = self.both(self.data / STUDY)
        yield row("a study, CPU s", then.cpu, now.cpu)
        yield row("a study, wall s", then.wall, now.wall)
        yield row("a study, peak MB", then.megabytes, now.megabytes)
        today, study = self.versions[1], self.data / STUDY
        yield row("a study, second run, CPU s", then.cpu, today.identify(study, again=True).cpu)
        if pool:
            first, second = (today.identify(study, "--db", pool, again=again) for again in (False, True))
            yield row("a study in a million structures, CPU s", then.cpu, first.cpu)
            yield row("a study in a million structures, second run, CPU s", then.cpu, second.cpu)
            peak = max(first.megabytes, second.megabytes)
            yield row("a study in a million structures, peak MB", then.megabytes, peak)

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


def row(name: str, then: float, now: float) -> Row:
    shown: Callable[[float], object] = float if min(then, now) < 100 else round
    return [name, shown(then), shown(now), f"{now / then:.2f}"]


def parse_seconds(smiles: list[str]) -> float:
    with rdBase.BlockLogs():
        started = time.process_time()
        for text in smiles:
            Chem.MolFromSmiles(text)
        return time.process_time() - started


def installed(commit: str, scratch: Path) -> tuple[Version, Version]:
    archive = subprocess.run(["git", "archive", commit, "src"], cwd=ROOT, check=True, stdout=subprocess.PIPE)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch, filter="data")
    versions = Version(scratch / "src", scratch / "then"), Version(ROOT / "src", scratch / "now")
    for version in versions:
        compileall.compile_dir(version.source, quiet=1)  # as pip does
    return versions


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds bench/ and files/")
    parser.add_argument("--pool", type=Path, help="structures/pool.tsv.gz, built with --no-precompute")
    parser.add_argument("--release", default=RELEASE, help="the commit to compare with")
    parser.add_argument("--every", type=int, default=8, help="take every so many of the contest's queries")
    given = parser.parse_args()
    with TemporaryDirectory() as temporary:
        comparison = Comparison(installed(given.release, Path(temporary)), given.data, Path(temporary))
        rows = [
            *comparison.first_search(),
            *comparison.one_spectrum(),
            *comparison.study(given.pool),
            *comparison.contest(given.every),
        ]
    write_table("methods/speed.md", "speed", ["", "the release", "today", "ratio"], rows)
