"""The ion groups and the background ions.

Writes the tables of docs/methods/ion-groups.md.
"""

import argparse
import csv
import pickle
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import ms2rank
from benchmarks.harness.tables import write_table
from benchmarks.studies.simulated_study import (
    FRAGMENT,
    ISOTOPE,
    Design,
    compounds_of,
    library_files,
    simulate,
)
from ms2rank.api.requests import Request
from ms2rank.base.spool import Spool
from ms2rank.confidence.groups import with_ion_groups
from ms2rank.ions.background import background_of
from ms2rank.ions.feature import Feature
from ms2rank.ions.membership import Membership, Role
from ms2rank.ions.preparing import Study, prepare
from ms2rank.ions.relations.proposing import with_proposals
from ms2rank.run.reading import read
from ms2rank.run.searching import search
from ms2rank.run.state import RunState
from ms2rank.search.result import QueryResult
from ms2rank.spectra.spectrum import Query

PAGE = "methods/ion-groups.md"
DESIGNS = {
    "1,000 features": Design(1000),
    "5,000 features": Design(5000),
    "5,000, negative": Design(5000, polarity=-1),
    "5,000, times scatter by 3 s": Design(5000, jitter_s=3.0),
    "the same, with 12 samples": Design(5000, jitter_s=3.0, samples=12),
}
STUDIES = {
    "`fly`": ("fly", None),
    "`plant-rosaceae`": ("plant-rosaceae", None),
    "`lipids-negative`": ("lipids-negative", None),
    "the same, with its table": ("lipids-negative", "feature-table.txt.gz"),
}
EXPORTS = ("sirius_export.mgf", "Stillingia SFE.mgf")


@cache
def library(data: Path) -> list[Query]:
    return list(ms2rank.read_spectra(library_files(data)))


def percent(part: float, whole: float) -> float:
    return 100 * part / max(whole, 1)


