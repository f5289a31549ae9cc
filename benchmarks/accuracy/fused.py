"""The default scorer's ablations, and its calibration on the ready-made lists.

Writes a table each of docs/methods/fused.md and confidence.md, and the calibration plot.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import ROOT
from benchmarks.harness.lists import list_names, outcomes
from benchmarks.harness.tables import write_table
from ms2rank.base.types import Floats
from ms2rank.confidence.error_rate import q_values
from ms2rank.evaluation.calibration import auroc, calibration_error, reliability
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder
from ms2rank.scorers.registry import make_scorer

PAGE = "methods/fused.md"
RATES = (0.05, 0.1, 0.2)


def ablations() -> None:
    rows = ModelFolder.open(SHIPPED_MODELS / "fused").manifest["validation"]["ablation"]
    write_table(PAGE, "ablation", ["", *rows["fused"]], ([name, *row.values()] for name, row in rows.items()))


def claims_by_kind(data: Path) -> dict[str, Floats]:
    """The confidences and whether they were right, (2, queries), for each kind of list and for all."""
    scorer, claims = make_scorer("fused"), {}
    for name in list_names(data):
        claims.setdefault(name.partition("/")[2], []).extend(
            o.claim for o in outcomes(scorer, data, name) if o.claim
        )
    claims["all"] = [claim for own in claims.values() for claim in own]
    return {kind: np.array(own).T for kind, own in claims.items()}


def confidence(claims: dict[str, Floats]) -> None:
    def observed(claimed: Floats, right: Floats, rate: float) -> str:
        accepted = right[q_values(claimed) <= rate]
        return f"{100 * (1 - accepted.mean()):.1f}% of {len(accepted):,}" if len(accepted) else "none"

    rows = [
        [
            kind,
            f"{own.shape[1]:,}",
            f"{auroc(*own):.2f}",
            f"{calibration_error(*own):.3f}",
            *(observed(*own, rate) for rate in RATES),
        ]
        for kind, own in claims.items()
    ]
    header = [
        "lists",
        "queries",
        "AUROC",
        "calibration error",
        *(f"wrong at `--fdr {rate}`" for rate in RATES),
    ]
    write_table("methods/confidence.md", "confidence", header, rows)


def plot(claims: dict[str, Floats]) -> None:
    figure = Figure(figsize=(5.2, 4.8), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], ":", color="grey", linewidth=1)
    styles = {"isomers10": "o#0072b2", "metacyc": "s#e69f00", "isomers": "^#009e73", "all": "D#000000"}
    for kind, style in styles.items():
        counts, claimed, right = reliability(*claims[kind])
        shown = counts >= 10
        axes.plot(
            claimed[shown],
            right[shown],
            marker=style[0],
            color=style[1:],
            markersize=4,
            linewidth=1.2,
            label=kind,
        )
    axes.set(xlabel="confidence", ylabel="share that is right", xlim=(0, 1), ylim=(0, 1))
    axes.legend(title="half the answers absent", loc="upper left", frameon=False)
    figure.savefig(ROOT / "docs" / "methods" / "calibration.png", dpi=100)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds bench/")


def main(given: argparse.Namespace) -> None:
    measured = claims_by_kind(given.data)
    ablations()
    confidence(measured)
    plot(measured)
