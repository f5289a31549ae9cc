"""One query's way from candidates to ranked structures. It reads no file but the database."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from ms2rank.chem.formula import Formula
from ms2rank.classes.classifier import shipped_classifier
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.source import Source, with_part
from ms2rank.ions.feature import Feature
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Scorer, ScreeningScorer
from ms2rank.search.belief.belief import Belief
from ms2rank.search.belief.chances import Setting
from ms2rank.search.belief.forming import BeliefFormer, fitted_weights
from ms2rank.search.belief.lineup import Lineup
from ms2rank.search.belief.unaided import read_unaided
from ms2rank.search.candidates import Finder
from ms2rank.search.evidence import EXPLAINED_HITS, evidence_of
from ms2rank.search.hits import HitList
from ms2rank.search.ions import Ions, weigh_ions
from ms2rank.search.options import SearchOptions
from ms2rank.search.prior import Prior
from ms2rank.search.ranking import DATABASE_REACH_NATS, Ranker, Ranking, of_likeliest_ions
from ms2rank.search.result import POOLED_HITS, QueryResult
from ms2rank.search.transformed import Transformer
from ms2rank.spectra.spectrum import Query


@dataclass(frozen=True)
class Searcher:
    options: SearchOptions
    scorer: Scorer
    database: Source | None = None
    """None when each query brings its own list."""
    formula: Formula | Literal["auto"] | None = None
    prior: Prior = field(default_factory=Prior)
    transforms: bool = False
    """Whether compounds one step from the database's are offered too."""
    keeps_evidence: bool = False
    """Whether each result carries what a report draws."""

    @property
    def gives_confidence(self) -> bool:
        return self.scorer.gives_confidence

    @property
    def gives_log_odds(self) -> bool:
        """Only such a score can be added to a prior."""
        return isinstance(self.scorer, ScreeningScorer)

    def __call__(self, query: Query, listed: Sequence[StructureRecord] = ()) -> QueryResult:
        spectrum, notes = query.spectrum, list(query.notes)
        proposals = Feature.of(query).proposals
        if spectrum is None:
            return self.with_evidence(query, QueryResult.of(query, status="skipped", notes=notes))
        analysis = self.options.analysis(spectrum)
        ions = weigh_ions(spectrum, self.options.adducts, Feature.of(query).adduct_odds)
        if (ranking := self.rank(analysis, ions, listed, notes)) is None:
            result = QueryResult.of(query, status="no_candidates", notes=notes)
        else:
            # The step that concludes pools the hits of an ion group, and then cuts each list.
            top = self.options.top and max(
                self.options.top, POOLED_HITS * bool(proposals and proposals.relations)
            )
            result = HitList(self.scorer, analysis, ranking, self.prior).result(query, top, notes)
        if self.gives_log_odds:
            result = replace(result, belief=self.belief(analysis, ions, ranking))
        return self.with_evidence(query, result, analysis)

    def with_evidence(
        self, query: Query, result: QueryResult, analysis: Analysis | None = None
    ) -> QueryResult:
        """`analysis` is the one that was scored. A result from a checkpoint has lost it."""
        if not self.keeps_evidence or query.spectrum is None:
            return result
        leading = result.hits[: 2 * EXPLAINED_HITS]  # An ion group may yet lift some into view.
        analysis = analysis or self.options.analysis(query.spectrum)
        return replace(result, evidence=evidence_of(analysis, self.scorer, leading))

    def belief(self, analysis: Analysis, ions: Ions, ranking: Ranking | None) -> Belief:
        """For a scorer that gives log odds."""
        spectrum, classifier = analysis.spectrum, shipped_classifier()
        fixed = self.formula if isinstance(self.formula, Formula) else None
        return BeliefFormer(classifier, fitted_weights())(
            ranking and Lineup.of(ranking, spectrum),
            read_unaided(analysis, ions, self.options, classifier, fixed),
            self.setting(ions),
        )

    def setting(self, ions: Ions) -> Setting:
        is_list = self.database is None
        return Setting(is_list, len(ions.odds) == 1, lacks_products=not is_list and not self.transforms)

    def rank(
        self, analysis: Analysis, ions: Ions, listed: Sequence[StructureRecord], notes: list[str]
    ) -> Ranking | None:
        """None if there is no candidate. What was assumed, and why there is none, is added to `notes`."""
        spectrum = analysis.spectrum
        notes += [*self.options.widening_notes(spectrum), *ions.notes]
        tags = [encoder.tag for encoder in self.scorer.encoders]
        finder = Finder(self.options, self._source(), self.formula, tags)
        found = finder.find(analysis, ions, listed, notes)
        if not self.gives_log_odds and self.database is not None:
            found = of_likeliest_ions(found, ions)
        transformer = None
        if self.transforms and self.database is not None and not spectrum.low_resolution:
            transformer = Transformer(self.database, self.prior, self.options.precursor_window(spectrum))
        reach = math.inf if self.database is None else DATABASE_REACH_NATS
        ranking = Ranker(self.scorer, ions, self.prior, transformer, reach).rank(analysis, found)
        if not found:
            notes += finder.why_none(analysis, ions, with_advice=ranking is None)
        return ranking

    def _source(self) -> Source | None:
        """A reference compound is found even if no database has it."""
        if self.database is None or not self.scorer.library:
            return self.database
        return with_part(self.database, self.scorer.library)