def pair_count(labels: Iterable[object]) -> int:
    return sum(count * (count - 1) // 2 for count in Counter(labels).values())


def unsearched(feature: Feature) -> QueryResult:
    return QueryResult.of(feature, status="no_candidates")


def memberships(features: Iterable[Feature]) -> Iterator[Membership]:
    """From the proposals alone, with no candidate to speak for or against them."""
    with Spool[QueryResult]() as results:
        results.extend(map(unsearched, with_proposals(features)))
        yield from (result.membership for result in with_ion_groups(lambda: results))


def groups_of(queries: Iterable[Query]) -> list[Membership]:
    return list(memberships([Feature.of(query) for query in queries]))


def simulated(data: Path) -> None:
    rows = [[name, *simulated_row(data, design)] for name, design in DESIGNS.items()]
    header = ["study", "pairs right", "pairs found", "adducts right", "adducts found"]
    write_table(PAGE, "simulated", [*header, "fragments right", "fragments found"], rows)
    ions = list(simulate(compounds_of(library(data), 1), Design(5000, has_groups=False)))
    pairs = pair_count(each.group for each in groups_of(ion.query for ion in ions))
    print(f"pairs among {len(ions)} features that are all of different compounds: {pairs}")


def simulated_row(data: Path, design: Design) -> list[float]:
    ions = list(simulate(compounds_of(library(data), design.polarity), design))
    found = groups_of(ion.query for ion in ions)
    both = list(zip(ions, found, strict=True))
    right = pair_count((ion.compound, own.group) for ion, own in both)
    adducts = [(ion.truth, own) for ion, own in both if ion.truth not in (FRAGMENT, ISOTOPE)]
    named = [(truth, str(own.ion)) for truth, own in adducts if own.ion]
    unusual = [(truth, str(own.ion)) for truth, own in adducts if truth not in ("[M+H]+", "[M-H]-")]
    marked = [ion.truth == FRAGMENT for ion, own in both if own.role is Role.FRAGMENT]
    return [
        percent(right, pair_count(own.group for own in found)),
        percent(right, pair_count(ion.compound for ion in ions)),
        percent(sum(truth == ion for truth, ion in named), len(named)),
        percent(sum(truth == ion for truth, ion in unusual), len(unusual)),
        percent(sum(marked), len(marked)),
        percent(sum(marked), sum(ion.truth == FRAGMENT for ion in ions)),
    ]


def answers(data: Path) -> None:
    rows = []
    for label, (name, table) in STUDIES.items():
        folder = data / "studies/tuning" / name
        with (folder / "answers.tsv").open(encoding="utf-8") as file:
            known = {row["query"]: row for row in csv.DictReader(file, delimiter="\t")}
        both = [answered(folder, frozenset(known), *each) for each in ((False, None), (True, table))]
        found = [(known[result.query], result.membership) for result in both[1]]
        ions = [str(own.ion) == answer["adduct"] for answer, own in found if own.ion]
        pooled = [(own.group, answer["formula"]) for answer, own in found if own.is_pooled]
        rows.append(
            [
                *(label, len(known), *(sum(is_right(r, known[r.query]) for r in each) for each in both)),
                f"{sum(ions)} of {len(ions)}",
                f"{pair_count(pooled)} of {pair_count(group for group, _ in pooled)}",
                sum(own.fragment_probability > 0.5 for _, own in found),
            ]
        )
    header = ["study", "answers", "right without groups", "right with groups", "ions right", "pairs right"]
    write_table(PAGE, "answers", [*header, "probable fragments"], rows)


@cache
def answered(folder: Path, ids: frozenset[str], group_ions: bool, table: str | None) -> list[QueryResult]:
    """The whole study is prepared, but only these features and their proposed partners are searched."""
    request = Request(group_ions=group_ions, feature_table=table and folder / table, jobs=1)
    with RunState(*request.identification()) as state:
        queries = read(folder / "features.mgf.gz", state)
        features = list(prepare(queries, state.options.prepare, state.spooled).features)
        own = {position for position, feature in enumerate(features) if feature.id in ids}
        partners = {each.partner for at in own for each in features[at].proposals.relations}
        chosen = sorted(position for position in own | partners if position >= 0)
        results = list(map(unsearched, features))
        found = search(Study(state.spooled(features[at] for at in chosen), {}), state)
        for position, result in zip(chosen, found.results(), strict=True):
            results[position] = result
    return [result for result in with_ion_groups(lambda: results) if result.query in ids]


def is_right(result: QueryResult, answer: dict[str, str]) -> bool:
    """A lipid needs only the answer's formula, class and chains."""

    def shorthand(name: str) -> tuple[str, list[str]]:
        return re.split("[ -]", name)[0], sorted(re.findall(r"[1-9]\d*:\d+", name))

    return any(
        hit.structure.inchikey[:14] == answer["id"]
        or (hit.structure.formula, shorthand(hit.name))
        == (answer["formula"], shorthand(answer.get("lipid") or "?"))
        for hit in result.hits[:1]
    )


def exports(data: Path) -> None:
    """Lays the second half of each run over the first, so that a pair across the halves is surely wrong."""
    rows = []
    for name in EXPORTS:
        queries = [query for query in ms2rank.read_spectra(data / "files/mzmine" / name) if query.spectrum]
        times = sorted(query.spectrum.retention_time for query in queries)
        middle, shift = times[len(times) // 2], times[len(times) * 3 // 4] - times[len(times) // 4]
        is_late = [query.spectrum.retention_time >= middle for query in queries]
        folded = [delayed(query, 0 if late else shift) for query, late in zip(queries, is_late, strict=True)]
        groups = [each.group for each in groups_of(folded)]
        across = pair_count(groups) - pair_count(zip(groups, is_late, strict=True))
        plain = groups_of(queries)
        roles = Counter(own.role for own in plain)
        counts = [len(queries), len({own.group for own in plain}), roles[Role.FRAGMENT], roles[Role.SALT]]
        rows.append([f"`{name}`", *counts, f"{across} of {pair_count(groups)}"])
    header = ["export", "features", "groups", "fragments", "salts", "pairs across the folded halves"]
    write_table(PAGE, "exports", header, rows)


def delayed(query: Query, seconds: float) -> Query:
    return replace(
        query, spectrum=replace(query.spectrum, retention_time=query.spectrum.retention_time + seconds)
    )


def background(data: Path) -> None:
    """Lists each library compound that is marked, to be read beside what it was taken for."""
    known = [(each, background_of(each.spectrum)) for each in library(data) if each.spectrum]
    counts = Counter((each.annotations.get("name"), own.name) for each, own in known if own)
    for (name, taken_for), count in counts.most_common():
        print(count, name, taken_for, sep="\t")
    print(len(known), "spectra:", dict(Counter(own.role for _, own in known if own)))


def growth(data: Path) -> None:
    rows = []
    for size in (10_000, 100_000):
        with tempfile.NamedTemporaryFile() as file:
            for ion in simulate(compounds_of(library(data), 1), Design(size)):
                pickle.dump((ion.compound, Feature.of(ion.query)), file)
            file.flush()
            code = f"from {__name__} import Path, one_size; one_size(Path({file.name!r}))"
            done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
        rows.append([f"{size:,}", *map(float, done.stdout.split())])
    write_table(
        PAGE, "growth", ["features", "CPU seconds", "added memory, MB", "pairs right", "pairs found"], rows
    )


def one_size(path: Path) -> None:
    """In a process of its own, so that its peak memory is its own."""
    compounds, features = [], Spool[Feature]()
    with path.open("rb") as file:
        while file.peek(1):
            compound, feature = pickle.load(file)
            compounds.append(compound)
            features.append(feature)
    memory, start = peak_megabytes(), time.process_time()
    groups = [each.group for each in memberships(features)]
    seconds, memory = time.process_time() - start, peak_megabytes() - memory
    right = pair_count(zip(compounds, groups, strict=True))
    print(seconds, memory, percent(right, pair_count(groups)), percent(right, pair_count(compounds)))


def peak_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


PARTS = {part.__name__: part for part in (simulated, answers, exports, background, growth)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds files/, library/ and studies/")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)


def main(given: argparse.Namespace) -> None:
    for name in given.only:
        PARTS[name](given.data)
