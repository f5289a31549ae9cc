"""Find the pairs of features that fit a relation, and their odds against being strangers.

    odds = rate × likelihood / (mean likelihood of strangers) × Σ weight(w) × [Δt ≤ w] / neighbours(w)

A real partner is one of the neighbours within some window w of time. The weights of the windows and the rate
of each relation are fitted to the file, so one whose pairs are no more than chance explains gets low odds.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.ions.membership import Role
from ms2rank.ions.relations.evidence import FRAGMENT_PPM, PRECURSOR_PPM, measured, noted, ppm_in_da
from ms2rank.ions.relations.feature_list import FeatureList
from ms2rank.ions.relations.kinds import Relation

_WINDOWS_S = np.array([0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0])
_ASSUMED_PAIRS = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 0.2, 0.02])  # in each window; they decide in a small file
_ASSUMED_ERRORS_PPM = (2.5,) * 5
_STRANGERS_S = (20.0, 80.0)  # features this far apart are alike in chemistry, but cannot be one compound
_MIN_ODDS = 0.1
_SAMPLED, _ROUNDS = 2000, 30
_MAX_MATCHES = 16  # for one mass in one stretch of time; only thousands of copies of one ion have more
_AT_ONCE = 8192


class Pairs(NamedTuple):
    source: Ints
    partner: Ints
    relation: Ints
    """A place in the list of relations."""
    odds: Floats

    def take(self, rows: Ints) -> "Pairs":
        return Pairs._make(column[rows] for column in self)


def joined(parts: Sequence[Pairs]) -> Pairs:
    nothing = Pairs(*np.empty((3, 0), np.intp), np.empty(0))  # type: ignore[call-arg]
    return Pairs._make(map(np.concatenate, zip(nothing, *parts, strict=True)))


class Neighbours:
    """Features sorted by stretch of time and then by mass, so that a look-up is three binary searches."""

    def __init__(self, features: FeatureList, rows: Ints, reach_s: float) -> None:
        self._time, self._reach = features.time, reach_s
        keys = self._key(rows, 0, features.mz[rows])
        self._rows, self._keys = rows[np.argsort(keys, kind="stable")], np.sort(keys)

    def near(self, sources: Ints, mz: Floats, width: Floats) -> tuple[Ints, Ints]:
        """For each match, its place in `sources`, and the other feature, within `width` of that `mz`."""
        found = []
        for step in (-1, 0, 1):
            starts = self._keys.searchsorted(self._key(sources, step, mz - width))
            ends = self._keys.searchsorted(self._key(sources, step, mz + width), side="right")
            counts = np.minimum(ends - starts, _MAX_MATCHES)
            place = np.repeat(np.arange(len(sources)), counts)
            found.append(
                (place, self._rows[np.arange(len(place)) + (starts - counts.cumsum() + counts)[place]])
            )
        place, other = np.concatenate(found, axis=1)
        kept = (other != sources[place]) & (
            np.abs(self._time[other] - self._time[sources[place]]) <= self._reach
        )
        return place[kept], other[kept]

    def _key(self, rows: Ints, step: int, mz: Floats) -> Ints:
        stretch = (self._time[rows] // self._reach).astype(np.int64) + step
        return (stretch << 36) + (mz * 1e5).clip(0, (1 << 36) - 1).astype(np.int64)


class PairModel:
    """Fitted to a sample of `rows`, which have one polarity and are in order of time."""

    def __init__(self, features: FeatureList, rows: Ints, relations: Sequence[Relation]) -> None:
        self._features, self._rows, self._relations = features, rows, relations
        self._times = features.time[rows]
        sample = rows[np.unique(np.linspace(0, len(rows) - 1, _SAMPLED).astype(np.intp))]
        neighbours, self._error_ppm = Neighbours(features, rows, _STRANGERS_S[1]), _ASSUMED_ERRORS_PPM[0]
        strangers = np.diff(self._within(sample, np.array(_STRANGERS_S))).sum()
        # Counting cannot tell relations of one mass difference apart, so they are fitted as one.
        self._masses = np.array([(each.kind is Role.FRAGMENT, each.slope, each.shift) for each in relations])
        self._alike = np.unique(self._masses.round(2), axis=0, return_inverse=True)[1]
        usual = np.array([each.chance for each in relations])
        for _ in range(2):  # The first fit shows the real pairs, and so the error of their masses.
            pairs = joined(list(self._matches(sample, neighbours)))
            far = pairs.take(np.flatnonzero(self._gaps(pairs) > _STRANGERS_S[0]))
            sums = np.bincount(self._alike[far.relation], far.odds, self._alike.max() + 1)
            # Never less than usual, because compounds of one class elute closer together than this.
            chance = (sums / np.bincount(self._alike))[self._alike] / (strangers + _SAMPLED + 1 / usual)
            self._chance = chance.clip(usual)
            self._fit(pairs.take(np.flatnonzero(self._gaps(pairs) <= _WINDOWS_S[-1])), len(sample))

    @property
    def tolerance_s(self) -> float:
        """The window that holds 19 real pairs in 20."""
        return float(_WINDOWS_S[self._weights.cumsum().searchsorted(0.95)])

    def pairs(self) -> Iterator[Pairs]:
        neighbours = Neighbours(self._features, self._rows, min(4 * self.tolerance_s, _WINDOWS_S[-1]))
        for start in range(0, len(self._rows), _AT_ONCE):
            for pairs in self._matches(self._rows[start : start + _AT_ONCE], neighbours):
                odds = self._by_window(pairs) @ self._weights * self._rates[pairs.relation]
                yield pairs._replace(odds=odds).take(np.flatnonzero(odds >= _MIN_ODDS))

    def _fit(self, pairs: Pairs, sampled: int) -> None:
        """By expectation maximisation. A relation with few pairs follows the file's overall rate."""
        usual, terms = np.array([each.rate for each in self._relations]), self._by_window(pairs)
        self._rates, self._weights = usual, _ASSUMED_PAIRS / _ASSUMED_PAIRS.sum()
        # Rivals: other relations of the same two features, and other partners at the same place.
        low, high = np.sort([pairs.source, pairs.partner], axis=0)
        places = (pairs.relation << 20) + self._features.mz[pairs.partner].round().astype(np.int64)
        rivals = [
            np.unique(each, return_inverse=True)[1]
            for each in ((low << 32) + high, (pairs.source << 32) + places)
        ]
        is_timing = np.array([each.kind is not Role.REPEAT for each in self._relations])  # isomers look alike
        alike, expected = self._alike, np.bincount(self._alike, usual) * sampled
        for _ in range(_ROUNDS):
            parts = terms * self._weights * self._rates[pairs.relation, None]
            odds = parts.sum(axis=1)
            parts /= (1 - odds + sum(np.bincount(each, odds)[each] for each in rivals))[:, None]
            real = np.bincount(alike[pairs.relation], parts.sum(axis=1), len(expected))
            overall = (real.sum() + 0.5) / (expected.sum() + 0.5)
            self._rates = usual * ((real + 2) / (expected + 2 / overall))[alike]
            counts = parts[is_timing[pairs.relation]].sum(axis=0) + _ASSUMED_PAIRS
            self._weights = counts / counts.sum()
        is_fragment, slope, shift = self._masses[pairs.relation].T
        mz = self._features.mz[pairs.partner]
        errors = np.abs(self._features.mz[pairs.source] * slope + shift - mz) / ppm_in_da(mz)
        sure = errors[(parts.sum(axis=1) > 0.5) & (is_fragment == 0) & is_timing[pairs.relation]]
        self._error_ppm = max(float(np.median([*sure, *_ASSUMED_ERRORS_PPM])), 0.5)

    def _by_window(self, pairs: Pairs) -> Floats:
        """The odds of each pair at a rate of 1, if each window were the right one. Shape (pairs, windows)."""
        odds = pairs.odds / self._chance[pairs.relation]
        for number in np.unique(pairs.relation).tolist():
            own = pairs.relation == number
            odds[own] *= np.exp(
                noted(self._features, pairs.source[own], pairs.partner[own], self._relations[number])
            )
        # Even a file of a few features was picked from a run that had a stranger every few seconds.
        crowd = np.sqrt(self._within(pairs.source, _WINDOWS_S) * self._within(pairs.partner, _WINDOWS_S))
        return odds[:, None] * (self._gaps(pairs)[:, None] <= _WINDOWS_S) / (crowd + _WINDOWS_S / 2)

    def _gaps(self, pairs: Pairs) -> Floats:
        return np.abs(self._features.time[pairs.source] - self._features.time[pairs.partner])

    def _within(self, rows: Ints, windows: Floats) -> Ints:
        """How many other features each has within each window. Shape (rows, windows)."""
        time = self._features.time[rows, None]
        return (
            self._times.searchsorted(time + windows, "right") - self._times.searchsorted(time - windows) - 1
        )

    def _matches(self, sources: Ints, neighbours: Neighbours) -> Iterator[Pairs]:
        """The pairs that begin at `sources`, each with the likelihood of its masses and spectra."""
        features = self._features
        for number, relation in enumerate(self._relations):
            source, mz, ppm = sources, features.mz[sources] * relation.slope + relation.shift, PRECURSOR_PPM
            head_start, error_ppm = np.ones(len(source)), self._error_ppm
            if (
                relation.kind is Role.FRAGMENT
            ):  # The stronger a peak, the likelier it forms in the source too.
                peaks, weights = features.peak_mz[sources], features.peak_weight[sources]
                held = (weights > 0) & (peaks < mz[:, None] - 3)  # nearer ones are isotopes
                source, mz, ppm = sources[held.nonzero()[0]], peaks[held].astype(float), FRAGMENT_PPM
                head_start, error_ppm = weights[held] / 0.3, max(error_ppm, _ASSUMED_ERRORS_PPM[0])
            width = ppm * ppm_in_da(mz)
            places, partners = neighbours.near(source, mz, width)
            if relation.kind is Role.REPEAT:  # The taller stands for both, or else the first.
                lead = np.nan_to_num(features.height[source[places]] - features.height[partners])
                kept = np.where(lead == 0, source[places] < partners, lead > 0)
                places, partners = places[kept], partners[kept]
            for start in range(0, len(places), _AT_ONCE):
                place, partner = places[start : start + _AT_ONCE], partners[start : start + _AT_ONCE]
                errors = (features.mz[partner] - mz[place]) / ppm_in_da(mz[place]) / error_ppm
                odds = head_start[place] * ppm / (2 * error_ppm) / (1 + (errors / 2.3) ** 2) ** 2  # t(3)
                odds *= np.exp(measured(features, source[place], partner, relation))
                yield Pairs(source[place], partner, np.full(len(place), number), odds)
