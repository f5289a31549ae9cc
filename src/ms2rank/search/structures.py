"""One query's way from candidates to ranked structures. It reads no file but the database."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Literal

from ms2rank.chem.formula import Formula
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.source import Source, with_part
from ms2rank.ions.feature import Feature
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Scorer, ScreeningScorer
from ms2rank.search.candidates import Finder
from ms2rank.search.evidence import EXPLAINED_HITS, evidence_of
from ms2rank.search.hits import HitList
from ms2rank.search.ions import Ions
from ms2rank.search.lipids import LipidWeigher
from ms2rank.search.options import SearchOptions
from ms2rank.search.prior import Prior
from ms2rank.search.ranking import Ranker, Ranking, of_likeliest_ions
from ms2rank.search.readings import Gate, Trial, joined, searched, trials_of
from ms2rank.search.result import KEPT_HITS, Hit, QueryResult
from ms2rank.search.support import formulas_of, own_formulas, quality_of
from ms2rank.search.transformed import Transformer
from ms2rank.spectra.spectrum import Query, Spectrum

_PRECURSOR_ALONE = "no fragment peak is explained, so this rests on the precursor alone"


@dataclass(frozen=True)
class Searcher:
    options: SearchOptions
    scorer: Scorer
    database: Source | None = None
    """None when each query brings its own list."""
    formula: Formula | Literal["auto"] | None = None
    prior: Prior = field(default_factory=Prior)
    transforms: bool = False
    """Whether compounds one step from the database's, and lipids that it lacks, are offered too."""
    keeps_evidence: bool = False
    """Whether each result carries what a report draws."""
    fitting_only: bool = False
    """Whether listed candidates must fit the precursor, as those of a database do."""
    beside_lists: bool = False
    """Whether the hits will be held against the user's standards or suspects."""

    @property
    def gives_confidence(self) -> bool:
        return self.scorer.gives_confidence

    @property
    def gives_log_odds(self) -> bool:
        """Only such a score can be added to a prior."""
        return isinstance(self.scorer, ScreeningScorer)

    def __call__(self, query: Query, listed: Sequence[StructureRecord] = ()) -> QueryResult:
        feature = Feature.of(query)
        if query.spectrum is None:
            return self.with_evidence(query, QueryResult.of(query, status="skipped", notes=query.notes))
        best, ranking, trials = self.rank_readings(feature, listed)
        return self.with_evidence(query, self.result_of(query, best, ranking, trials), best.analysis)

    def result_of(
        self, query: Query, best: Trial, ranking: Ranking | None, trials: Sequence[Trial]
    ) -> QueryResult:
        """From what `rank_readings` gives."""
        result = QueryResult.of(
            query,
            status="ok" if ranking else "no_candidates",
            notes=[*query.notes, *best.notes],
            precursor_mz=best.analysis.spectrum.precursor_mz,
            reading=best.number,
        )
        hits: list[tuple[Hit, Analysis]] = []
        if ranking:
            # The step that concludes weighs more hits than are shown, and then cuts each list.
            top = self.options.top and max(self.options.top, KEPT_HITS * self.gives_log_odds)
            joins_lipids = self.gives_log_odds and self.database is not None
            hits, ties = HitList(self.scorer, ranking, trials, best, self.prior, joins_lipids).hits(top)
            notes = [*ranking.scores.notes, *([] if _explain_a_peak(hits) else [_PRECURSOR_ALONE])]
            result = replace(result, hits=[hit for hit, _ in hits], hidden_ties=ties, hit_notes=notes)
        if not self.gives_log_odds:
            return result
        given = self.formula if isinstance(self.formula, Formula) else None
        return replace(
            result,
            formulas=formulas_of(best, self.options, hits, given),
            quality=quality_of(best.analysis),
            candidates=len(ranking.candidates) if ranking else 0,
            database_size=0 if self.database is None else self.database.size,
            is_of_list=self.database is None,
            has_prior=self.prior.uses_renown or self.prior.column is not None,
        )

    def with_evidence(
        self, query: Query, result: QueryResult, analysis: Analysis | None = None
    ) -> QueryResult:
        """`analysis` is the one that was scored. A result from a checkpoint has lost it."""
        if not self.keeps_evidence or query.spectrum is None:
            return result
        leading = result.hits[: 2 * EXPLAINED_HITS]  # An ion group may yet lift some into view.
        analysis = (
            analysis
            or next(islice(trials_of(Feature.of(query), self.options), result.reading, None)).analysis
        )
        return replace(result, evidence=evidence_of(analysis, self.scorer, leading))

    def rank_readings(
        self, feature: Feature, listed: Sequence[StructureRecord]
    ) -> tuple[Trial, Ranking | None, list[Trial]]:
        """The best hit's trial, the one ranking, and the trial behind each of its `found`."""
        trials = searched(
            feature,
            self.options,
            lambda each, gate: self.rank(each.analysis, each.ions, listed, each.notes, gate),
        )
        if not self.gives_log_odds or trials[0].ranking is None:  # No odds can be added, so one reading wins.
            best = max(trials, key=lambda each: each.tree_odds(each.best)) if trials[1:] else trials[0]
            return best, best.ranking, [best] * len(best.ranking.found if best.ranking else ())
        ranking, owners = joined(trials)
        return owners[int(ranking.totals.argmax())], ranking, owners

    def rank(
        self,
        analysis: Analysis,
        ions: Ions,
        listed: Sequence[StructureRecord],
        notes: list[str],
        gate: Gate | None = None,
    ) -> Ranking | None:
        """None if there is no candidate. What was assumed, and why there is none, is added to `notes`.

        With a `gate`, only the listed candidates that pass it are ranked.
        """
        spectrum = analysis.spectrum
        notes += [*self.options.widening_notes(spectrum), *ions.notes]
        tags = [encoder.tag for encoder in self.scorer.encoders if gate is None]
        finder = Finder(self.options, self._source(), self.formula, tags, self.fitting_only)
        found = list(filter(gate.test if gate else None, finder.find(analysis, ions, listed, notes)))
        if not self.gives_log_odds and self.database is not None:
            found = of_likeliest_ions(found, ions)
        ranking = self._ranker(spectrum, ions, is_likeliest=not gate).rank(
            analysis, found, gate.screen_to_beat if gate else -math.inf
        )
        if not found and not gate:
            notes += finder.why_none(analysis, ions, with_advice=ranking is None)
        return ranking

    def _ranker(self, spectrum: Spectrum, ions: Ions, is_likeliest: bool) -> Ranker:
        """Only the likeliest reading gets structures of a formula that the database may lack."""
        if self.database is None:
            return Ranker(self.scorer, ions, self.prior)
        window, makes = (
            self.options.precursor_window(spectrum),
            self.transforms and not spectrum.low_resolution,
        )
        formulas = partial(own_formulas, self.options)
        transformer = Transformer(self.database, self.prior, formulas) if makes and is_likeliest else None
        lipids = LipidWeigher(
            window, self.prior.uses_renown, makes, makes and is_likeliest, self.scorer.library
        )
        return Ranker(
            self.scorer,
            ions,
            self.prior,
            transformer,
            in_database=True,
            lipids=lipids,
            beside_lists=self.beside_lists,
        )

    def _source(self) -> Source | None:
        """A reference compound is found even if no database has it."""
        if self.database is None or not self.scorer.library:
            return self.database
        return with_part(self.database, self.scorer.library)


def _explain_a_peak(hits: Sequence[tuple[Hit, Analysis]]) -> bool:
    """Any of those that are shown by default, so that `top` changes no message."""
    return any(hit.explained and hit.explained.peaks for hit, _ in hits[: SearchOptions.top])
