"""Pairs of features that fit a relation, and what their spectra say about it."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.ions.groups.neighbours import FeatureIndex
from ms2rank.ions.groups.relations import PartnerIon, Relation, RelationKind, ions_of
from ms2rank.ions.groups.sketches import Sketches
from ms2rank.ions.membership import Role

WINDOW_PPM = 12.0
_FRAGMENT_PPM = 20.0
_SMALLEST_SCALED_MZ = 200.0  # below it, errors no longer shrink with the mass
_PAIRS_AT_ONCE = 8192

# The evidence of two spectra, in nats: the first number with nothing in common, the second when alike.
_RELATIVES_NATS = (-1.5, 4.0)
_COPIES_NATS = (-4.0, 4.0)
_DECAY_NATS = (-1.0, 2.0)  # for whether the heavier ion's spectrum holds the lighter ion
_TYPICAL_FRAGMENT_WEIGHT = 0.3
_TELLING_FRAGMENTS = 3
_TELLING_SHARE = 0.3  # of the heavier ion's spectrum, which must lie below the lighter ion to compare the two
_TALLER_ISOTOPE_NATS = -4.0
_HEAVIEST_WITH_SMALL_ISOTOPES_DA = 900.0
_KEPT_NITROGEN_NATS = 1.5


class Pairs(NamedTuple):
    first: Ints
    second: Ints
    error_ppm: Floats
    evidence: Floats
    """In nats, from all but the mass and the time."""


def ppm_in_da(mz: Floats) -> Floats:
    return np.maximum(mz, _SMALLEST_SCALED_MZ) * 1e-6


def find_pairs(features: Sketches, near: FeatureIndex, starts: Ints, relation: Relation) -> Pairs:
    """The pairs that begin at one of `starts`. All `features` have one polarity."""
    first, target, head_start = _targets(features, starts, relation)
    ppm = WINDOW_PPM if relation.kind is not RelationKind.FRAGMENT else _FRAGMENT_PPM
    place, second = near.near(first, target, ppm * ppm_in_da(target))
    kept = _may_be_second(features, first[place], second, relation)
    place, second = place[kept], second[kept]
    first, target = first[place], target[place]
    error = (features.mz[second] - target) / ppm_in_da(target) * (WINDOW_PPM / ppm)
    evidence = head_start[place].astype(np.float64)
    for start in range(0, len(first), _PAIRS_AT_ONCE):
        part = slice(start, start + _PAIRS_AT_ONCE)
        evidence[part] += _evidence(features, first[part], second[part], relation)
    return Pairs(first, second, error, evidence)


def _targets(features: Sketches, starts: Ints, relation: Relation) -> tuple[Ints, Floats, Floats]:
    """First features, the m/z at which each expects a second, and the evidence that is known already."""
    mz = features.mz[starts]
    if relation.kind is RelationKind.FRAGMENT:
        peaks, weights = features.fragment_mz[starts], features.fragment_weight[starts]
        row, column = np.nonzero((weights > 0) & (peaks < mz[:, None] - 3))  # nearer ones are isotopes
        head_start = np.log(weights[row, column] / _TYPICAL_FRAGMENT_WEIGHT)
        return starts[row], peaks[row, column].astype(np.float64), head_start
    if relation.kind is not RelationKind.ADDUCTS:
        return starts, mz + relation.shift / features.charge[starts], np.zeros(len(starts))
    light, heavy = (ion.adduct for ion in _ions(features, relation))
    fits = features.charge[starts] == abs(light.charge)
    slope = heavy.molecules / abs(heavy.charge)
    return starts[fits], heavy.mz(0.0) + slope * light.neutral_mass(mz[fits]), np.zeros(fits.sum())


def _may_be_second(features: Sketches, first: Ints, second: Ints, relation: Relation) -> Ints:
    if relation.kind is RelationKind.ADDUCTS:
        return np.flatnonzero(features.charge[second] == abs(_ions(features, relation)[1].adduct.charge))
    if relation.kind is RelationKind.REPEAT:
        return np.flatnonzero(first < second)
    return np.arange(len(second))


def _ions(features: Sketches, relation: Relation) -> tuple[PartnerIon, PartnerIon]:
    ions = ions_of(int(features.polarity[0]))
    return ions[relation.first], ions[relation.second]


def _evidence(features: Sketches, first: Ints, second: Ints, relation: Relation) -> Floats:
    if relation.kind is RelationKind.FRAGMENT:
        return _likeness(features, second, first, _RELATIVES_NATS)
    if relation.kind is RelationKind.REPEAT:
        return _likeness(features, first, second, _COPIES_NATS)
    if relation.kind is RelationKind.ISOTOPE:
        is_taller = features.height[second] > features.height[first]
        is_odd = is_taller & (features.mz[first] < _HEAVIEST_WITH_SMALL_ISOTOPES_DA) & (relation.shift < 1.5)
        likeness = _likeness(features, first, second, _COPIES_NATS, relation.shift)
        return likeness + is_odd * _TALLER_ISOTOPE_NATS
    light, heavy = _ions(features, relation)
    if light.carrier != heavy.carrier:
        return np.zeros(len(first))
    evidence = _likeness(features, first, second, _RELATIVES_NATS) + _decay(features, first, second)
    if light.role is Role.FRAGMENT and light.adduct.change.count("N"):
        # An ammonium adduct and the loss of ammonia look alike. But the first is mostly formed by compounds
        # without nitrogen, and an even mass shows that the lighter ion still has some.
        nominal = np.round(features.mz[first] / 1.0006)
        evidence += (nominal % 2 == 0) * _KEPT_NITROGEN_NATS
    return evidence


def _decay(features: Sketches, light: Ints, heavy: Ints) -> Floats:
    mz = features.mz[light, None]
    is_held = (np.abs(features.fragment_mz[heavy] - mz) <= _FRAGMENT_PPM * ppm_in_da(mz)).any(axis=1)
    return np.where(is_held, _DECAY_NATS[1], _DECAY_NATS[0]) * (features.fragment_weight[heavy, 0] > 0)


def _likeness(
    features: Sketches, light: Ints, heavy: Ints, nats: tuple[float, float], shift: float = 0.0
) -> Floats:
    """The evidence of the fragments below the lighter precursor. It fades to 0 where there are few."""
    cosine, share = cosine_below(features, light, heavy, shift)
    count = np.minimum(*(np.count_nonzero(features.fragment_weight[each], axis=1) for each in (light, heavy)))
    telling = np.minimum(count / _TELLING_FRAGMENTS, 1) * np.minimum(share / _TELLING_SHARE, 1)
    return telling * (nats[0] + (nats[1] - nats[0]) * cosine)


def cosine_below(features: Sketches, light: Ints, heavy: Ints, shift: float = 0.0) -> tuple[Floats, Floats]:
    """The cosine of two spectra below the lighter precursor, and the heavier one's share that lies there.

    A peak of the heavier ion may also match one that is lighter by `shift`.
    """
    own, other = features.fragment_mz[light], features.fragment_mz[heavy]
    below = features.fragment_weight[heavy] * (other < features.mz[light, None] - 0.5)
    gaps, width = other[:, None, :] - own[:, :, None], _FRAGMENT_PPM * ppm_in_da(own)[:, :, None]
    matches = np.abs(gaps) <= width
    if shift:
        matches |= np.abs(gaps - np.float32(shift)) <= width
    matched = np.sqrt(np.einsum("pij,pj->pi", matches, below**2))
    share = (below**2).sum(axis=1)
    cosine = (matched * features.fragment_weight[light]).sum(axis=1) / np.sqrt(np.maximum(share, 1e-9))
    return np.minimum(cosine, 1), share
