"""The default command on the real studies, beside SIRIUS, and beside spectra of nothing.

Writes the tables of docs/methods/real-studies.md. The counting is that of `studies/score.py` and
`bench/nonsense.py`, which do not use the product's code.
"""

import argparse
import shutil
import sys
from collections import Counter
from functools import partial
from pathlib import Path

from benchmarks.harness.cache import cached
from benchmarks.harness.commands import imported
from benchmarks.harness.tables import write_table

PAGE = "methods/real-studies.md"
STUDIES = ("plant-coca", "yeast", "lipids-positive")


def write_studies(data: Path, command: str) -> None:
    score, ours, theirs = imported(data / "studies" / "score.py"), [], []
    for study in (data / "studies" / name for name in STUDIES):
        hits = cached(("study", study, command), partial(score.search, command, study, []))
        counts, accepted = score.count(hits, study), score.count([row | {"claim": ""} for row in hits], study)
        print(f"{study.name}: {score.line(counts)}", flush=True)
        share = partial(_share, counts)
        named = [counts["named_right"], counts["named_wrong"]]
        ours.append(
            [
                *(f"`{study.name}`", counts["features"], counts["named"], counts["answers"]),
                *(share("top1", "answers"), share("formula", "answers"), *named, share("ordered", "pairs")),
                f"{counts['summed_right']}, {counts['summed_wrong']}" if counts["lipids"] else "",
            ]
        )
        if counts["compared"]:
            theirs.append(
                [
                    *(f"`{study.name}`", counts["sirius_named"], share("sirius_top1", "compared")),
                    *(
                        counts["sirius_named_right"],
                        counts["sirius_named_wrong"],
                        share("agreed", "both_answer"),
                        _share(accepted, "agreed", "both_answer"),
                    ),
                ]
            )
    header = ["ms2rank", "features", "named", "answers", "top-1", "formula", "named rightly", "named wrongly"]
    write_table(PAGE, "studies", [*header, "AUROC", "lipid sum or more: formula right, wrong"], ours)
    header = ["SIRIUS", "named", "top-1", "named rightly", "named wrongly", "agrees with our named"]
    write_table(PAGE, "sirius", [*header, "with our accepted"], theirs)


def write_nonsense(data: Path, command: str) -> None:
    nonsense, folder = imported(data / "bench" / "nonsense.py"), data / "bench" / "casmi2016"
    counts = cached(("nonsense", folder, command), partial(nonsense.measure, command, folder, 1))
    write_table(PAGE, "nonsense", list(counts), [list(counts.values())])


def _share(counts: Counter[str], part: str, whole: str) -> float | str:
    return 100 * counts[part] / counts[whole] if counts[whole] else ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds studies/ and bench/")
    parser.add_argument("--command", default=shutil.which("ms2rank", path=Path(sys.executable).parent))


def main(given: argparse.Namespace) -> None:
    write_nonsense(given.data, given.command)
    write_studies(given.data, given.command)
