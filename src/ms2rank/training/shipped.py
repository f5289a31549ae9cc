"""Make every weight that the package ships, and put it in place.

Each stage keeps its checkpoints in WORK, so the same command goes on after an interruption.
"""

import argparse
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock

from ms2rank.base.resources import DATA
from ms2rank.scorers.model_folder import SHIPPED_MODELS
from ms2rank.spectra.common_fragments import TABLE as SIGNS
from ms2rank.spectra.reading import read_queries
from ms2rank.training.classes.train import ClassSettings, train_classes
from ms2rank.training.confidence.train import train_confidence
from ms2rank.training.fragment_signs import table_of
from ms2rank.training.fused.train import HELD_OUT, TEACHER_STEPS, train_fused
from ms2rank.training.library import read_library
from ms2rank.training.run import TrainingOptions
from ms2rank.training.search_weights.chains import fit_chain_weights
from ms2rank.training.search_weights.fit import fit_search_weights
from ms2rank.training.stages import TREE_STATISTICS, train_stage
from ms2rank.training.supplements import shipped_supplements
from ms2rank.training.trees.fitting import fit_tree_statistics

STAGES = ("trees", "tables", "scorers", "search", "confidence")

_MODULE = "ms2rank.training.shipped"
_PUPILS = ("gan", "gat", "classes")  # They learn from the spectra that `fused` simulates.
_SIDE_BY_SIDE = 2  # Each pupil takes several GB of memory.
_RESUMABLE: dict[str, Any] = {"resume": True, "keep_checkpoints": True, "progress": print}


class Stages:
    """Each method is a stage. One that follows uses the package as the earlier ones have left it."""

    def __init__(self, data: Path, work: Path) -> None:
        self._data, self._work = data, work
        self._libraries = [data / "library" / name for name in ("train.mgf.gz", "more.mgf.gz")]
        self._structures, self._checkpoints = data / "structures" / "pool.tsv.gz", work / "fused.checkpoints"

    def trees(self) -> None:
        fit_tree_statistics(self._libraries[0], DATA / TREE_STATISTICS, progress=print)

    def tables(self) -> None:
        """The polarities of fragments and the chains of lipids, which need no scorer."""
        (DATA / SIGNS).write_text(table_of(read_queries(self._libraries[:1])), encoding="utf-8")
        ions = read_library(self._libraries, print).ions
        ions += [ion for each in shipped_supplements(self._data) for ion in each.read(print).ions]
        fit_chain_weights(ions, self._data / "studies" / "tuning" / "lipids-negative" / "answers.tsv")

    def scorers(self) -> None:
        """The pupils are trained halfway through `fused`, because its fusion borrows `gan`."""

        def siblings(_: Path | None) -> dict[str, Path]:
            with ThreadPoolExecutor(_SIDE_BY_SIDE) as threads:
                list(threads.map(self.run_apart, _PUPILS))
            return {name: self._work / name for name in ("gan", "gat")}

        supplements = shipped_supplements(self._data)
        options = TrainingOptions(
            self._libraries, self._pool(), self._work / "fused", supplements=supplements, **_RESUMABLE
        )
        train_fused(options, "tuned", {}, siblings)
        for name in ("fused", *_PUPILS):
            shutil.rmtree(SHIPPED_MODELS / name, ignore_errors=True)
            shutil.copytree(self._work / name, SHIPPED_MODELS / name)

    def pupil(self, name: str) -> None:
        """It can be started by hand once the spectra are simulated, and `scorers` then waits for it."""
        folder = self._work / name
        with FileLock(self._work / f"{name}.lock"):
            if folder.exists():
                return
            pool = None if name == "classes" else self._pool()
            options = TrainingOptions(
                self._libraries, pool, folder, simulated=self._simulated(), **_RESUMABLE
            )
            if name == "classes":
                print(train_classes(options, self._data / "structures" / "classes.tsv.gz", ClassSettings()))
            else:
                train_stage(name, options, "tuned", {})

    def search(self) -> None:
        fit_search_weights(self._checkpoints / HELD_OUT, self._pool(), self._libraries)

    def confidence(self) -> None:
        train_confidence(self._data, self._pool(), self._work)

    def run_apart(self, stage: str) -> None:
        """In a process of its own, because a process keeps the weights that it has once read."""
        subprocess.run([sys.executable, "-m", _MODULE, self._data, self._work, "--only", stage], check=True)

    def _simulated(self) -> Path:
        return self._checkpoints / f"simulated-{TEACHER_STEPS}.parquet"

    def _pool(self) -> Path:
        if not (path := self._work / "pool.ms2db").exists():
            build = ["db", "build", str(self._structures), "-o", str(path), "--no-precompute"]
            subprocess.run([sys.executable, "-m", "ms2rank", *build], check=True)
        return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", type=Path, help="the folder that holds library/, structures/, studies/ and bench/"
    )
    parser.add_argument("work", type=Path, help="a folder for the checkpoints, with room for 10 GB")
    parser.add_argument("--only", nargs="+", choices=(*STAGES, *_PUPILS), default=STAGES)
    given = parser.parse_args()
    given.work.mkdir(exist_ok=True)
    torch.set_num_threads(1)  # The number of threads changes how sums round, and so the weights.
    stages, chosen = Stages(given.data, given.work), [s for s in (*STAGES, *_PUPILS) if s in given.only]
    if len(chosen) > 1:
        for stage in chosen:
            stages.run_apart(stage)
    elif chosen[0] in _PUPILS:
        stages.pupil(chosen[0])
    else:
        getattr(stages, chosen[0])()


if __name__ == "__main__":
    main()
