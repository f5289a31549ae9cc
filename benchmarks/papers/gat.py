"""Train the graph attention network, and compare it with its paper.

Writes the figures of docs/methods/gat.md.

The profile `paper` and its ablations are trained here, and an interrupted run goes on. `tuned` is what ships.
With `--keep-paper`, the scorer of `paper` is None, and its figures stay as they are.
"""

import argparse
import csv
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks import ROOT
from benchmarks.harness.cache import cached
from benchmarks.harness.lists import SIX_SETS, chance, identity, mean, outcomes, with_control
from benchmarks.harness.tables import write_data, write_table
from benchmarks.papers.gat_training import ABLATIONS, TESTS, ablation, trained_paper
from ms2rank.chem.adducts import PROTONATED
from ms2rank.chem.structure import standardise
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.evaluation.benchmark import read_cases
from ms2rank.evaluation.metrics import MISS, Standing, top_percent
from ms2rank.scorers.gat.scorer import GatScorer
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder
from ms2rank.search.lookup import Found, by_mass
from ms2rank.search.options import SearchOptions
from ms2rank.search.ranking import distinct

PAGE = "methods/gat.md"
METRICS = {"accuracy": "accuracy", "f1": "F1", "roc_auc": "ROC-AUC", "pr_auc": "PR-AUC"}
WINDOWS_PPM = (5, 20)
CUTOFFS = (1, 5, 10)

# The paper's Table 1 and Figure 3, its Table 2, and its Table 3.
PUBLISHED_BITS = {
    "FF": ("97.7", "85.6", "100", "97"),
    "FFe": ("", "", "92", "54"),
    "FFv": ("", "", "100", "97"),
    "FL": ("", "", "100", "97"),
    "LF": ("95.8", "71.7", "98", "88"),
}
PUBLISHED_BY_MASS = {5: (5.1, 6.1, 6.3), 20: (7.6, 9.5, 9.9)}
PUBLISHED_BY_FORMULA = (43.6, 55.0, 58.0)

Scorers = Mapping[str, GatScorer | None]


def summary(data: Path, scorers: Scorers) -> None:
    def of_bits(paper: GatScorer, test: str, metric: str) -> str:
        [figures], control = paper.model.manifest["folds"], paper.model.manifest["swapped"]
        return f"{100 * figures[test][metric]:.1f} ({100 * control[test][metric]:.1f})"

    rows: list[list[object]] = [
        [label, published, scorers["paper"] and of_bits(scorers["paper"], test, metric), "", "", None]
        for label, published, test, metric in (
            ("F1 of the bits, on the paper's split", "85.6; 93.3", "by spectrum", "f1"),
            ("accuracy of the bits, on that split", "97.7; 98.8", "by spectrum", "accuracy"),
            ("F1 of the bits, on new compounds", "", "by compound", "f1"),
        )
    ]
    for label, published, name in (
        ("top-1 by formula", "43.6; 54.0", "gnps/isomers"),
        ("top-1 on `twins`", "", "twins/twins"),
    ):
        results = [scorer and outcomes(scorer, data, name) for scorer in scorers.values()]
        cells = (own and with_control([own]) for own in results)
        rows.append([label, published, *cells, chance(results[-1]), None])
    for kind in ("isomers10", "metacyc"):
        lists = [
            [o for o in outcomes(scorers["tuned"], data, f"{f}/{kind}") if o.adduct == PROTONATED]
            for f in SIX_SETS
        ]
        rows.append([f"top-1 on `{kind}`", "", "", with_control(lists), mean(map(chance, lists)), None])
    write_table(
        PAGE,
        "summary",
        ["figure", "published", *(f"`{name}`" for name in scorers), "chance", "departure"],
        rows,
    )


def other_ions(data: Path, scorer: GatScorer) -> None:
    def cells(kind: str, polarity: int) -> list[object]:
        every = (outcome for folder in SIX_SETS for outcome in outcomes(scorer, data, f"{folder}/{kind}"))
        own = [o for o in every if o.adduct and o.adduct != PROTONATED and o.adduct.polarity == polarity]
        return [len(own), with_control([own]), chance(own)]

    rows = [
        [f"`{kind}`, {label}", *cells(kind, polarity)]
        for kind in ("isomers10", "metacyc")
        for label, polarity in (("negative ions", -1), ("other positive ions", 1))
    ]
    write_table(PAGE, "other ions", ["lists", "queries", "top-1", "chance"], rows)


def ablations(data: Path, paper: ModelFolder) -> None:
    runs = {"`paper`, to its end": paper.manifest["folds"][0]}
    runs |= {name: ablation(data, profile) for name, profile in ABLATIONS.items()}
    rows = [
        [
            name,
            *(100.0 * run["by spectrum"][metric] for metric in METRICS),
            100.0 * run["by compound"]["f1"],
            f"{run['isomers']['top1']} ({run['isomers']['swapped']})",
            *PUBLISHED_BITS.get(name.partition(":")[0], [""] * 4)[1::2],
        ]
        for name, run in runs.items()
    ]
    header = ["model", *METRICS.values(), "F1, new compounds", "top-1", "published F1", "published PR-AUC"]
    write_table(PAGE, "ablations", header, rows)
    plot(runs)


