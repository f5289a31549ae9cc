"""The leading candidates of a ranking, in order, as `Hit`s."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ms2rank.compounds.compound import TRANSFORMED
from ms2rank.compounds.generated.lipid_names import measurable_name
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Scorer
from ms2rank.search.prior import Prior
from ms2rank.search.ranking import Ranking
from ms2rank.search.readings import Trial
from ms2rank.search.result import KEPT_HITS, Hit, shared_ranks
from ms2rank.search.support import described

_SAME_FIT_NATS = 1.5  # sites whose scores are this close are not told apart by the spectrum


@dataclass(frozen=True)
class HitList:
    scorer: Scorer
    ranking: Ranking
    trials: Sequence[Trial]
    """For each of the ranking's `found`."""
    leading: Trial
    prior: Prior
    joins_lipids: bool
    """Whether structures with one shorthand are one hit. A user's own list keeps all its entries."""

    def hits(self, top: int) -> tuple[list[tuple[Hit, Analysis]], int]:
        """The best `top`, or all if it is 0, each with its analysis; and how many more tie with the last."""
        totals = self.ranking.totals.tolist()
        members = self._members(totals, top)
        ranks, top = shared_ranks([totals[own[0]] for own in members]), min(top or len(members), len(members))
        hits = []
        for place, own in enumerate(members[:top]):
            hit = self._hit(own, ranks[place], totals)
            hit = described(hit) if hit.fits and place < KEPT_HITS else hit
            hits.append((hit, self.trials[own[0]].analysis))
        return hits, ranks[top:].count(ranks[top - 1])

    def _members(self, totals: Sequence[float], top: int) -> list[list[int]]:
        """Each hit's candidates, the best first: the sites of a transformation, or the isomers of a lipid."""
        found = self.ranking.found
        keys = [(-total, c.structure.smiles, c.id) for total, (c, *_) in zip(totals, found, strict=True)]
        members: dict[object, list[int]] = {}
        for index in sorted(range(len(keys)), key=keys.__getitem__):
            (compound, adduct, _), is_shown = found[index], not top or len(members) <= top
            key: object = index
            if self.joins_lipids and is_shown and (lipid := measurable_name(compound.structure)):
                key = lipid, adduct
            elif compound.origin == TRANSFORMED:
                key = compound.id, compound.name
            members.setdefault(key, []).append(index)
        return list(members.values())

    def _hit(self, members: Sequence[int], rank: int, totals: Sequence[float]) -> Hit:
        index, score = members[0], totals[members[0]]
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
        fits = {name: float(values[own]) for name, values in scores.fits.items()}
        lipid = measurable_name(compound.structure) if fits else None
        alike = [ranking.found[each] for each in members[1:] if score - totals[each] <= _SAME_FIT_NATS]
        return Hit(
            structure=compound.structure,
            adduct=found.adduct,
            id=compound.id,
            name=lipid if lipid and self.joins_lipids else compound.name,
            origin=compound.origin,
            precursor_mz=analysis.spectrum.precursor_mz,
            isotope=trial.reading.isotope,
            error_ppm=found.error_ppm(analysis.spectrum.precursor_mz),
            rank=rank,
            score=score,
            evidence=float(scores.values[own] + ranking.ion_odds[index] + ranking.of_chains[index]),
            ion_odds=float(ranking.ion_odds[index]),
            prior=float(ranking.prior[index]),
            parts={part: value for part, value in parts.items() if not math.isnan(value)},
            explained=scores.explained[own] if scores.explained else analysis.explained(found.candidate),
            library_match=match.name if match else None,
            match_is_tentative=bool(match and match.is_tentative),
            favoured=self.prior.why_favoured(compound) if self.prior.favours else None,
            other_sites=[each.compound.structure.smiles for each in alike],
            lipid=lipid,
            shows_chains=found.lipid is None or found.lipid.shows_chains,
            share=1 / sum(math.exp(totals[each] - score) for each in members) if lipid else 1.0,
            fits=fits if scores.in_full is not None and scores.in_full[own] else {},
            note="; ".join(filter(None, [scores.candidate_notes.get(own), *other])),
        )
