"""The odds that two features which elute together are related, against their being strangers.

    odds = rate × strength / (strength of strangers) × coelution / crowding × exp(hints)

The rate of each relation is fitted to the file, so one with many sodium adducts is quick to see another, and
one whose pairs are no more than chance explains has no links at all.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.ions.groups.chance import Chance, strength
from ms2rank.ions.groups.neighbours import FeatureIndex
from ms2rank.ions.groups.pairs import find_pairs
from ms2rank.ions.groups.relations import Relation
from ms2rank.ions.groups.sketches import Sketches

_MIN_ODDS = 0.02  # weaker links change nothing, and a dense file has millions
_MIN_FILE_EVIDENCE_NATS = 2.5  # for there being related features at all; chance reaches it in 1 file of 80
_RATE_SCALES = np.geomspace(1e-4, 2, 45)
_ASSUMED_LINKS = 2.0  # the weight of the file's overall rate in that of each relation
_FITTING_ROUNDS = 8
_FEATURES_AT_ONCE = 20_000

Hints = Callable[[Ints, Ints, Relation], Floats]
"""Further evidence on pairs, in nats."""


class Links(NamedTuple):
    first: Ints
    second: Ints
    relation: Ints
    odds: Floats

    def take(self, rows: Ints) -> "Links":
        return Links(self.first[rows], self.second[rows], self.relation[rows], self.odds[rows])


def find_links(features: Sketches, relations: Sequence[Relation], chance: Chance, hints: Hints) -> Links:
    near = FeatureIndex(features.mz, features.time, chance.tolerance_s)
    crowding, parts = chance.crowding(features.time), []
    for start in range(0, len(features), _FEATURES_AT_ONCE):
        starts = np.arange(start, min(start + _FEATURES_AT_ONCE, len(features)))
        for number, relation in enumerate(relations):
            pairs = find_pairs(features, near, starts, relation)
            first, second = pairs.first, pairs.second
            timing = chance.coelution(features.time[first] - features.time[second])
            timing /= np.maximum(np.sqrt(crowding[first] * crowding[second]), timing)
            odds = relation.rate * strength(pairs, chance.error_ppm) / chance.rates[number] * timing
            odds *= np.exp(hints(first, second, relation))
            links = Links(first, second, np.full(len(odds), number, np.int16), odds)
            parts.append(links.take(np.flatnonzero(odds >= _MIN_ODDS)))
    links = Links(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return _with_fitted_rates(links, np.array([each.rate for each in relations]) * len(features))


def _with_fitted_rates(links: Links, expected: Floats) -> Links:
    """Fits a factor to the `expected` number of each relation's links, by expectation and maximisation."""
    low, high = np.minimum(links.first, links.second), np.maximum(links.first, links.second)
    _, pair = np.unique((low.astype(np.int64) << 32) + high, return_inverse=True)
    totals = np.bincount(pair, links.odds)
    gains = [np.log1p(scale * totals).sum() - scale * expected.sum() for scale in _RATE_SCALES]
    if max(gains) < _MIN_FILE_EVIDENCE_NATS:
        return links.take(np.arange(0))
    overall = _RATE_SCALES[np.argmax(gains)]
    scales = np.full(len(expected), overall)
    for _ in range(_FITTING_ROUNDS):
        odds = links.odds * scales[links.relation]
        real = np.bincount(links.relation, odds / (1 + np.bincount(pair, odds)[pair]), len(expected))
        scales = (real + _ASSUMED_LINKS) / (expected + _ASSUMED_LINKS / overall)
    return links._replace(odds=links.odds * scales[links.relation])
