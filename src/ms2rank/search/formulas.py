"""One query's molecular formulas."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.formulas.ranking import DEFAULT_ELEMENTS, Elements, FormulaRanking, rank_formulas
from ms2rank.formulas.statistics import TreeStatistics
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.formulas.trees.sirius import write_tree
from ms2rank.ions.feature import Feature
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Explained
from ms2rank.search.ions import Ions
from ms2rank.search.options import SearchOptions
from ms2rank.search.readings import trials_of
from ms2rank.search.result import FormulaMatch, QueryResult
from ms2rank.spectra.spectrum import Query

_LIKELY_ION_NATS = 2.5  # some formula fits nearly any ion, so with no database only the likely ones are tried
_HOPEFUL_ION_NATS = 2.0


@dataclass(frozen=True)
class FormulaSearcher:
    options: SearchOptions
    elements: Elements = DEFAULT_ELEMENTS
    statistics: TreeStatistics | None = None
    trees: Path | None = None
    """A folder for each query's best tree."""

    def rank(self, analysis: Analysis, ions: Ions, top: int, hopeful_only: bool = False) -> FormulaRanking:
        reach = _HOPEFUL_ION_NATS if hopeful_only else _LIKELY_ION_NATS
        adducts = list(ions.odds) if self.options.adducts else ions.likely(reach)
        spectrum, own = analysis.spectrum, self.statistics
        return rank_formulas(
            spectrum,
            adducts,
            precursor_tolerance=self.options.precursor_window(spectrum),
            elements=self.elements,
            top=top,
            builder=TreeBuilder(spectrum, analysis.tolerance, own) if own else analysis.builder,
            isotopes=analysis.isotopes,
            adduct_odds=ions.odds,
            hopeful_only=hopeful_only,
        )

    def __call__(self, query: Query, listed: Sequence[StructureRecord] = ()) -> QueryResult:
        if query.spectrum is None:
            return QueryResult.of(query, status="skipped", notes=query.notes)
        # Some formula fits nearly any reading, so the likely ones are compared by their trees alone.
        trials = trials_of(Feature.of(query), self.options)
        ranked = [
            (each, self.rank(each.analysis, each.ions, self.options.top))
            for each in trials
            if each.reading.is_likely
        ]
        trial, ranking = max(
            ranked,
            key=lambda pair: pair[1].hits[0].tree.score + pair[0].reading.log_odds if pair[1].hits else -inf,
        )
        spectrum = trial.analysis.spectrum
        notes = [
            *query.notes,
            *trial.notes,
            *self.options.widening_notes(spectrum),
            *trial.ions.notes,
            *ranking.notes,
        ]
        result = QueryResult.of(
            query, status="no_candidates", notes=notes, precursor_mz=spectrum.precursor_mz
        )
        if not ranking.hits:
            return result
        name = _tree_name(query) if self.trees else None
        if self.trees and name:
            write_tree(ranking.hits[0].tree, self.trees / name)
        return replace(result, status="ok", formulas=matches_of(ranking), tree_file=name)


def matches_of(ranking: FormulaRanking) -> list[FormulaMatch]:
    return [
        FormulaMatch(
            str(hit.formula),
            hit.adduct,
            hit.score,
            hit.error_ppm,
            Explained(hit.tree.explained_peaks, hit.tree.explained_intensity),
        )
        for hit in ranking.hits
    ]


def _tree_name(query: Query) -> str:
    """Safe whatever the query is called, and different for every file and query."""
    digest = hashlib.sha256(f"{query.file}\0{query.id}".encode(errors="replace")).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9_]+', '-', query.id).strip('-')[:60] or 'query'}-{digest}.json"
