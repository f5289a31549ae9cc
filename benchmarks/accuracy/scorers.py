"""Every scorer's top-1 on the ready-made lists, with the swapped-spectrum control.

Writes the tables of docs/methods/accuracy.md.
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmarks.harness.lists import (
    SIX_SETS,
    chance,
    list_names,
    mean,
    outcomes,
    side_by_side,
    top1,
    with_control,
)
from benchmarks.harness.tables import write_table
from ms2rank.chem.adducts import PROTONATED
from ms2rank.evaluation.benchmark import MAIN, Outcome
from ms2rank.evaluation.metrics import bootstrap_interval
from ms2rank.scorers.registry import make_scorer

SCORERS = ("fused", "fragmenter", "fingerprint", "gan", "gat", "fragments", "midas")
LONG_LISTS = ("contest", "isomers")
UNSCREENED = (
    "fragmenter",
    "gan",
    "gat",
)  # these run a network on every candidate, which is slow on long lists
PAGE = "methods/accuracy.md"

Results = Mapping[str, Mapping[str, list[Outcome]]]
"""By list, then by scorer."""


def run_lists(data: Path, chosen: Sequence[str]) -> Results:
    scorers, results = {name: make_scorer(name) for name in chosen}, {}
    for name in list_names(data):
        own = [each for each in chosen if each not in UNSCREENED or not name.endswith(LONG_LISTS)]
        own = [each for each in own if each not in ("fused", "fingerprint")]
        results[name] = dict(zip(own, side_by_side([scorers[each] for each in own], data, name), strict=True))
        fused = outcomes(scorers["fused"], data, name)
        results[name] |= {"fused": fused, "fingerprint": [_of_part(each, "fingerprint") for each in fused]}
    return results


def _left_out(scorer: str, name: str) -> str | None:
    """An empty cell where the scorer is never run, and otherwise the cell as the page has it."""
    return "" if scorer in UNSCREENED and name.endswith(LONG_LISTS) else None


def _of_part(outcome: Outcome, part: str) -> Outcome:
    own, swapped = ({MAIN: outcome.standing(part, swap)} for swap in (False, True))
    return Outcome(outcome.adduct, outcome.candidates, own, swapped)


def every_list(results: Results) -> None:
    def cell(own: list[Outcome]) -> str:
        low, high = bootstrap_interval([outcome.standing() for outcome in own], 1)
        return with_control([own]).replace(" (", f" ±{(high - low) / 2:.0f} (")

    rows = [
        [
            f"`{name}`",
            len(own["fused"]),
            chance(own["fused"]),
            *(cell(own[s]) if s in own else _left_out(s, name) for s in SCORERS),
        ]
        for name, own in results.items()
    ]
    write_table(PAGE, "lists", ["list", "queries", "chance", *SCORERS], rows)


def summary(results: Results) -> None:
    def groups(scorer: str) -> dict[str, list[list[Outcome]]]:
        means = {
            f"`{kind}`, mean of six sets, [M+H]+": [
                [o for o in results[f"{folder}/{kind}"][scorer] if o.adduct == PROTONATED]
                for folder in SIX_SETS
            ]
            for kind in ("isomers10", "metacyc")
        }
        return means | {"`twins`": [results["twins/twins"][scorer]]}

    rows = [
        [
            name,
            mean(map(chance, lists)),
            *(with_control(groups(s)[name]) if s in results["twins/twins"] else None for s in SCORERS),
        ]
        for name, lists in groups("fused").items()
    ]
    for label, polarity in (("positive", 1), ("negative", -1)):
        own = {
            scorer: [o for o in each if o.adduct and o.adduct.polarity == polarity]
            for scorer, each in results["casmi2016/contest"].items()
        }
        size = len(own["fused"])
        counts = {
            scorer: "{:.0f} ({:.0f})".format(
                *(top1(each, swapped=swap) * size / 100 for swap in (False, True))
            )
            for scorer, each in own.items()
        }
        name = f"CASMI 2016 `contest`, {label}: right of {size}"
        rows.append(
            [
                name,
                chance(own["fused"]) * size / 100,
                *(counts.get(s, _left_out(s, "contest")) for s in SCORERS),
            ]
        )
    write_table(PAGE, "summary", ["lists", "chance", *SCORERS], rows)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds bench/")
    parser.add_argument(
        "--keep", nargs="+", choices=SCORERS[3:], default=(), help="leave these scorers' columns as they are"
    )


def main(given: argparse.Namespace) -> None:
    scored = [name for name in SCORERS if name not in given.keep]
    every_list(measured := run_lists(given.data, scored))
    summary(measured)
