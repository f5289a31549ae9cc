"""The method of `evaluate`: rank each list with its own spectrum, another's, and without its answer."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

from ms2rank.chem.adducts import Adduct
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.confidence.concluding import judged_alone
from ms2rank.evaluation.benchmark import MAIN, QUERIES, Case, Claim, Outcome, cases_of
from ms2rank.evaluation.metrics import Standing
from ms2rank.ions.feature import Feature
from ms2rank.output.rows import Layout, hit_layout
from ms2rank.run.method import Job, Work
from ms2rank.run.options import RunOptions, WorkOptions
from ms2rank.run.pipeline import searched
from ms2rank.run.record import Input
from ms2rank.search.readings import trials_of
from ms2rank.search.result import QueryResult
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query, Spectrum


def measure(
    searcher: Searcher, candidates: Path, adduct: Adduct | None = None, work: WorkOptions | None = None
) -> list[Outcome]:
    """The outcome of each answered query that has a list in `candidates`. `adduct` keeps only its queries."""
    method = _Measurement(_Ranking(searcher), candidates, adduct)
    results = searched(candidates.parent / QUERIES, method, RunOptions(work=work or WorkOptions()))
    found = {result.query: result.outcome for result in results if isinstance(result, _Measured)}
    # A query that failed, or that the file of spectra lacks, counts as a miss.
    return [
        found.get(query) or Outcome(case.adduct, case.size, {}, {}) for query, case in method.cases.items()
    ]


def outcome_of(searcher: Searcher, case: Case) -> Outcome:
    def ask(
        spectrum: Spectrum | None, listed: Sequence[StructureRecord], claims: bool
    ) -> tuple[dict[str, Standing], Claim | None]:
        if spectrum is None:
            return {}, None
        feature = Feature.of(Query("", "", spectrum))
        trial = next(trials_of(feature, searcher.options))
        if (ranking := searcher.rank(trial.analysis, trial.ions, listed, [])) is None:
            return {}, None
        true = next((i for i, each in enumerate(ranking.found) if each.compound.id == case.answer), None)
        parts = {part: values[ranking.position] for part, values in ranking.scores.parts.items()}
        standings = {
            part: Standing.of(values, true) for part, values in {MAIN: ranking.totals, **parts}.items()
        }
        if not (claims and searcher.gives_confidence):
            return standings, None
        result = judged_alone(searcher.result_of(feature, trial, ranking, [trial] * len(ranking.found)))
        return standings, Claim(result.confidence or 0.0, standings[MAIN].within(1))

    own, claim = ask(case.spectrum, case.listed, claims=not case.withheld)
    if own and case.withheld and searcher.gives_confidence:
        others = [record for record in case.listed if record.id != case.answer]
        _, claim = ask(case.spectrum, others, claims=True)
    return Outcome(case.adduct, case.size, own, ask(case.swapped, case.listed, claims=False)[0], claim)


@dataclass(frozen=True, kw_only=True)
class _Measured(QueryResult):
    outcome: Outcome


@dataclass(frozen=True)
class _Ranking:
    searcher: Searcher
    cases: Mapping[str, Case] = field(default_factory=dict)
    """By query, and without their lists, which come with the jobs."""

    def __call__(self, query: Query, listed: Sequence[StructureRecord] = ()) -> QueryResult:
        if not listed:
            return QueryResult.of(query, status="skipped")
        outcome = outcome_of(self.searcher, self.cases[query.id]._replace(listed=listed))
        return _Measured.of(query, status="ok", outcome=outcome)


@dataclass
class _Measurement:
    work: _Ranking
    candidates: Path
    adduct: Adduct | None
    cases: Mapping[str, Case] = field(default_factory=dict)

    command: ClassVar[str] = "evaluate"

    @property
    def searcher(self) -> Searcher:
        return self.work.searcher

    def layout(self, has_fdr: bool) -> Layout:
        return hit_layout(self.searcher)

    def settings(self) -> dict[str, Any]:
        return {"scorer": self.work.searcher.scorer.name, "adduct": self.adduct and str(self.adduct)}

    def inputs(self) -> list[Input]:
        return []

    @contextmanager
    def start(self, study: Iterable[Query]) -> Iterator[tuple[Work, Iterable[Job]]]:
        cases = self.cases = cases_of(study, self.candidates, self.adduct)
        work = replace(self.work, cases={query: case._replace(listed=()) for query, case in cases.items()})
        yield work, ((query, cases[query.id].listed if query.id in cases else ()) for query in study)
