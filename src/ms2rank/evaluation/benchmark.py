"""Read a benchmark: a folder of `queries.mgf`, `answers.tsv` and candidate lists."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.text import format_suffix, read_lines
from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.compounds.formats.reading import read_candidate_lists
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.evaluation.metrics import MISS, Standing
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Query, Spectrum

QUERIES = "queries.mgf"
MAIN = ""
"""The key of a scorer's own ranking among its parts."""


class Case(NamedTuple):
    answer: str
    adduct: Adduct | None
    listed: Sequence[StructureRecord]
    spectrum: Spectrum | None
    swapped: Spectrum | None
    withheld: bool = False
    """Whether the confidence is tested without the answer in the list, as it is for every second query."""

    @property
    def size(self) -> int:
        return len({record.id for record in self.listed})


class Claim(NamedTuple):
    confidence: float
    right: float
    """1 or 0, or the answer's share of a tie on rank 1."""


@dataclass(frozen=True)
class Outcome:
    adduct: Adduct | None
    candidates: int
    own: dict[str, Standing]
    """By the scorer's parts. Empty if the query failed."""
    swapped: dict[str, Standing]
    claim: Claim | None = None
    """None from a scorer without a confidence, and for a query without a hit."""

    def standing(self, part: str = MAIN, swapped: bool = False) -> Standing:
        return (self.swapped if swapped else self.own).get(part, MISS)


def list_files(folder: Path, names: Sequence[str] = ()) -> dict[str, Path]:
    """The folder's candidate lists by name: all of them, or those of `names`."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    tables = (path for path in sorted(folder.iterdir()) if format_suffix(path) == ".tsv")
    lists = {name: path for path in tables if (name := path.name.split(".")[0]) != "answers"}
    if not lists or set(names) - lists.keys():
        wanted = " or ".join(sorted(set(names) - lists.keys())) or "of candidates"
        raise InputError(
            f"{folder}: there is no list {wanted} (NAME.tsv); it has: {', '.join(lists) or 'none'}"
        )
    return {name: lists[name] for name in names or lists}


def read_cases(candidates: Path, adduct: Adduct | None = None) -> list[Case]:
    return list(cases_of(read_queries([candidates.parent / QUERIES]), candidates, adduct).values())


def cases_of(queries: Iterable[Query], candidates: Path, adduct: Adduct | None) -> dict[str, Case]:
    """Every answered query that has a list, with another query's spectrum for the control."""
    folder = candidates.parent
    answers = list(csv.DictReader(read_lines(folder / "answers.tsv"), delimiter="\t"))
    if not answers or not {"query", "id"} <= answers[0].keys():
        raise InputError(f"{folder / 'answers.tsv'}: needs rows under the columns query and id")
    spectra = {query.id: query.spectrum for query in queries}
    lists = read_candidate_lists(candidates)
    donors = [(row, spectrum) for row in answers if (spectrum := spectra.get(row["query"]))]

    cases: dict[str, Case] = {}
    for number, row in enumerate(answers):
        spectrum = spectra.get(row["query"])
        own = _adduct(row.get("adduct")) or (spectrum.adduct if spectrum else None)
        if row["query"] in lists and adduct in (None, own):
            swapped = spectrum and next(_donors(row, spectrum, donors, number), None)
            withheld = len(cases) % 2 == 1
            cases[row["query"]] = Case(row["id"], own, lists[row["query"]], spectrum, swapped, withheld)
    if not cases:
        raise InputError(
            f"{candidates}: no query{f' of {adduct}' if adduct else ''} has both a list and an answer"
        )
    return cases


def _adduct(text: str | None) -> Adduct | None:
    try:
        return parse_adduct(text or "")
    except ValueError:
        return None


def _donors(
    answer: dict[str, str], own: Spectrum, donors: Sequence[tuple[dict[str, str], Spectrum]], seed: int
) -> Iterator[Spectrum]:
    """In a seeded order, the spectra of other compounds: those of the same polarity and no isomer first."""
    others = [
        donors[i]
        for i in np.random.default_rng(seed).permutation(len(donors))
        if donors[i][0]["id"] != answer["id"]
    ]
    formula = answer.get("formula")
    yield from (
        s for row, s in others if s.polarity == own.polarity and not (formula and row["formula"] == formula)
    )
    yield from (spectrum for _, spectrum in others)
