"""What the benchmark scripts share: running lists, keeping results, and writing tables."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.chem.tolerance import Tolerance
from ms2rank.evaluation.benchmark import MAIN, Claim, Outcome
from ms2rank.evaluation.measuring import measure
from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.scorers.protocol import Candidate, Scorer, Scores
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Spectrum

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "build" / "benchmarks"
DATA_FILES = ROOT / "benchmarks" / "results"
SIX_SETS = ("casmi2016", "casmi2017", "casmi2022", "embl-mcf", "gnps", "massbank")


class Several:
    """Scorers side by side, as the parts of one, so that each list is standardised once."""

    name = "several"
    encoders = ()

    def __init__(self, scorers: Sequence[Scorer]) -> None:
        self.scorers = scorers

    def score(self, spectrum: Spectrum, candidates: Sequence[Candidate], tolerance: Tolerance) -> Scores:
        results = [scorer.score(spectrum, candidates, tolerance) for scorer in self.scorers]
        parts = {
            f"{number}/{part}": values
            for number, scores in enumerate(results)
            for part, values in {MAIN: scores.values, **scores.parts}.items()
        }
        return Scores(results[0].values, parts=parts)


def result_file(key: Sequence[object]) -> Path:
    return RESULTS / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.json"


def remembered(key: Sequence[object], compute: Callable[[], Any]) -> Any:
    """A result that took minutes. Delete `build/benchmarks` after changing the code."""
    if not (file := result_file(key)).exists():
        print("computing", *key, flush=True)
        content = json.dumps(compute())
        RESULTS.mkdir(parents=True, exist_ok=True)
        file.write_text(content)
    return json.loads(file.read_text())


def identity(scorer: Any) -> str:
    """Changes with the scorer's weights."""
    if not hasattr(scorer, "model"):
        return scorer.name
    own = scorer.encoders[0].tag if scorer.name == scorer.model.scorer else scorer.name
    return f"{scorer.model.whole_tag}/{own}"


def side_by_side(
    scorers: Sequence[Scorer], data: Path, name: str, adduct: Adduct | None = None
) -> list[list[Outcome]]:
    """Each scorer's outcomes on the list `name`, such as `gnps/isomers10`. One alone also claims."""
    keys = [(identity(scorer), name, str(adduct)) for scorer in scorers]
    missing = [scorer for scorer, key in zip(scorers, keys, strict=True) if not result_file(key).exists()]

    @cache
    def together() -> list[Outcome]:
        scorer = Several(missing) if len(missing) > 1 else missing[0]
        return measure(Searcher(SearchOptions(), scorer), data / "bench" / f"{name}.tsv.gz", adduct)

    def compute(scorer: Scorer) -> list[Any]:
        prefix = f"{missing.index(scorer)}/" if len(missing) > 1 else ""

        def own(parts: Mapping[str, Standing]) -> dict[str, Standing]:
            return {part.removeprefix(prefix): v for part, v in parts.items() if part.startswith(prefix)}

        return [
            (str(o.adduct), o.candidates, own(o.own), own(o.swapped), None if prefix else o.claim)
            for o in together()
        ]

    return [
        [_outcome(*row) for row in remembered(key, partial(compute, scorer))]
        for scorer, key in zip(scorers, keys, strict=True)
    ]


def _outcome(ion: str, size: int, own: Any, swapped: Any, claim: Any = None) -> Outcome:
    first, second = ({part: Standing(*pair) for part, pair in stored.items()} for stored in (own, swapped))
    return Outcome(parse_adduct(ion), size, first, second, claim and Claim(*claim))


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


def write_table(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace the table under the comment `<!-- name -->` in a page, named from the docs folder.

    A cell that is None stays as the page has it.
    """
    file = ROOT / "docs" / page
    text = file.read_text("utf-8")
    place = re.search(rf"<!-- {name} -->\n((?:\|.*\n)*)", text)
    assert place, f"{file} has no place for the table {name}"
    old = [line[2:-2].split(" | ") for line in place[1].splitlines()]
    kept = {key: dict(zip(old[0], row, strict=False)) for key, row in _by_label(old)}
    cells = [
        [
            kept[key][column] if cell is None else _shown(cell)
            for column, cell in zip(header, row, strict=True)
        ]
        for key, row in _by_label(rows)
    ]
    table = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *cells])
    print(f"{name}\n{table}", flush=True)
    file.write_text(text[: place.start(1)] + table + text[place.end(1) :], "utf-8")


def write_data(
    name: str, header: Sequence[str], rows: Iterable[Sequence[object]], kept: Collection[str] = ()
) -> None:
    """Write a table that is too long for a page to `benchmarks/results/NAME.tsv`.

    The file's rows that have one of `kept` as a cell stay, after the new ones.
    """
    file = DATA_FILES / f"{name}.tsv"
    old = [line.split("\t") for line in file.read_text("utf-8").splitlines()] if kept else []
    rows = [header, *rows, *(row for row in old if set(row) & set(kept))]
    file.write_text("".join("\t".join(map(_shown, row)) + "\n" for row in rows), "utf-8")


def _by_label(rows: Iterable[Sequence[object]]) -> Iterator[tuple[tuple[object, int], Sequence[object]]]:
    """Each row with its first cell, and with how many rows so far have begun so."""
    seen = Counter[object]()
    for row in rows:
        seen[row[0]] += 1
        yield (row[0], seen[row[0]]), row


def _shown(cell: object) -> str:
    return f"{cell:.1f}" if isinstance(cell, float) else str(cell)
