"""Write every scorer's accuracy into docs/benchmarks.md: `python benchmarks/accuracy.py DATA`."""

import argparse
import csv
from pathlib import Path

from common import SIX_SETS, Several, chance, mean, outcomes, with_control, write_table

import ms2rank
from ms2rank.chem.adducts import PROTONATED
from ms2rank.evaluation.benchmark import list_files
from ms2rank.evaluation.metrics import bootstrap_interval, top_percent
from ms2rank.scorers.registry import make_scorer

SCORERS = ("midas", "fragments", "gan", "gat")
PAGE = "benchmarks.md"


def candidate_lists(data: Path) -> None:
    scorer = Several({name: make_scorer(name) for name in SCORERS})
    names = [
        f"{folder}/{name}" for folder in (*SIX_SETS, "twins") for name in list_files(data / "bench" / folder)
    ]
    results = {
        name: outcomes(scorer, data, name)
        for name in [*names, "casmi2016-tuning/isomers10", "casmi2016-tuning/metacyc"]
    }

    rows = []
    for name, own in results.items():
        cells = []
        for part in SCORERS:
            low, high = bootstrap_interval([outcome.standing(part) for outcome in own], 1)
            cells.append(with_control([own], part).replace(" (", f" ±{(high - low) / 2:.0f} ("))
        rows.append([f"`{name}`", len(own), chance(own), *cells])
    write_table(PAGE, "lists", ["list", "queries", "chance", *SCORERS], rows)

    groups = {
        f"`{kind}`, mean of six sets, [M+H]+": [
            [o for o in results[f"{folder}/{kind}"] if o.adduct == PROTONATED] for folder in SIX_SETS
        ]
        for kind in ("isomers10", "metacyc")
    }
    groups["`twins`"] = [results["twins/twins"]]
    rows = [
        [name, mean(map(chance, lists)), *(with_control(lists, part) for part in SCORERS)]
        for name, lists in groups.items()
    ]
    for page in (PAGE, "../README.md"):
        write_table(page, "summary", ["lists", "chance", *SCORERS], rows)

    rows = []
    for label, polarity in (("positive", 1), ("negative", -1)):
        own = [o for o in results["casmi2016/contest"] if o.adduct and o.adduct.polarity == polarity]
        counts = [
            top_percent([outcome.standing(part) for outcome in own]) * len(own) / 100 for part in SCORERS
        ]
        rows.append([f"{label}, of {len(own)}", *counts])
    write_table(PAGE, "contest", ["right at rank 1", *SCORERS], rows)


def embedded_database(data: Path) -> None:
    folder = data / "bench" / "embl-mcf"
    with (folder / "answers.tsv").open() as text:
        answers = {row["query"]: row["id"] for row in csv.DictReader(text, delimiter="\t")}
    shares: dict[int, list[float]] = {1: [], 10: []}
    for scorer in SCORERS:
        seen = dict.fromkeys(answers, 0)
        places = {}
        for row in ms2rank.identify(folder / "queries.mgf", scorer=scorer):
            seen[row["query"]] += 1
            if (row["inchikey"] or "")[:14] == answers[row["query"]]:
                places.setdefault(row["query"], seen[row["query"]])
        for top, column in shares.items():
            column.append(100 * sum(place <= top for place in places.values()) / len(answers))
    write_table(
        PAGE,
        "embedded",
        ["true compound", *SCORERS],
        [[f"in the first {top} row(s)", *row] for top, row in shares.items()],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds bench/")
    folder = parser.parse_args().data
    candidate_lists(folder)
    embedded_database(folder)
