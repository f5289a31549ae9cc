"""Search a query under each reading that is worth it, and put the candidates in one ranking."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from ms2rank.ions.feature import Feature
from ms2rank.ions.readings import Reading, further_readings
from ms2rank.scorers.analysis import Analysis
from ms2rank.search.ions import Ions, weigh_ions
from ms2rank.search.lookup import Found
from ms2rank.search.options import SearchOptions
from ms2rank.search.ranking import CREDIBLE_FIT, Ranking

_GOOD_FIT = 0.8  # the share of the intensity that a hit must explain, or else the unlikely readings are tried
_FAIR_FIT = 0.5
_BARELY_CREDIBLE, _BEYOND_CHANCE = 0.2, 1.5  # the fit of the best hit's predicted spectrum
_SCREEN_ERROR_NATS = 2.0
_NEARLY = 0.8  # of the best tree's score so far
_LEAST_PEAKS, _LEAST_INTENSITY = 2, 0.7  # explained by the formula of an unlikely reading's candidate
_LIKELY_ION_NATS = 2.5  # a rare ion of an unlikely reading is not worth the time


@dataclass
class Trial:
    """The search of one reading."""

    number: int
    """The reading's place in `trials_of`."""
    reading: Reading
    analysis: Analysis
    ions: Ions
    window_da: float
    notes: list[str] = field(default_factory=list)
    ranking: Ranking | None = None

    @property
    def best(self) -> Found | None:
        """The best hit, if it fits the precursor. That of a list need not."""
        found = self.ranking and self.ranking.found[int(self.ranking.totals.argmax())]
        return found if found and self.fits_precursor(found) else None

    def fits_precursor(self, found: Found) -> bool:
        mz = self.analysis.spectrum.precursor_mz
        return abs(found.error_ppm(mz)) * 1e-6 * mz <= self.window_da

    def tree_odds(self, found: Found | None) -> float:
        """How well a candidate's formula explains the peaks, with the reading's odds."""
        if found is None:
            return -inf
        tree = self.analysis.tree(found.compound.structure.neutral_formula, found.adduct)
        return tree.score + self.reading.log_odds


def trials_of(feature: Feature, options: SearchOptions) -> Iterator[Trial]:
    """The likeliest first. The last ones cost time, and are worked out only when asked for."""
    assert feature.spectrum
    own = feature.readings or (Reading(feature.spectrum),)
    further = () if options.precursor_tolerance else further_readings(own[0])
    for number, reading in enumerate(each for part in (own, further) for each in part):
        spectrum = reading.spectrum
        ions = weigh_ions(spectrum, options.adducts, feature.adduct_odds)
        if feature.spectrum.adduct and not spectrum.adduct:  # The reading's own words say why it is open.
            ions = ions._replace(notes=())
        window_da = float(options.precursor_window(spectrum).at(spectrum.precursor_mz))
        yield Trial(number, reading, options.analysis(spectrum), ions, window_da, list(reading.notes))


class Gate(NamedTuple):
    """What the candidates of a reading must pass, unless it is the likeliest."""

    test: Callable[[Found], bool]
    screen_to_beat: float = -inf


Rank = Callable[[Trial, Gate | None], Ranking | None]


def searched(feature: Feature, options: SearchOptions, rank: Rank) -> list[Trial]:
    """The trials that have hits, or else the likeliest."""
    trials = trials_of(feature, options)
    done = [first := next(trials)]
    first.ranking = rank(first, None)
    for reading in feature.readings[1:]:
        trial = next(trials)
        if reading.is_likely or reading.is_stated:
            ranking = rank(trial, Gate(trial.fits_precursor))
            # A chance hit must not hide that the likely readings have none.
            if reading.is_likely or first.ranking or _is_credible(ranking, _BARELY_CREDIBLE):
                trial.ranking = ranking
        elif not _fits_well(done):
            _try_unlikely(trial, done, rank)
        done.append(trial)
    for trial in trials if _may_be_miscalibrated(done) else ():
        _try_unlikely(trial, done, rank)
        done.append(trial)
    return [trial for trial in done if trial.ranking] or [first]


def _may_be_miscalibrated(trials: Sequence[Trial]) -> bool:
    """A spectrum with a mass error of its own misses its compound, and what it finds fits by chance."""
    if len(trials[0].analysis.builder.peaks.intensity) < _LEAST_PEAKS or _fits_well(trials):
        return False
    # Stray peaks alone can give such a fit, so half the intensity must lie within the tolerance too.
    return not _fits_well(trials, _BEYOND_CHANCE, _FAIR_FIT)


def _fits_well(trials: Sequence[Trial], fit: float = CREDIBLE_FIT, explained: float = _GOOD_FIT) -> bool:
    return any(
        _is_credible(trial.ranking, fit) and trial.analysis.explained(best.candidate).intensity >= explained
        for trial in trials
        if (best := trial.best)
    )


def _is_credible(ranking: Ranking | None, least: float = CREDIBLE_FIT) -> bool:
    return ranking is not None and (not ranking.scores.fits or ranking.best_fit >= least)


def _try_unlikely(trial: Trial, done: Sequence[Trial], rank: Rank) -> None:
    """It may add only a credible hit, so a formula must first explain the peaks as the best so far does."""
    trial.ions = trial.ions._replace(
        odds={ion: trial.ions.odds[ion] for ion in trial.ions.likely(_LIKELY_ION_NATS)}
    )
    to_beat = _NEARLY * max(each.tree_odds(each.best) for each in done)

    def is_hopeful(found: Found) -> bool:
        if not trial.fits_precursor(found) or trial.tree_odds(found) - trial.reading.log_odds < to_beat:
            return False
        tree = trial.analysis.tree(found.compound.structure.neutral_formula, found.adduct)
        return tree.explained_peaks >= _LEAST_PEAKS and tree.explained_intensity >= _LEAST_INTENSITY

    screen = max((each.ranking.best_screen for each in done if each.ranking and each.best), default=-inf)
    if _is_credible(
        ranking := rank(trial, Gate(is_hopeful, screen - trial.reading.log_odds - _SCREEN_ERROR_NATS))
    ):
        trial.ranking = ranking


def joined(trials: Sequence[Trial]) -> tuple[Ranking, list[Trial]]:
    """One ranking, and the trial behind each of its `found`. A candidate keeps its best reading."""
    rankings = [
        own._replace(ion_odds=own.ion_odds + trial.reading.log_odds)
        for trial in trials
        if (own := trial.ranking)
    ]
    owners = [trial for trial, own in zip(trials, rankings, strict=True) for _ in own.found]
    if len(rankings) == 1:
        return rankings[0], owners
    whole = Ranking.concatenated(rankings)
    best: dict[tuple[object, ...], int] = {}
    for index in np.argsort(-whole.totals, kind="stable").tolist():
        found = whole.found[index]
        best.setdefault((found.compound.structure, found.compound.id, found.adduct), index)
    kept = sorted(best.values())
    return whole.take(kept), [owners[index] for index in kept]
