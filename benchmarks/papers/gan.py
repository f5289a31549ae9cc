"""Train MS2MetGAN, and compare it with its paper.

Writes the tables of docs/methods/gan.md. The folder `work` keeps the models and their checkpoints, and only
those that are missing there are trained: empty it after changing the training. With `--keep-paper`, the
models of the profile `paper` are None, and their figures stay as they are.
"""

import argparse
import re
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.harness.cache import cached
from benchmarks.harness.lists import SIX_SETS, chance, identity, mean, outcomes, top1, with_control
from benchmarks.harness.tables import write_data, write_table
from benchmarks.papers.gan_probes import PROBES, Probes
from benchmarks.papers.gan_rounds import DECOYS, SEEDS, top1_by_round, with_interval
from ms2rank.chem.adducts import PROTONATED
from ms2rank.evaluation.benchmark import Outcome, read_cases
from ms2rank.evaluation.measuring import outcome_of
from ms2rank.scorers.gan.scorer import ROUNDS, GanScorer
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.registry import make_scorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
from ms2rank.training.gan.profile import GanInputs
from ms2rank.training.gan.refinement import RefinedLatents
from ms2rank.training.gan.train import open_run, profile_of, train_gan
from ms2rank.training.loop import Trainer
from ms2rank.training.run import TrainingOptions

PAGE = "methods/gan.md"
PARTS = [f"GAN-{number}" for number in range(ROUNDS + 1)]
SHOWN_ROUNDS = (0, 1, ROUNDS)

LIBRARY_ALONE = "paper, library alone"
TRAININGS: dict[str, tuple[str, dict[str, Any]]] = {
    "tuned": ("tuned", {}),
    "paper": ("paper", {"autoencoder_steps": 1600, "pretraining_steps": 4000, "round_steps": 20}),
    LIBRARY_ALONE: ("paper", {"autoencoder_steps": 1600, "first_round_steps": 600, "round_steps": 20}),
}
DEPARTURES = {
    LIBRARY_ALONE: "A third of the spectrum latent; 2 of 16 discriminator layers; single spectra too; fresh "
    "decoys, however similar; no stage two; stages end at a flat curve or a cap, not at 99%; real "
    "decoys in every round, and generated ones moved to the nearest real latent",
    "paper": "Those, and pre-training on simulated spectra",
    "tuned": "Other encoders and discriminator, which learn together; every adduct; pre-training; "
    "the best round",
}

# The paper's figures for our sets. Its two GNPS sets are averaged, and its MoNA stands for MassBank.
PUBLISHED = {
    "metacyc": {
        "MS2MetGAN": (85.56, 82.19, 37.89, 93.25, 72.61, 72.81),
        "MIDAS": (85.04, 67.12, 68.94, 53.38, 64.06, 41.23),
    },
    "isomers10": {
        "MS2MetGAN": (87.40, 86.30, 37.89, 93.25, 77.78, 77.19),
        "MIDAS": (54.59, 39.73, 42.86, 43.41, 44.18, 26.02),
    },
}
PUBLISHED_ROUNDS = {
    "metacyc": (69.46, 41.75, 59.09, 48.56, 61.44, 70.72, 70.67, 76.06, 72.19, 76.33),
    "isomers10": (70.74, 40.91, 40.44, 55.01, 64.65, 68.84, 76.55, 79.28, 79.05, 79.35),
}

Models = Mapping[str, ModelFolder | None]


def comparison(data: Path, kind: str, scorers: dict[str, Any], midas: Any) -> None:
    def cells(names: Sequence[str]) -> list[Any]:
        results = [
            scorer and [outcomes(scorer, data, name, PROTONATED) for name in names]
            for scorer in (*scorers.values(), midas)
        ]
        queries = len(results[0][0]) if len(names) == 1 else ""
        return [queries, mean(map(chance, results[0])), *(own and with_control(own) for own in results)]

    names, published = [f"{name}/{kind}" for name in SIX_SETS], PUBLISHED[kind].values()
    rows = [[f"`{s}`", *cells([names[i]]), *(p[i] for p in published)] for i, s in enumerate(SIX_SETS)]
    rows.append(["**mean**", *cells(names), *map(mean, published)])
    header = [
        "set",
        "queries",
        "chance",
        *scorers,
        "MIDAS",
        *(f"published {name}" for name in PUBLISHED[kind]),
    ]
    write_table(PAGE, kind, header, rows)


