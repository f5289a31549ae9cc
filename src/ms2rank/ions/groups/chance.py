"""Learn from a file how closely the ions of one compound agree, and how often strangers agree by chance.

Features that are 20 to 80 s apart are alike in chemistry but cannot be one compound, so they show how often
each relation holds by chance. What closer pairs have beyond that is real, and its spread in time is the
file's tolerance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.ions.groups.neighbours import FeatureIndex, count_within
from ms2rank.ions.groups.pairs import Pairs, find_pairs
from ms2rank.ions.groups.relations import Relation, RelationKind
from ms2rank.ions.groups.sketches import Sketches

GAPS_S = np.array([0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0])
"""The upper ends of the bins in which differences of time are counted."""

# The pairs in each bin that are assumed before any is seen. They decide in a file of a few features.
_ASSUMED_PAIRS = np.array([1.5, 0.8, 0.8, 0.8, 0.6, 0.08, 0.02])
_ASSUMED_PAIRS_OF_SCANS = np.array([0.3, 0.3, 0.6, 1.0, 1.2, 0.8, 0.4])
_STRANGERS_S = (20.0, 80.0)
_COVERED_SHARE = 0.97  # of the real pairs, by the tolerance
_SAMPLED_FEATURES = 2000
_CLEAR_ODDS = 100.0  # of a pair whose mass and spectra alone make it fit to measure the time by
_ASSUMED_ERRORS_PPM = (2.5,) * 5
_MIN_ERROR_PPM = 1.0


@dataclass(frozen=True)
class Chance:
    error_ppm: float
    """The median error of a real pair."""
    gap_density: Floats
    """The probability per second of a real pair's difference in time, in each bin up to the tolerance."""
    rates: Floats
    """For each relation, the mean `strength` of two strangers."""

    @property
    def tolerance_s(self) -> float:
        return float(GAPS_S[len(self.gap_density) - 1])

    def coelution(self, gaps: Floats) -> Floats:
        return self.gap_density[GAPS_S.searchsorted(np.abs(gaps)).clip(max=len(self.gap_density) - 1)]

    def crowding(self, time: Floats) -> Floats:
        """For each feature, the sum of `coelution` over all others, and at least the features per second."""
        steps, ordered = self.gap_density - np.append(self.gap_density[1:], 0), np.sort(time)
        counts = (step * count_within(ordered, time, gap) for step, gap in zip(steps, GAPS_S, strict=False))
        per_second = count_within(ordered, time, _STRANGERS_S[0]) / (2 * _STRANGERS_S[0])
        return np.maximum(sum(counts, np.zeros(len(time))), per_second)


def strength(pairs: Pairs, error_ppm: float) -> Floats:
    """How much a pair's masses and spectra look like a real pair's. The errors follow Student's t(3)."""
    return np.exp(pairs.evidence) * 1.5 / (1 + (pairs.error_ppm / (2.3 * error_ppm)) ** 2) ** 2


def measure_chance(features: Sketches, relations: Sequence[Relation]) -> Chance:
    """`features` are in order of time, and have one polarity."""
    time = features.time
    sample = np.unique(np.linspace(0, len(time) - 1, _SAMPLED_FEATURES).astype(np.intp))
    near = FeatureIndex(features.mz, time, _STRANGERS_S[1])
    found = [find_pairs(features, near, sample, relation) for relation in relations]
    gaps = [np.abs(time[pairs.first] - time[pairs.second]) for pairs in found]
    within = np.array([count_within(time, time[sample], gap).sum() for gap in (*GAPS_S, *_STRANGERS_S)])
    strangers = int(within[-1] - within[-2])

    clear_gaps, clear_errors = _clear_pairs(features, relations, found, gaps)
    by_chance = np.count_nonzero(clear_gaps > _STRANGERS_S[0]) / max(strangers, 1)
    expected = by_chance * np.diff(within[: len(GAPS_S)], prepend=0)
    counts = np.bincount(GAPS_S.searchsorted(clear_gaps), minlength=len(GAPS_S))[: len(GAPS_S)]
    real = np.maximum(counts - expected - 2 * np.sqrt(expected), 0)  # less twice the counting noise
    density = _gap_density(real + (_ASSUMED_PAIRS_OF_SCANS if features.is_scan.any() else _ASSUMED_PAIRS))

    errors = np.abs(clear_errors[clear_gaps <= GAPS_S[len(density) // 2]])
    error_ppm = max(float(np.median([*errors, *_ASSUMED_ERRORS_PPM])), _MIN_ERROR_PPM)
    rates = [
        (strength(pairs, error_ppm)[gap > _STRANGERS_S[0]].sum() + 1) / (strangers + 1 / relation.chance)
        for relation, pairs, gap in zip(relations, found, gaps, strict=True)
    ]
    return Chance(error_ppm, density, np.array(rates))


def _clear_pairs(
    features: Sketches, relations: Sequence[Relation], found: Sequence[Pairs], gaps: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """The differences in time and the errors of the pairs that need no time to look real."""
    keys, clear_gaps, errors = [], [], []
    for relation, pairs, gap in zip(relations, found, gaps, strict=True):
        if relation.kind is RelationKind.REPEAT:
            continue  # isomers would pass for repeats
        odds = strength(pairs, _ASSUMED_ERRORS_PPM[0]) * relation.rate / relation.chance
        clear = np.flatnonzero(odds >= _CLEAR_ODDS)
        clear = clear[(gap[clear] > _STRANGERS_S[0]) | _is_nearest(pairs, gap, clear, features)]
        keys.append(pairs.first[clear] * len(features) + pairs.second[clear])
        clear_gaps.append(gap[clear])
        errors.append(pairs.error_ppm[clear])
    _, once = np.unique(np.concatenate(keys), return_index=True)
    return np.concatenate(clear_gaps)[once], np.concatenate(errors)[once]


def _is_nearest(pairs: Pairs, gap: Floats, chosen: Ints, features: Sketches) -> Bools:
    """Isomers elute one after another, so only the nearest partner of each mass can be the feature's own."""
    keys = pairs.first[chosen] + np.round(features.mz[pairs.second[chosen]]).astype(np.int64) * len(features)
    order = np.argsort(gap[chosen], kind="stable")
    is_nearest = np.zeros(len(chosen), np.bool_)
    is_nearest[order[np.unique(keys[order], return_index=True)[1]]] = True
    return is_nearest


def _gap_density(pairs: Floats) -> Floats:
    shares = pairs / pairs.sum()
    last = int(shares.cumsum().searchsorted(_COVERED_SHARE))
    density = (shares / (2 * np.diff(GAPS_S, prepend=0)))[: last + 1]
    # Times that fall on scans leave some bins empty, though a smaller difference is never less likely.
    return np.maximum.accumulate(density[::-1])[::-1]
