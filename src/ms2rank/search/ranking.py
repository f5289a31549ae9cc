"""Join a scorer's evidence with each candidate's ion and prior. The scorer itself sees neither."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Candidate, Scorer, Scores, Screening, ScreeningScorer
from ms2rank.search.ions import Ions
from ms2rank.search.lipids import LipidWeigher
from ms2rank.search.lookup import Found, Offer
from ms2rank.search.prior import Prior
from ms2rank.search.transformed import Transformer

CREDIBLE_FIT = 1.0
"""Of a hit's predicted spectrum. Nine in ten right hits reach it, and 4% of decoys."""

_OF_EACH_FOUND = ("ion_odds", "prior", "of_chains")
_FIT = "fragmenter.score"
_CONVINCING_FIT = 2.0  # A best hit that fits so well leaves transformed ones little chance.
_PROMISING_FIT = 0.8  # If none of the screen's best fits even so well, the order of the rest means nothing.
_REACH_NATS = 4.0  # behind the best screen; a database offers many candidates of other formulas and ions
_FEWEST_PLACES = 2  # on the shortlist, so that the confidence can weigh the best hit against a rival
_FIRST_PLACES = 3  # These show whether the others are worth the time.
_PLACES_BESIDE_LISTS = 6  # A listed time may rule out the leading hits, and others must then take over.
_TOO_FEW_TO_SCREEN = 4
_USUAL_PLACES, _SHARE_OF_A_CROWD = 10, 1 / 2  # of those within reach, whichever is more
_PLACES_OF_PRODUCTS = 6  # on the shortlist, beside those of the listed candidates
_CLOSE_IONS_NATS = 1.5  # a scorer without log odds takes ions this close to the likeliest as equally likely


class Ranking(NamedTuple):
    """Entries of `found` that are scored as one structure and adduct share one of the `candidates`."""

    found: list[Found]
    position: Ints
    candidates: list[Candidate]
    scores: Scores
    ion_odds: Floats
    """For each of `found`, as are the next two."""
    prior: Floats
    of_chains: Floats
    """The evidence for a lipid's chains, against the other combinations of its sum."""
    best_screen: float = -math.inf

    @property
    def evidence(self) -> Floats:
        return self.scores.values[self.position] + self.ion_odds + self.of_chains

    @property
    def totals(self) -> Floats:
        return self.evidence + self.prior

    @property
    def best_fit(self) -> float:
        return float(self.scores.fits[_FIT][self.position[self.totals.argmax()]])

    @staticmethod
    def concatenated(parts: Sequence["Ranking"]) -> "Ranking":
        """For rankings in log odds of the same peaks."""
        starts = np.cumsum([0, *(len(each.candidates) for each in parts[:-1])]).tolist()
        lead, scores = max(parts, key=lambda each: each.totals.max()), [each.scores for each in parts]

        def of_all(columns: Sequence[Any]) -> Any:
            if isinstance(columns[0], Mapping):
                return {name: of_all([each[name] for each in columns]) for name in columns[0]}
            return None if columns[0] is None else np.concatenate(columns)

        arrays = ("values", "parts", "in_full", "confirmed", "fits")
        notes = {
            start + at: note
            for start, own in zip(starts, scores, strict=True)
            for at, note in own.candidate_notes.items()
        }
        return lead._replace(
            found=[found for each in parts for found in each.found],
            position=of_all([start + each.position for start, each in zip(starts, parts, strict=True)]),
            candidates=[candidate for each in parts for candidate in each.candidates],
            scores=replace(
                lead.scores,
                candidate_notes=notes,
                **{name: of_all([getattr(each, name) for each in scores]) for name in arrays},
            ),
            **{name: of_all([getattr(each, name) for each in parts]) for name in _OF_EACH_FOUND},
        )

    def take(self, rows: list[int]) -> "Ranking":
        columns = {name: getattr(self, name)[rows] for name in ("position", *_OF_EACH_FOUND)}
        return self._replace(found=[self.found[row] for row in rows], **columns)


@dataclass(frozen=True)
class Ranker:
    scorer: Scorer
    ions: Ions
    prior: Prior
    transformer: Transformer | None = None
    in_database: bool = False
    """If not, the candidates are a user's own list, which gets all the places on the shortlist."""
    lipids: LipidWeigher | None = None
    beside_lists: bool = False

    def rank(self, analysis: Analysis, found: Sequence[Found], to_beat: float = -math.inf) -> Ranking | None:
        """None if there is no candidate, not even a transformed one, or if none screens above `to_beat`."""
        if not isinstance(self.scorer, ScreeningScorer):
            return self._without_log_odds(analysis, found) if found else None
        pool = _Pool(self.scorer.screening(analysis, self.ions.odds), self.ions)
        offers = list(map(Offer, found, self.prior([each.compound for each in found]).tolist()))
        offers = self.lipids.offers(analysis, self.ions, offers) if self.lipids else offers
        screened = pool.add(offers)
        ranking = self._shortlisted(pool, screened) if pool.best_screen > to_beat else None
        if self.transformer is None or (ranking and ranking.best_fit >= _CONVINCING_FIT):
            return ranking
        made = self.transformer.products(analysis, self.ions, pool.screening.preview, pool.best_screen)
        # The best-known parent of a product comes first, and a listed compound is never offered as a product.
        new, seen = [], {each.found.compound.structure.inchikey[:14] for each in offers}
        for product in sorted(made, key=lambda product: -product.prior):
            if (key := product.found.compound.structure.inchikey[:14]) not in seen:
                seen.add(key)
                new.append(product)
        if not new:
            return ranking
        screened = pool.add(new)
        joined = pool.ranking(screened.best[: max(min(screened.within_reach, _PLACES_OF_PRODUCTS), 1)])
        # Among so many made-up structures, one always has the mass. It must also fit better than the listed.
        of_products = joined.take(list(range(len(offers), len(joined.found))))
        return (
            joined
            if of_products.best_fit >= max(CREDIBLE_FIT, ranking.best_fit if ranking else 0)
            else ranking
        )

    def _shortlisted(self, pool: "_Pool", screened: "_Screened") -> Ranking:
        best, hopeful = screened
        if not self.in_database or len(best) <= _TOO_FEW_TO_SCREEN:
            return pool.ranking(best[: pool.screening.places])
        first = (
            _PLACES_BESIDE_LISTS if self.beside_lists else min(max(hopeful, _FEWEST_PLACES), _FIRST_PLACES)
        )
        ranking = pool.ranking(best[:first])
        places = min(hopeful, max(_USUAL_PLACES, int(_SHARE_OF_A_CROWD * hopeful)), pool.screening.places)
        if places > first and np.nanmax(ranking.scores.fits[_FIT]) >= _PROMISING_FIT:
            return pool.ranking(best[first:places])
        return ranking

    def _without_log_odds(self, analysis: Analysis, found: Sequence[Found]) -> Ranking:
        """Nothing can be added to such a score, so it gets no prior and only the likeliest ions."""
        candidates, position = distinct(found)
        scores = self.scorer.score(analysis, candidates)
        nothing = np.zeros(len(found))
        return Ranking(list(found), position, candidates, scores, nothing, nothing, nothing)


