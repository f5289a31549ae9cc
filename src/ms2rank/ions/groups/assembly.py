"""From links to groups: first the copies of each ion, then each compound's adducts, then its fragments."""

import heapq
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.ions.groups.forest import Forest
from ms2rank.ions.groups.links import Links
from ms2rank.ions.groups.pairs import cosine_below
from ms2rank.ions.groups.readings import Readings, adduct_odds, readings_of
from ms2rank.ions.groups.relations import PartnerIon, Relation, RelationKind
from ms2rank.ions.groups.sketches import Sketches
from ms2rank.ions.membership import Role

MIN_ODDS = 2.0
"""For joining. A wrong member does more harm than a missed one."""
_MIN_FURTHER_FRAGMENT_ODDS = 0.5
_MIN_FRAGMENT_COSINE = 0.6


class Assembly:
    """The groups among features of one polarity. The root of each tree in `forest` is a main ion."""

    def __init__(self, features: Sketches, relations: Sequence[Relation], ions: Sequence[PartnerIon]) -> None:
        self._features, self._relations, self._ions = features, relations, ions
        self.forest = Forest(len(features))
        self._members: dict[int, list[int]] = {}  # of each main ion, by adduct

    def assemble(self, links: Links) -> Floats:
        """Fills `forest`, and returns the `adduct_odds` of each feature."""
        self._join_copies(self._of_kind(links, RelationKind.REPEAT, RelationKind.ISOTOPE))
        original, is_isotope = self.forest.roots(), self.forest.total_shifts() > 0
        links = links.take(np.flatnonzero(~is_isotope[links.first] & ~is_isotope[links.second]))
        links = links._replace(first=original[links.first], second=original[links.second])
        links = links.take(np.flatnonzero(links.first != links.second))
        fragments = self._of_kind(links, RelationKind.FRAGMENT)
        readings = readings_of(
            self._of_kind(links, RelationKind.ADDUCTS), fragments, self._relations, self._ions
        )
        self._join_adducts(readings)
        self._join_fragments(fragments)
        return adduct_odds(readings, self.forest.roots(), len(self._ions))[original]

    def _of_kind(self, links: Links, *kinds: RelationKind) -> Links:
        wanted = np.array([relation.kind in kinds for relation in self._relations])
        return links.take(np.flatnonzero(wanted[links.relation]))

    def _join_copies(self, links: Links) -> None:
        features, forest = self._features, self.forest
        for first, second, relation, odds in _likeliest_first(links, MIN_ODDS):
            (kept, kept_shift), (copy, copy_shift) = forest.root(first), forest.root(second)
            shift = kept_shift + self._relations[relation].shift / features.charge[first] - copy_shift
            if kept == copy:
                continue
            if abs(shift) * features.charge[first] < 0.5:
                shift = 0.0
            if shift < 0 or (not shift and self._flaws(copy) < self._flaws(kept)):
                kept, copy, shift = copy, kept, abs(shift)
            role = Role.ISOTOPE if shift or features.is_isotope[copy] else Role.REPEAT
            forest.attach(copy, kept, role, odds, shift)

    def _flaws(self, feature: int) -> tuple[bool, bool, float, int]:
        """Of several features of one ion, that with the least of these stands for it."""
        features = self._features
        height = np.nan_to_num(features.height[feature])
        return features.is_isotope[feature], features.fragment_weight[feature, 0] == 0, -height, feature

    def _join_adducts(self, readings: Readings) -> None:
        """Takes the likeliest reading first. One that has lost partners to another is weighed again."""
        is_anchor = np.array([ion.is_anchor for ion in self._ions])
        readings = readings.take(np.flatnonzero(is_anchor[readings.ion] & (readings.odds >= MIN_ODDS)))
        starts = np.flatnonzero(readings.starts(2)).tolist()
        is_taken = [False] * len(self._features)
        queue = [(-math.inf, *rows) for rows in zip(starts, [*starts[1:], len(readings.odds)], strict=False)]
        while queue:
            last_weighed, start, end = heapq.heappop(queue)
            anchor, ion = int(readings.feature[start]), int(readings.ion[start])
            if is_taken[anchor]:
                continue
            partners = _free_partners(readings, slice(start, end), is_taken)
            odds = self._ions[ion].share * math.prod(each for _, each in partners.values())
            if odds < MIN_ODDS:
                continue
            if -odds > last_weighed:
                heapq.heappush(queue, (-odds, start, end))
                continue
            for member in self._join_group({ion: (anchor, odds), **partners}, odds):
                is_taken[member] = True

    def _join_group(self, members: dict[int, tuple[int, float]], group_odds: float) -> list[int]:
        """`members` has a feature and its odds for each ion."""
        main = members[min(members)][0]
        for ion, (feature, odds) in members.items():
            self.forest.ion[feature] = ion
            if feature != main:
                self.forest.attach(feature, main, self._ions[ion].role, min(odds, group_odds))
        self._members[main] = [feature for feature, _ in members.values()]
        return self._members[main]

    def _join_fragments(self, links: Links) -> None:
        """A fragment forms no adducts, so a group joins another only if all of it can be fragments."""
        forest, main_of = self.forest, self.forest.roots().tolist()
        in_order = list(_likeliest_first(links, _MIN_FURTHER_FRAGMENT_ODDS))
        sources = {(child, main_of[parent]) for parent, child, _, _ in in_order}
        for parent, child, _, odds in in_order:
            if odds < MIN_ODDS:
                break
            main, source = main_of[child], main_of[parent]
            if forest.parent[main] != main or forest.root(parent)[0] == main:
                continue
            members = self._members.get(main, [main])
            if all((each, source) in sources or self._may_be_fragment(each, parent) for each in members):
                for member in members:
                    forest.ion[member] = -1
                    forest.attach(member, source if member == main else main, Role.FRAGMENT, odds)

    def _may_be_fragment(self, feature: int, parent: int) -> bool:
        """Whether it has lost something already, or is lighter than `parent` and breaks as that does."""
        if self.forest.has_role(feature, Role.FRAGMENT):
            return True
        cosine, _ = cosine_below(self._features, np.array([feature]), np.array([parent]))
        return self._features.mz[feature] < self._features.mz[parent] and cosine[0] >= _MIN_FRAGMENT_COSINE


def _free_partners(readings: Readings, rows: slice, is_taken: list[bool]) -> dict[int, tuple[int, float]]:
    """For each ion, the likeliest partner that no group has taken, and its odds."""
    columns = (
        readings.partner_ion[rows].tolist(),
        readings.partner[rows].tolist(),
        readings.odds[rows].tolist(),
    )
    partners: dict[int, tuple[int, float]] = {}
    for ion, partner, odds in zip(*columns, strict=True):
        if not is_taken[partner] and all(partner != chosen for chosen, _ in partners.values()):
            partners.setdefault(ion, (partner, odds))
    return partners


def _likeliest_first(links: Links, min_odds: float) -> Iterator[tuple[int, int, int, float]]:
    rows: Ints = np.flatnonzero(links.odds >= min_odds)
    ordered = links.take(rows[np.argsort(-links.odds[rows], kind="stable")])
    return zip(*(column.tolist() for column in ordered), strict=True)