def rounds(data: Path, scorers: dict[str, Any]) -> None:
    every_round, summary = [], []
    for kind, published in PUBLISHED_ROUNDS.items():
        for profile, scorer in scorers.items():
            if scorer is None:
                summary.append([f"`{kind}`", profile, *(None for _ in SHOWN_ROUNDS)])
                continue
            lists = [outcomes(scorer, data, f"{name}/{kind}", PROTONATED) for name in SIX_SETS]
            twins = outcomes(scorer, data, "twins/twins", PROTONATED)
            for part, claimed in zip(PARTS, published, strict=True):
                shares = [top1(own, part) for own in lists]
                swapped = mean(top1(own, part, swapped=True) for own in lists)
                six_sets = [*shares, mean(shares), swapped, statistics.stdev(shares)]
                on_twins = [top1(twins, part), top1(twins, part, swapped=True)]
                every_round.append([kind, profile, part, *six_sets, *on_twins, claimed])
            summary.append([f"`{kind}`", profile, *(with_control(lists, PARTS[n]) for n in SHOWN_ROUNDS)])
        summary.append([f"`{kind}`", "published", *(published[n] for n in SHOWN_ROUNDS)])
    figures = [*SIX_SETS, "mean", "mean swapped", "SD", "twins", "twins swapped", "published mean"]
    write_data("gan-rounds", ["lists", "profile", "round", *figures], every_round, _kept(scorers))
    write_table(PAGE, "rounds", ["lists", "profile", *(PARTS[n] for n in SHOWN_ROUNDS)], summary)


def refinement(data: Path, models: Models) -> None:
    def milliseconds(scorer: GanScorer) -> float:
        cases = read_cases(data / "bench/casmi2016-tuning/isomers10.tsv.gz", PROTONATED)[:41]
        searcher = Searcher(SearchOptions(), scorer)
        outcome_of(searcher, cases[0])
        started = time.process_time()
        for case in cases[1:]:
            outcome_of(searcher, case._replace(swapped=None))
        return 1000 * (time.process_time() - started) / (len(cases) - 1)

    rows = []
    for profile, steps in (("tuned", 0), ("tuned", 5), ("paper", 0), ("paper", 5)):
        if (model := models[profile]) is None:
            rows.append([profile, steps, None, None, None])
            continue
        single = GanScorer(model, latents=RefinedLatents(model, steps) if steps else None)
        lists = [outcomes(single, data, name, PROTONATED) for name in ("casmi2016/isomers10", "twins/twins")]
        cost = cached((identity(single), "time"), lambda: milliseconds(single))  # noqa: B023 (called at once)
        rows.append([profile, steps, *(with_control([own]) for own in lists), round(cost)])
    write_table(
        PAGE, "refinement", ["profile", "steps", "casmi2016/isomers10", "twins", "CPU for a query, ms"], rows
    )


def training(models: Models) -> None:
    rows, trained = [], {profile: model for profile, model in models.items() if model}
    for profile, model in trained.items():
        stages = model.manifest["stages"]
        groups = {name: [stage] for name, stage in stages.items() if name[-1] not in "123456789"}
        for network in ("generator", "discriminator"):
            groups[f"{network} 1 to 9"] = [stages[f"{network} {number}"] for number in range(1, ROUNDS + 1)]
        for name, own in groups.items():
            endings = [stage["ended_by"] for stage in own]
            ended = ", ".join(
                f"{why} ({endings.count(why)})" if len(own) > 1 else why for why in dict.fromkeys(endings)
            )
            steps, cpu = (sum(stage[key] for stage in own) for key in ("steps", "cpu_seconds"))
            rows.append([profile, name, steps, cpu / 60, ended])
    write_data("gan-training", ["model", "stage", "steps", "CPU, min", "ended by"], rows, _kept(models))
    rows = []
    for profile, model in trained.items():
        curves = model.manifest["curves"].items()
        points = {f"{stage}, step {point['step']}": point for stage, curve in curves for point in curve}
        for name, point in (points | model.manifest["validation"]).items():
            rows.append([profile, name, *(point[key] for key in ("top1", "swapped", "mrr"))])
    header = ["model", "after", "top-1", "swapped", "mean reciprocal rank"]
    write_data("gan-validation", header, rows, _kept(models))


def _kept(models: Mapping[str, object]) -> list[str]:
    return [name for name, model in models.items() if model is None]


def summary(data: Path, scorers: dict[str, Any]) -> None:
    def lists(scorer: GanScorer) -> list[list[list[Outcome]]]:
        six = [[outcomes(scorer, data, f"{s}/{kind}", PROTONATED) for s in SIX_SETS] for kind in PUBLISHED]
        return [*six, [outcomes(scorer, data, "twins/twins")]]

    rows: list[list[Any]] = [["published", *(mean(own["MS2MetGAN"]) for own in PUBLISHED.values()), "", ""]]
    for name, scorer in scorers.items():
        rows.append([name, *(map(with_control, lists(scorer)) if scorer else [None] * 3), DEPARTURES[name]])
    rows.append(["chance", *(mean(map(chance, own)) for own in lists(scorers["tuned"])), ""])
    header = ["model", *(f"`{kind}`" for kind in PUBLISHED), "`twins`", "departures from the paper"]
    write_table(PAGE, "summary", header, rows)