def of_likeliest_ions(found: Sequence[Found], ions: Ions) -> list[Found]:
    """For a scorer whose scores are not log odds, and so cannot be weighed against an ion's."""
    odds = [ions.odds.get(each.adduct, 0.0) for each in found]
    least = max(odds, default=0.0) - _CLOSE_IONS_NATS
    return [each for each, own in zip(found, odds, strict=True) if own >= least]


def distinct(found: Sequence[Found]) -> tuple[list[Candidate], Ints]:
    """The distinct candidates, and the position of each of `found` among them.

    They come in one fixed order, so that not even rounding depends on the order given.
    """
    scored = [each.scored for each in found]
    keys = [(each.structure.smiles, str(each.adduct)) for each in scored]
    first = dict(sorted(zip(keys, scored, strict=True), key=lambda pair: pair[0]))
    index = {key: number for number, key in enumerate(first)}
    return list(first.values()), np.array([index[key] for key in keys], np.intp)


class _Screened(NamedTuple):
    best: Ints
    """The new candidates' positions in the pool, in the screen's order."""
    within_reach: int


class _Pool:
    """The candidates that have been screened so far, and those of them that earn the full evidence."""

    def __init__(self, screening: Screening, ions: Ions) -> None:
        self.screening, self._ions, self.best_screen = screening, ions, -np.inf
        self._found: list[Found] = []
        self._candidates: list[Candidate] = []
        self._position = self._shortlist = np.empty(0, np.intp)
        self._ion_odds = self._prior = self._of_chains = np.empty(0)

    def add(self, offers: Sequence[Offer]) -> _Screened:
        if not offers:
            return _Screened(np.empty(0, np.intp), 0)
        found, prior = [each.found for each in offers], np.array([each.prior for each in offers])
        of_chains = np.array([each.lipid.evidence if each.lipid else 0.0 for each in found])
        (candidates, position), first = distinct(found), len(self._candidates)
        ion_odds = np.array([self._ions.odds_of(each) for each in found])
        screened = self.screening.add(candidates) + _highest(ion_odds + prior + of_chains, position)
        self.best_screen = max(self.best_screen, screened.max())
        self._found += found
        self._candidates += candidates
        self._position = np.append(self._position, first + position)
        self._ion_odds, self._prior = np.append(self._ion_odds, ion_odds), np.append(self._prior, prior)
        self._of_chains = np.append(self._of_chains, of_chains)
        within_reach = int((screened > self.best_screen - _REACH_NATS).sum())
        return _Screened(first + np.argsort(-screened, kind="stable"), within_reach)

    def ranking(self, further: Ints) -> Ranking:
        """With these candidates on the shortlist too."""
        self._shortlist, self._ion_odds = np.append(self._shortlist, further), self._ion_odds.copy()
        for index in np.flatnonzero(np.isin(self._position, further)).tolist():  # it costs too much for all
            self._ion_odds[index] += self._ions.readiness_of(self._found[index])
        scores, prior = self.screening.finish(self._shortlist), self._prior
        if scores.confirmed is not None and (confirmed := scores.confirmed[self._position]).any():
            # A good match to the user's own standard must not be overtaken by a better-known compound.
            prior = np.where(confirmed, prior, np.minimum(prior, prior[confirmed].min()))
        offsets = _highest(self._ion_odds + prior + self._of_chains, self._position)
        scores = _with_the_rest_below(scores, offsets)
        return Ranking(
            list(self._found),
            self._position,
            list(self._candidates),
            scores,
            self._ion_odds,
            prior,
            self._of_chains,
            self.best_screen,
        )


def _with_the_rest_below(scores: Scores, offsets: Floats) -> Scores:
    """A prior must not lift a candidate that was only screened above those with the full evidence."""
    totals, in_full = scores.values + offsets, scores.in_full
    if in_full is None or in_full.all() or (excess := totals[~in_full].max() - totals[in_full].min()) < 0:
        return scores
    return replace(scores, values=scores.values - (excess + 1) * ~in_full)


def _highest(values: Floats, position: Ints) -> Floats:
    """For each candidate, the highest value among the entries that share it."""
    highest = np.full(position.max() + 1, -np.inf)
    np.maximum.at(highest, position, values)
    return highest
