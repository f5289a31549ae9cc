"""Run scorers on the benchmarks' ready-made lists of candidates, and sum up their ranks."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from benchmarks.harness.cache import cached, is_cached
from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.evaluation.benchmark import MAIN, Claim, Outcome, list_files
from ms2rank.evaluation.measuring import measure
from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Candidate, Scorer, Scores
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher

SIX_SETS = ("casmi2016", "casmi2017", "casmi2022", "embl-mcf", "gnps", "massbank")


class Several(Scorer):
    """Scorers side by side, as the parts of one, so that each list is standardised once."""

    name = "several"

    def __init__(self, scorers: Sequence[Scorer]) -> None:
        self.scorers = scorers

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        results = [scorer.score(analysis, candidates) for scorer in self.scorers]
        parts = {
            f"{number}/{part}": values
            for number, scores in enumerate(results)
            for part, values in {MAIN: scores.values, **scores.parts}.items()
        }
        return Scores(results[0].values, parts=parts)


def identity(scorer: Any) -> str:
    """Changes with the scorer's weights."""
    if not hasattr(scorer, "model"):
        return scorer.name
    own = scorer.encoders[0].tag if scorer.name == scorer.model.scorer else scorer.name
    return f"{scorer.model.whole_tag}/{own}"


def side_by_side(
    scorers: Sequence[Scorer], data: Path, name: str, adduct: Adduct | None = None
) -> list[list[Outcome]]:
    """Each scorer's outcomes on the list `name`, such as `gnps/isomers10`.

    Only a scorer that is run alone gives a confidence.
    """
    file = data / "bench" / f"{name}.tsv.gz"
    keys = [(identity(scorer), name, file.parent, str(adduct)) for scorer in scorers]
    missing = [scorer for scorer, key in zip(scorers, keys, strict=True) if not is_cached(key)]

    @cache
    def together() -> list[Outcome]:
        scorer = Several(missing) if len(missing) > 1 else missing[0]
        return measure(Searcher(SearchOptions(), scorer), file, adduct)

    def compute(scorer: Scorer) -> list[Any]:
        prefix = f"{missing.index(scorer)}/" if len(missing) > 1 else ""

        def own(parts: Mapping[str, Standing]) -> dict[str, Standing]:
            return {part.removeprefix(prefix): v for part, v in parts.items() if part.startswith(prefix)}

        return [
            (str(o.adduct), o.candidates, own(o.own), own(o.swapped), None if prefix else o.claim)
            for o in together()
        ]

    return [
        [_outcome(*row) for row in cached(key, partial(compute, scorer))]
        for scorer, key in zip(scorers, keys, strict=True)
    ]


def _outcome(ion: str, size: int, own: Any, swapped: Any, claim: Any = None) -> Outcome:
    first, second = ({part: Standing(*pair) for part, pair in stored.items()} for stored in (own, swapped))
    return Outcome(parse_adduct(ion), size, first, second, claim and Claim(*claim))


def list_names(data: Path) -> list[str]:
    return [
        f"{folder}/{name}" for folder in (*SIX_SETS, "twins") for name in list_files(data / "bench" / folder)
    ]


def outcomes(scorer: Scorer, data: Path, name: str, adduct: Adduct | None = None) -> list[Outcome]:
    return side_by_side([scorer], data, name, adduct)[0]


def top1(results: Sequence[Outcome], part: str = "", swapped: bool = False) -> float:
    return top_percent([outcome.standing(part, swapped) for outcome in results])


def chance(results: Sequence[Outcome]) -> float:
    return 100 * sum(1 / outcome.candidates for outcome in results) / len(results)


def mean(values: Iterable[float]) -> float:
    listed = list(values)
    return sum(listed) / len(listed)


def with_control(lists: Sequence[Sequence[Outcome]], part: str = "") -> str:
    """The mean top-1 of some lists, and in brackets that of the swapped-spectrum control."""
    own, swapped = (mean(top1(results, part, swap) for results in lists) for swap in (False, True))
    return f"{own:.1f} ({swapped:.1f})"
