"""The leading candidates of a ranking, in order, as `Hit`s."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ms2rank.compounds.compound import TRANSFORMED
from ms2rank.scorers.protocol import Scorer
from ms2rank.search.prior import Prior
from ms2rank.search.ranking import Ranking
from ms2rank.search.readings import Trial
from ms2rank.search.result import Hit, QueryResult, shared_ranks
from ms2rank.spectra.spectrum import Query

_SAME_FIT_NATS = 1.5  # sites whose scores are this close are not told apart by the spectrum


@dataclass(frozen=True)
class HitList:
    scorer: Scorer
    ranking: Ranking
    trials: Sequence[Trial]
    """For each of the ranking's `found`."""
    leading: Trial
    prior: Prior

    def result(self, query: Query, top: int, notes: Sequence[str]) -> QueryResult:
        """With the best `top` hits, or all if it is 0."""
        ranking, totals = self.ranking, self.ranking.totals.tolist()
        order, other_sites = self._order(totals)
        ranks, top = shared_ranks([totals[index] for index in order]), min(top or len(order), len(order))
        evidence = ranking.evidence.tolist()
        hits = [
            self._hit(index, rank, totals[index], evidence[index], other_sites.get(index, ()))
            for index, rank in zip(order[:top], ranks, strict=False)
        ]
        hit_notes = list(ranking.scores.notes)
        if not any(hit.explained and hit.explained.peaks for hit in hits):
            hit_notes.append("no fragment peak is explained, so this rests on the precursor alone")
        return QueryResult.of(
            query,
            status="ok",
            notes=notes,
            hits=hits,
            hidden_ties=ranks[top:].count(ranks[top - 1]),
            hit_notes=hit_notes,
            confidence=ranking.confidence and round(ranking.confidence, 4),
        )

    def _order(self, totals: Sequence[float]) -> tuple[list[int], dict[int, list[str]]]:
        """The best first. A transformed compound gets one row, which lists the sites that fit as well."""
        compounds = [each.compound for each in self.ranking.found]
        keys = [
            (-total, each.structure.smiles, each.id) for total, each in zip(totals, compounds, strict=True)
        ]
        order, best_site = [], dict[tuple[str, str], int]()
        other_sites: dict[int, list[str]] = {}
        for index in sorted(range(len(keys)), key=keys.__getitem__):
            compound = compounds[index]
            best = (
                best_site.setdefault((compound.id, compound.name), index)
                if compound.origin == TRANSFORMED
                else index
            )
            if best == index:
                order.append(index)
            elif totals[best] - totals[index] <= _SAME_FIT_NATS:
                other_sites.setdefault(best, []).append(compound.structure.smiles)
        return order, other_sites

    def _hit(self, index: int, rank: int, score: float, evidence: float, other_sites: Sequence[str]) -> Hit:
        ranking, trial, library = self.ranking, self.trials[index], self.scorer.library
        found, own, scores = ranking.found[index], int(ranking.position[index]), ranking.scores
        compound, analysis = found.compound, trial.analysis
        other = (
            ()
            if trial is self.leading
            else trial.reading.notes or ["this hit is for the precursor as stated"]
        )
        parts = {part: float(scores.parts[part][own]) for part in self.scorer.shown_parts}
        match = library and analysis.against(library).best_match(compound.structure)
        return Hit(
            structure=compound.structure,
            adduct=found.adduct,
            id=compound.id,
            name=compound.name,
            origin=compound.origin,
            precursor_mz=analysis.spectrum.precursor_mz,
            isotope=trial.reading.isotope,
            error_ppm=found.error_ppm(analysis.spectrum.precursor_mz),
            rank=rank,
            score=score,
            evidence=evidence,
            ion_odds=float(ranking.ion_odds[index]),
            prior=float(ranking.prior[index]),
            parts={part: value for part, value in parts.items() if not math.isnan(value)},
            explained=scores.explained[own]
            if scores.explained
            else analysis.explained(ranking.candidates[own]),
            library_match=match.name if match else None,
            favoured=self.prior.why_favoured(compound) if self.prior.favours else None,
            other_sites=other_sites,
            note="; ".join(filter(None, [scores.candidate_notes.get(own), *other])),
        )