class Trainings:
    """The models in the folder `work`, and the state of their trainings."""

    def __init__(self, data: Path, work: Path, structures: Path, simulated: Path) -> None:
        libraries = [data / "library" / name for name in ("train.mgf.gz", "more.mgf.gz")]
        self._options = {
            name: TrainingOptions(
                libraries,
                structures,
                work / re.sub(r"\W+", "-", name),
                resume=True,
                keep_checkpoints=True,
                progress=print,
                simulated=None if name == LIBRARY_ALONE else simulated,
            )
            for name in TRAININGS
        }

    def model(self, name: str) -> ModelFolder:
        if not (folder := self._options[name].output).exists():
            folder.parent.mkdir(exist_ok=True)
            train_gan(self._options[name], *TRAININGS[name])
        return ModelFolder.open(folder)

    def reopened(self, name: str) -> tuple[Any, Trainer, GanInputs]:
        profile = profile_of(self.model(name))
        run, inputs = open_run(self._options[name], profile)
        return profile, run.trainer, inputs


def probes(trainings: Trainings) -> None:
    @cache
    def opened() -> Probes:
        return Probes(*trainings.reopened(LIBRARY_ALONE))

    def measured(name: str, probe: Callable[[Probes], dict[str, float]]) -> dict[str, float]:
        return cached(
            (trainings.model(LIBRARY_ALONE).tag("structure_encoder.onnx"), name), lambda: probe(opened())
        )

    decoded = measured("reconstruction", Probes.reconstruction)
    rows = [
        ["The cosine of a held-out spectrum with its reconstruction", f"{decoded['cosine']:.2f}"],
        ["Held-out atoms whose three features are reconstructed, %", decoded["atoms"]],
    ]
    for name, probe in PROBES.items():
        figures = measured(name, probe)
        rows.append([name, f"{figures['top1']:.1f} ({figures['swapped']:.1f})"])
    write_table(PAGE, "probes", ["probe", "result"], rows)


def decoys(trainings: Trainings, models: Models) -> None:
    every_round, rows = [], []
    for name in ("paper", "tuned"):
        if (model := models[name]) is None:
            rows += [[name, kind, *[None] * 4] for kind in DECOYS]
            continue

        @cache
        def opened(name: str = name) -> tuple[Any, ...]:
            profile, trainer, inputs = trainings.reopened(name)
            start = profile.start(trainer, inputs)
            return start, inputs.held_out, inputs.held_out.latents(start.gan)

        first, steps = (
            model.manifest["validation"]["GAN-0"]["top1"],
            model.manifest["settings"]["round_steps"],
        )
        for kind, settings in DECOYS.items():
            runs = [
                cached(
                    (model.tag("discriminator_0.onnx"), kind, steps, seed),
                    lambda: top1_by_round(*opened(), settings, steps, seed),  # noqa: B023 (called at once)
                )
                for seed in range(SEEDS)
            ]
            cells = [first, *map(with_interval, zip(*(run["top1"] for run in runs), strict=True))]
            taken = mean(count for run in runs for count in run["steps"])
            every_round.append([name, kind, *cells, taken])
            rows.append([name, kind, *(cells[number] for number in (0, 1, 5, ROUNDS))])
    write_data("gan-decoys", ["model", "decoys", *PARTS, "mean steps of a stage"], every_round, _kept(models))
    write_table(PAGE, "decoys", ["model", "decoys", *(PARTS[n] for n in (0, 1, 5, ROUNDS))], rows)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds bench/ and library/")
    parser.add_argument("work", type=Path)
    parser.add_argument("--structures", type=Path, required=True, metavar="POOL")
    parser.add_argument("--simulated", type=Path, required=True, metavar="FILE")
    parser.add_argument(
        "--keep-midas", action="store_true", help="leave its column as it is, which saves hours"
    )
    parser.add_argument("--keep-paper", action="store_true", help="train and measure only `tuned`")


def main(given: argparse.Namespace) -> None:
    trained = Trainings(given.data, given.work, given.structures, given.simulated)
    models = {
        name: None if given.keep_paper and name != "tuned" else trained.model(name) for name in TRAININGS
    }
    compared = {
        name: models[name] and GanScorer(models[name], every_round=True) for name in ("tuned", "paper")
    }
    alone = models[LIBRARY_ALONE] and GanScorer(models[LIBRARY_ALONE])
    training(models)
    summary(given.data, {LIBRARY_ALONE: alone, **dict(reversed(compared.items()))})
    rounds(given.data, compared)
    for protocol in PUBLISHED:
        comparison(given.data, protocol, compared, None if given.keep_midas else make_scorer("midas"))
    refinement(given.data, models)
    decoys(trained, models)
    if not given.keep_paper:
        probes(trained)
