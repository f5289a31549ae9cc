"""Each way to read a feature as an ion, with the partners that would then be ions of its compound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.ions.groups.links import Links
from ms2rank.ions.groups.relations import PartnerIon, Relation

MAX_ADDUCT_NATS = 8.0
"""The most that partners can say for an adduct, so that the spectrum can still overrule them."""
_MIN_ADDUCT_NATS = 0.1


class Readings(NamedTuple):
    """If `feature` is `ion`, then `partner` is `partner_ion` at these `odds`.

    The rows are sorted by the first three columns, and then by falling odds.
    """

    feature: Ints
    ion: Ints
    partner_ion: Ints
    partner: Ints
    odds: Floats

    def take(self, rows: Ints) -> "Readings":
        return Readings._make(column[rows] for column in self)

    def starts(self, depth: int) -> Bools:
        """The rows at which the first `depth` columns change."""
        changes = np.zeros(len(self.odds), np.bool_)
        for column in self[:depth]:
            changes |= np.diff(column, prepend=-1) != 0
        return changes


def readings_of(
    adducts: Links, fragments: Links, relations: Sequence[Relation], ions: Sequence[PartnerIon]
) -> Readings:
    light, heavy = np.array([(each.first, each.second) for each in relations], np.int8)[adducts.relation].T
    # A loss of acetic acid looks like an acetate adduct, so an adduct must also outdo being a fragment.
    rival = np.array([each.fragment_odds for each in relations])[adducts.relation]
    is_held = np.isin(_keys(adducts.second, adducts.first), _keys(fragments.first, fragments.second))
    odds = adducts.odds / (1 + adducts.odds * rival * is_held)
    ion = np.concatenate([light, heavy])
    readings = Readings(
        np.concatenate([adducts.first, adducts.second]),
        ion,
        np.concatenate([heavy, light]),
        np.concatenate([adducts.second, adducts.first]),
        np.tile(odds, 2) / np.array([each.share for each in ions])[ion],
    )
    return readings.take(np.lexsort((-readings.odds, readings.partner_ion, readings.ion, readings.feature)))


def _keys(first: Ints, second: Ints) -> Ints:
    return (first.astype(np.int64) << 32) + second


def adduct_odds(readings: Readings, group: Ints, ion_count: int) -> Floats:
    """Features × ions: the log of the factor by which its partners make each ion likelier.

    A partner counts if it is in the feature's group, or if both have stayed alone.
    """
    is_alone = np.bincount(group)[group] == 1
    own, other = readings.feature, readings.partner
    kept = readings.take(np.flatnonzero((group[own] == group[other]) | (is_alone[own] & is_alone[other])))
    best = kept.take(np.flatnonzero(kept.starts(3)))
    nats = np.zeros((len(group), ion_count), np.float32)
    np.add.at(nats, (best.feature, best.ion), np.log1p(best.odds))
    nats -= np.maximum(nats.max(axis=1, keepdims=True) - MAX_ADDUCT_NATS, 0)
    return nats * (nats >= _MIN_ADDUCT_NATS)
