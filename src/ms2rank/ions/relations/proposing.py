"""Give each feature of a study the relations that it may have, one file at a time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ms2rank.base.types import Ints
from ms2rank.ions.background import background_of
from ms2rank.ions.feature import Feature
from ms2rank.ions.membership import Role
from ms2rank.ions.relations.feature_list import FeatureList, TableIndex
from ms2rank.ions.relations.kinds import Relation, relations_of
from ms2rank.ions.relations.pairs import PairModel, Pairs, joined
from ms2rank.ions.relations.proposal import MAX_NATS, Proposal, Proposals, adduct_nats
from ms2rank.ions.repeated_scans import apex_scans

_GIVEN_ODDS = 20.0  # of a scan with the top of its peak, and of two ions in one of the exporter's networks
_GIVEN = (Relation(Role.REPEAT, 0, 0), Relation(Role.ADDUCT, 0, 0))


def with_proposals(
    features: Iterable[Feature],
    table: TableIndex | None = None,
    summaries: list[dict[str, Any]] | None = None,
) -> Iterator[Feature]:
    """`features` is passed over twice at once. `summaries` gets an entry for each file with relations."""
    again, queries, rows, in_table = iter(features), 0, 0, 0
    for file, own in groupby(features, lambda feature: feature.file):
        listed = FeatureList(own, table)
        relations = _FileRelations(listed, queries, rows)
        yield from (relations.attached(next(again), row) for row in range(listed.queries))
        queries, rows, in_table = queries + listed.queries, rows + len(listed.ids), in_table + listed.in_table
        if summaries is not None and (len(relations.pairs.odds) or listed.in_table):
            summary = {"file": file, "proposed_relations": len(relations.pairs.odds)}
            summary["tolerance_seconds"] = max(relations.tolerances, default=None)
            summaries.append(summary | ({"in_feature_table": listed.in_table} if listed.in_table else {}))
    if table:
        table.check_use(queries, in_table)


class _FileRelations:
    def __init__(self, features: FeatureList, earlier_queries: int, earlier_rows: int) -> None:
        self._features, self._relations = features, list(_GIVEN)
        self.tolerances: list[float] = []
        rows = np.arange(len(features.ids))
        self._positions = np.where(rows < features.queries, rows + earlier_queries, -1 - rows - earlier_rows)
        apex = apex_scans(features, np.flatnonzero(features.is_scan))
        _, first, network = np.unique(features.labels["ion_network"], return_index=True, return_inverse=True)
        parts = [_given(apex, 0), _given(np.where(features.labels["ion_network"], first[network], rows), 1)]
        rows = np.flatnonzero((apex == rows) & np.isfinite(features.time))
        rows = rows[np.argsort(features.time[rows], kind="stable")]
        # Only the differences of mass count where the polarity is unknown, and most studies are positive.
        for polarity in (1, -1):
            if len(own := rows[(features.polarity[rows] < 0) == (polarity < 0)]) > 1:
                model = PairModel(features, own, relations_of(polarity))
                parts += [
                    each._replace(relation=each.relation + len(self._relations)) for each in model.pairs()
                ]
                self._relations += relations_of(polarity)
                self.tolerances.append(model.tolerance_s)
        self.pairs = joined(parts)
        ends = np.concatenate([self.pairs.source, self.pairs.partner])
        self._by_feature = np.argsort(ends, kind="stable") % max(len(self.pairs.odds), 1)
        self._starts = np.sort(ends).searchsorted(np.arange(len(features.ids) + 1))

    def attached(self, feature: Feature, row: int) -> Feature:
        """The feature with its proposals, and with the further readings that they suggest."""
        proposals = self._proposals(row)
        # A repeat or an isotope is the same ion as its source, whose partners say more than its own.
        copies = [(each.log_odds, other) for other, each in proposals if each.is_copy and each.log_odds > 0]
        nats = adduct_nats(each for _, each in (self._proposals(max(copies)[1]) if copies else proposals))
        if not self._features.polarity[row]:
            nats = {}
        stated = self._features.table_adducts.get(row)
        shifts = {
            each.shift: min(each.log_odds, MAX_NATS)
            for _, each in sorted(proposals, key=lambda pair: pair[1].log_odds)
            if each.is_copy and each.shift
        }
        # A salt's heavy isotope fits only as it was read, and a drifted mass only once it is calibrated.
        spectra = dict.fromkeys(filter(None, (feature.spectrum, feature.spectrum and feature.as_read)))
        background = next(filter(None, map(background_of, spectra)), None)
        return replace(
            feature,
            proposals=Proposals(tuple(each for _, each in proposals), background, {} if stated else nats),
            adduct_odds={**feature.adduct_odds, **nats, **({stated: MAX_NATS} if stated else {})},
            isotope_odds={**feature.isotope_odds, **shifts},
        )

    def _proposals(self, row: int) -> list[tuple[int, Proposal]]:
        """Each with its partner's row."""
        own, found = self.pairs.take(self._by_feature[self._starts[row] : self._starts[row + 1]]), []
        for source, partner, number, odds in zip(*(column.tolist() for column in own), strict=True):
            relation, other = self._relations[number], source + partner - row
            ions = [ion.adduct for ion in relation.ions or ()][:: 1 if row == source else -1] or [None, None]
            shift = relation.shift if relation.kind is Role.ISOTOPE else 0.0
            named = int(self._positions[other]), self._features.ids[other]
            proposal = Proposal(*named, relation.kind, math.log(odds), row == source, ions[0], ions[1], shift)
            found.append((other, proposal))
        return found


def _given(source: Ints, relation: int) -> Pairs:
    """Each feature with its `source`, unless it is its own."""
    rows = np.flatnonzero(source != np.arange(len(source)))
    return Pairs(source[rows], rows, np.full(len(rows), relation), np.full(len(rows), _GIVEN_ODDS))