def plot(runs: Mapping[str, Any]) -> None:
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    learning, roc, precision = figure.subplots(1, 3)
    colours = ("#000000", "#0072B2", "#E69F00", "#CC79A7", "#009E73", "#56B4E9", "#D55E00", "#999999")
    for colour, (name, run) in zip(colours, runs.items(), strict=True):
        curves, style = run["by spectrum"]["curves"], {"color": colour, "linewidth": 1.2}
        roc.plot(curves["fallout"], curves["recall"], label=name.replace("`", ""), **style)
        precision.plot(curves["recall"], curves["precision"], **style)
        for test, line in zip(TESTS, ("-", "--"), strict=True):
            learning.plot(
                *zip(*((p["step"], 100 * p[test]) for p in run["curve"]), strict=True), line, **style
            )
    learning.set(
        xlabel="step", xscale="log", ylabel="F1 in %", title="Solid: the paper's split. Dashed: new compounds"
    )
    roc.set(xlabel="false positive rate", ylabel="true positive rate", title="ROC")
    precision.set(xlabel="recall", ylabel="precision", title="Precision and recall")
    roc.legend(loc="lower right", fontsize=9)
    figure.savefig(ROOT / "docs" / "methods" / "gat-curves.png", dpi=90)


def standings_by_mass(data: Path, scorer: GatScorer) -> list[list[list[Standing]]]:
    """For each query and window, with its own and a swapped spectrum. The answer joins the database."""
    folder, database = data / "bench/gnps", Database.open(EMBEDDED)
    with (folder / "answers.tsv").open() as text:
        answers = {row["id"]: standardise(row["smiles"]) for row in csv.DictReader(text, delimiter="\t")}
    queries = []
    for case in read_cases(folder / "isomers.tsv.gz"):
        assert case.spectrum and case.swapped and case.adduct
        true, mz = answers[case.answer], case.spectrum.precursor_mz
        nearby = by_mass(database, mz, mz * max(WINDOWS_PPM) * 1e-6, [case.adduct], ())
        found = [
            Found(Compound(true, ""), case.adduct),
            *(f for f in nearby if f.compound.structure.smiles != true.smiles),
        ]
        errors = np.abs([each.error_ppm(mz) for each in found])
        candidates, position = distinct(found)
        values = [
            scorer.score(SearchOptions().analysis(spectrum), candidates).values[position]
            for spectrum in (case.spectrum, case.swapped)
        ]
        queries.append(
            [
                [Standing.of(v[errors <= ppm], 0) if errors[0] <= ppm else MISS for v in values]
                for ppm in WINDOWS_PPM
            ]
        )
    return queries


def retrieval(data: Path, scorers: Scorers) -> None:
    def cells(scorer: GatScorer | None, ppm: int | None = None) -> list[float | None]:
        if scorer is None:
            return [None] * (len(CUTOFFS) + 1)
        if ppm is None:
            results = outcomes(scorer, data, "gnps/isomers")
            own, swapped = ([each.standing(swapped=swap) for each in results] for swap in (False, True))
        else:
            queries = cached((identity(scorer), WINDOWS_PPM), partial(standings_by_mass, data, scorer))
            index = WINDOWS_PPM.index(ppm)
            own, swapped = ([Standing(*query[index][side]) for query in queries] for side in (0, 1))
        return [*(top_percent(own, top) for top in CUTOFFS), top_percent(swapped)]

    rows: list[list[object]] = [["formula", "published", *PUBLISHED_BY_FORMULA, ""]]
    rows += [["formula", f"`{name}`", *cells(scorer)] for name, scorer in scorers.items()]
    for ppm in WINDOWS_PPM:
        rows.append([f"mass, {ppm} ppm", "published", *PUBLISHED_BY_MASS[ppm], ""])
        rows += [[f"mass, {ppm} ppm", f"`{name}`", *cells(scorer, ppm)] for name, scorer in scorers.items()]
    write_table(
        PAGE, "retrieval", ["candidates by", "model", "top-1", "top-5", "top-10", "swapped top-1"], rows
    )


def learning_curves(scorers: Scorers) -> None:
    for name, scorer in scorers.items():
        if scorer:
            curve = scorer.model.manifest["folds"][0]["curve"]
            rows = [list(map(str, point.values())) for point in curve]
            write_data(f"gat-{name}-curve", list(curve[0]), rows)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds bench/ and library/")
    parser.add_argument("--keep-paper", action="store_true", help="measure only `tuned`")


def main(given: argparse.Namespace) -> None:
    paper = None if given.keep_paper else trained_paper(given.data)
    both = {"paper": paper and GatScorer(paper), "tuned": GatScorer(ModelFolder.open(SHIPPED_MODELS / "gat"))}
    if paper:
        ablations(given.data, paper)
    learning_curves(both)
    summary(given.data, both)
    other_ions(given.data, both["tuned"])
    retrieval(given.data, both)
