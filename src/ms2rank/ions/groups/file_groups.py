"""The ion groups of one file."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.ions.groups.assembly import Assembly
from ms2rank.ions.groups.chance import measure_chance
from ms2rank.ions.groups.forest import ROLES, Forest
from ms2rank.ions.groups.links import find_links
from ms2rank.ions.groups.relations import Relation, ions_of, relations_of
from ms2rank.ions.groups.scan_runs import apex_scans
from ms2rank.ions.groups.survey import Survey
from ms2rank.ions.membership import Membership, Role

_REPEATED_SCAN_ODDS = 20.0
_EXPORTER_ODDS = 20.0
_TABLE_ADDUCT_NATS = 5.0
_RIVAL_NATS = 4.0
_MOST_IONS = max(len(ions_of(1)), len(ions_of(-1)))


class Finding(NamedTuple):
    membership: Membership
    adduct_odds: dict[Adduct, float]
    isotope_shift: float
    """How far the precursor lies above the monoisotopic one."""


class FileGroups:
    def __init__(self, survey: Survey) -> None:
        self._survey, size = survey, len(survey.ids)
        self._forest, self._odds = Forest(size), np.zeros((size, _MOST_IONS), np.float32)
        self._polarity = survey.sketches.polarity.copy()
        self._tolerances: list[float] = []
        comparable = survey.comparable()
        self._join_repeated_scans(np.flatnonzero(comparable & survey.sketches.is_scan))
        comparable &= self._forest.parent == np.arange(size)
        # Only the differences of mass count where the polarity is unknown, and most studies are positive.
        signs = np.where(self._polarity < 0, -1, 1)
        for polarity in (1, -1):
            if len(rows := np.flatnonzero(comparable & (signs == polarity))) > 1:
                self._group(rows[np.argsort(survey.sketches.time[rows], kind="stable")], polarity)
        self._join_networks(survey.hints.column("ion_network"))

    def _join_repeated_scans(self, rows: Ints) -> None:
        apexes = rows[apex_scans(self._survey.sketches.take(rows))]
        for scan, apex in zip(rows[rows != apexes].tolist(), apexes[rows != apexes].tolist(), strict=True):
            self._forest.attach(scan, apex, Role.REPEAT, _REPEATED_SCAN_ODDS)

    def _group(self, rows: Ints, polarity: int) -> None:
        features, relations = self._survey.sketches.take(rows), relations_of(polarity)
        features.polarity[:] = self._polarity[rows] = polarity

        def hints(first: Ints, second: Ints, relation: Relation) -> Floats:
            return self._survey.hints.weigh(rows[first], rows[second], relation, polarity)

        chance = measure_chance(features, relations)
        links = find_links(features, relations, chance, hints)
        if len(links.odds):
            assembly = Assembly(features, relations, ions_of(polarity))
            self._odds[rows, : len(ions_of(polarity))] = assembly.assemble(links)
            self._forest.graft(rows, assembly.forest)
            self._tolerances.append(chance.tolerance_s)

    def _join_networks(self, network: Ints) -> None:
        """The exporter has seen the shapes of the peaks, so its groups hold also where we found no link."""
        first_of: dict[int, int] = {}
        for feature in np.flatnonzero(network >= 0).tolist():
            first = first_of.setdefault(int(network[feature]), feature)
            (kept, _), (joined, _) = self._forest.root(first), self._forest.root(feature)
            if kept != joined:
                self._forest.attach(joined, kept, Role.ADDUCT, _EXPORTER_ODDS)

    def summary(self) -> dict[str, Any]:
        """For the run's record."""
        sizes = np.bincount(self._forest.roots()[: self._survey.queries])
        return {
            "groups": int((sizes > 0).sum()),
            "grouped_features": int(sizes[sizes > 1].sum()),
            "tolerance_seconds": max(self._tolerances, default=None),
            **({"in_feature_table": self._survey.in_table} if self._survey.in_table else {}),
        }

    def findings(self, first_group: int) -> Iterator[Finding]:
        """One for each query. Groups are numbered from `first_group`."""
        forest, queries = self._forest, self._survey.queries
        roots, shifts = forest.roots(), forest.total_shifts()
        sizes, sizes_with_table = np.bincount(roots[:queries]), np.bincount(roots)
        numbers: dict[int, int] = {}
        for feature, root in enumerate(roots[:queries].tolist()):
            membership = Membership(numbers.setdefault(root, first_group + len(numbers)))
            original = self._original(feature)
            if sizes_with_table[root] > 1:
                membership = self._described(feature, original, membership._replace(size=int(sizes[root])))
            yield Finding(membership, self._adduct_odds(feature, original), float(shifts[feature]))

    def _original(self, feature: int) -> int:
        """The feature that an isotope or a repeat is a copy of."""
        forest = self._forest
        while forest.has_role(feature, Role.ISOTOPE) or forest.has_role(feature, Role.REPEAT):
            feature = int(forest.parent[feature])
        return feature

    def _described(self, feature: int, original: int, membership: Membership) -> Membership:
        forest, place = self._forest, int(self._forest.ion[original])
        has_polarity = self._survey.sketches.polarity[feature] != 0
        ion = ions_of(int(self._polarity[original]))[place].adduct if place >= 0 and has_polarity else None
        # A copy of a fragment is no compound either.
        like = original if forest.has_role(original, Role.FRAGMENT) else feature
        related = original if like != original else int(forest.parent[like])
        ion = ion or self._survey.table_adducts.get(feature)
        odds = self._adduct_odds(feature, original)
        rivals = [each for each, nats in odds.items() if nats >= max(odds.values()) - _RIVAL_NATS]
        return membership._replace(
            role=ROLES[forest.role[like]],
            probability=round(float(min(forest.probability[feature], forest.probability[original])), 4),
            ion=ion,
            readings=tuple(dict.fromkeys([ion, *rivals])) if ion else (),
            related=self._survey.ids[related],
        )

    def _adduct_odds(self, feature: int, original: int) -> dict[Adduct, float]:
        odds = {}
        if self._survey.sketches.polarity[feature]:
            ions, nats = ions_of(int(self._polarity[feature])), self._odds[original]
            odds = {ions[place].adduct: round(float(nats[place]), 3) for place in np.flatnonzero(nats)}
        if stated := self._survey.table_adducts.get(feature):
            odds[stated] = max(odds.get(stated, 0), _TABLE_ADDUCT_NATS)
        return odds
