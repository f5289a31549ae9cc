"""The default command on the six sets, each as one study.

Writes the tables of docs/methods/whole-runs.md. The counting is that of `bench/whole_run.py`, which does not
use the product's code.
"""

import argparse
import re
import shutil
import sys
from collections import Counter
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.harness.cache import cached
from benchmarks.harness.commands import imported
from benchmarks.harness.lists import SIX_SETS
from benchmarks.harness.tables import write_table
from ms2rank.chem.formula import Formula
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.search.lookup import by_formula
from ms2rank.search.prior import renown

PAGE = "methods/whole-runs.md"
RARE_BELOW_NATS = 2.0  # of the answer's own prior; one that the embedded database lacks has 0
SWAPPED_STRIDE = 4  # the control runs on every fourth query


class Run(NamedTuple):
    with_pool: bool
    as_exported: bool = False
    options: tuple[str, ...] = ()
    swapped: bool = False


class Bench:
    def __init__(self, data: Path, pool: Path, command: str) -> None:
        self._script = imported(data / "bench" / "whole_run.py")
        self._script.table = cache(self._script.table)
        self._data, self._pool, self._command = data, pool, command

    def counts(self, run: Run, names: Sequence[str] = SIX_SETS, only_rare: bool = False) -> Counter[str]:
        total: Counter[str] = Counter()
        for name in names:
            hits = cached(self._key(run, name), lambda name=name: self._search(run, name))
            answers = self._script.table(self._data / "bench" / name / "answers.tsv")
            searched = {hit["query"] for hit in hits}
            answers = [row for row in answers if row["query"] in searched or not run.swapped]
            total += self._script.count(hits, [row for row in answers if not only_rare or _is_rare(row)])
        return total

    def _key(self, run: Run, name: str) -> tuple[object, ...]:
        bench, pool = self._data / "bench", self._pool if run.with_pool else None
        return "whole run", bench / "whole_run.py", bench / name, pool, self._command, *run

    def _search(self, run: Run, name: str) -> list[dict[str, str]]:
        folder = self._data / "bench" / name
        options = [
            *run.options,
            "--db",
            "embedded",
            *(["--db", str(self._pool)] if run.with_pool else []),
        ]
        if not run.swapped:
            return self._script.search(self._command, folder, run.as_exported, options)
        with TemporaryDirectory() as scratch:
            Path(scratch, "queries.mgf").write_text(_swapped((folder / "queries.mgf").read_text()))
            return self._script.search(self._command, Path(scratch), False, [*options, "--no-correct"])


def _swapped(mgf: str) -> str:
    """Each query keeps its precursor and adduct, and takes the peaks of another of its polarity."""
    blocks = re.findall(r"(BEGIN IONS\n(?:[A-Z].*\n)+)((?:\d.*\n)*END IONS\n)", mgf)
    random, swapped = np.random.default_rng(0), []
    for head, own in blocks[::SWAPPED_STRIDE]:
        donors = [
            peaks for other, peaks in blocks if ("negative" in other) == ("negative" in head) and peaks != own
        ]
        swapped.append(head + donors[random.integers(len(donors))])
    return "\n".join(swapped)


def _is_rare(answer: dict[str, str]) -> bool:
    isomers = by_formula(_embedded(), Formula.parse(answer["formula"]), ())
    return all(
        renown(each) < RARE_BELOW_NATS for each in isomers if each.structure.inchikey[:14] == answer["id"]
    )


@cache
def _embedded() -> Database:
    return Database.open(EMBEDDED)


def _share(counts: Counter[str], part: str, whole: str = "queries") -> float | str:
    return 100 * counts[part] / counts[whole] if counts[whole] else ""


def write_tables(bench: Bench, quick: bool) -> None:
    runs = {
        f"{database}{label}": Run(with_pool, *changes)
        for database, with_pool in (("embedded", False), ("pool and embedded", True))
        for label, changes in (
            ("", ()),
            (", as exported", (True,)),
            (", `--prior none`", (False, ("--prior", "none"))),
            (", swapped spectra", (False, (), True)),
        )
    }
    runs = {
        label: run
        for label, run in runs.items()
        if not (quick and (run.options or (run.with_pool and (run.as_exported or run.swapped))))
    }
    rows = []
    for label, run in runs.items():
        every, rare = bench.counts(run), bench.counts(run, only_rare=True)
        right = every["accepted"] - every["accepted_wrong"]
        figures = [_share(every, "top1"), _share(every, "top10"), _share(rare, "top1"), right]
        figures += [_share(every, "accepted_wrong", "accepted"), _share(every, "formula", "with_formula")]
        rows.append([label, every["queries"], *figures, _share(every, "superclass", "with_class")])
    header = [
        "run",
        "queries",
        "top-1",
        "top-10",
        "top-1, rare answers",
        "accepted and right",
        "wrong among accepted",
        "formula",
        "superclass",
    ]
    write_table(PAGE, "all", header, rows)
    by_set = [
        [label, *(_share(bench.counts(run, [name]), "top1") for name in SIX_SETS)]
        for label, run in runs.items()
        if not run.swapped
    ]
    write_table(PAGE, "sets", ["run", *SIX_SETS], by_set)
    accepted = [
        [label, *("{accepted_wrong} of {accepted}".format_map(bench.counts(run, [n])) for n in SIX_SETS)]
        for label, run in runs.items()
        if not run.swapped
    ]
    write_table(PAGE, "accepted", ["wrong among accepted", *SIX_SETS], accepted)
    print("rare answers:", bench.counts(Run(False), only_rare=True)["queries"])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds bench/")
    parser.add_argument("pool", type=Path, help="structures/pool.tsv.gz, built with `ms2rank db build`")
    parser.add_argument("--command", default=shutil.which("ms2rank", path=Path(sys.executable).parent))
    parser.add_argument("--quick", action="store_true", help="leave out the costlier controls")


def main(given: argparse.Namespace) -> None:
    write_tables(Bench(given.data, given.pool, given.command), given.quick)
