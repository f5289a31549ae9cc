"""From weighed proposals to the probability of each link, and from the likely links to groups."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ms2rank.chem.adducts import Adduct
from ms2rank.confidence.ballot import Ballot
from ms2rank.ions.membership import Membership, Role
from ms2rank.ions.relations.kinds import partner_ions
from ms2rank.ions.relations.proposal import Proposal, State, adduct_nats, share_of, state_nats

MIN_PROBABILITY = 0.6
"""For joining. A wrong member does more harm than a missed one."""
MAX_VOTERS = 8
"""In one group. Further spectra add nothing, and a background ion can have hundreds."""


class Link(NamedTuple):
    """A proposed relation between the features at two positions, and what it makes of each."""

    source: int
    target: int
    kind: Role
    source_state: State | None
    target_state: State | None


class Posterior:
    """The probability of each link: that its features are related, and that both are what it says."""

    def __init__(self) -> None:
        self.adduct_nats: dict[int, Mapping[Adduct, float]] = defaultdict(dict)
        """What is left of each feature's, once the relations that are not borne out have been discounted."""
        self._links: dict[Link, float] = {}
        self._related: dict[tuple[int, int], float] = {}
        self._as_fragment: dict[int, list[Link]] = defaultdict(list)

    def add(self, position: int, supports: Mapping[Proposal, float]) -> None:
        supports = {
            each._replace(ion=_shared(each.ion), partner_ion=_shared(each.partner_ion)): nats
            for each, nats in supports.items()
        }
        # Agreement must not raise an adduct's odds, because a fragment's spectrum agrees with its parent's.
        doubted = (
            each._replace(log_odds=each.log_odds + min(nats, 0) * bool(each.ion))
            for each, nats in supports.items()
        )
        self.adduct_nats[position] = adduct_nats(doubted)
        revised = [each._replace(log_odds=each.log_odds + nats) for each, nats in supports.items()]
        states = {state: share_of(state) * math.exp(nats) for state, nats in state_nats(revised).items()}
        total = 1 + sum(odds - share_of(state) for state, odds in states.items())
        odds: dict[int, float] = defaultdict(float)
        for each in revised:
            odds[each.partner] += math.exp(each.log_odds)
        for each in revised:
            other = Role.FRAGMENT if each.kind is Role.FRAGMENT and each.is_source else each.partner_ion
            link = Link(position, each.partner, each.kind, each.state, other)
            if not each.is_source:
                link = Link(each.partner, position, each.kind, other, each.state)
            related = self._related[_pair(link)] = odds[each.partner] / (1 + odds[each.partner])
            # A state is weighed by all the feature's partners, and a link without one only within its pair.
            own = states[each.state] / total if each.state else 1.0
            own = own if each.state or other else math.exp(each.log_odds) / (1 + odds[each.partner])
            self._links[link] = min(related, own, self._links.get(link, 1.0))
            if _role_of(each.state) is Role.FRAGMENT:
                self._as_fragment[position].append(link)

    def likely_links(self) -> dict[Link, float]:
        """The likeliest first. Each pair of features keeps one, with the probability of its rivals too."""
        best: dict[tuple[int, int], Link] = {}
        sums: dict[tuple[int, int], float] = defaultdict(float)
        for link in sorted(self._links, key=self._links.__getitem__, reverse=True):
            best.setdefault(_pair(link), link)
            sums[_pair(link)] += self._links[link]
        likely = {link: min(sums[pair], self._related[pair]) for pair, link in best.items()}
        return {link: probability for link, probability in likely.items() if probability >= MIN_PROBABILITY}

    def as_fragment(self, position: int, adduct: Adduct | None) -> tuple[float, int]:
        """The probability that a hit as this adduct is only a piece of another feature, and that feature."""
        by_parent: dict[int, float] = defaultdict(float, {position: 0.0})
        for link in self._as_fragment.get(position, ()):
            state = link.source_state if link.source == position else link.target_state
            by_parent[link.source + link.target - position] += self._links[link] * (state != adduct)
        parent = max(by_parent, key=by_parent.__getitem__)
        return min(by_parent[parent], 1.0), parent


class Groups:
    """Takes the likeliest link first, so long as each feature stays one ion and each ion one feature."""

    def __init__(self, links: Mapping[Link, float], ids: Mapping[int, str]) -> None:
        self._ids, self._numbers = ids, dict[int, int]()
        self._copies: dict[int, tuple[int, Role]] = {}
        self._states: dict[int, State] = {}
        self._parents: dict[int, int] = {}
        self._probabilities: dict[int, float] = {}  # of the best link that explains each feature
        self._members: dict[int, list[int]] = {}  # for each feature, the list that its group shares
        for link, probability in links.items():
            is_new = link.target not in self._copies and self.original(link.source) != link.target
            if link.kind in (Role.REPEAT, Role.ISOTOPE) and is_new:
                self._copies[link.target] = link.source, link.kind
                self._join(link, probability)
        for link, probability in links.items():
            ends = link.source, link.target
            if link.kind in (Role.ADDUCT, Role.FRAGMENT) and not any(map(self._is_isotope, ends)):
                self._try(
                    link._replace(source=self.original(ends[0]), target=self.original(ends[1])), probability
                )
        order = {ion: place for place, ion in enumerate([*partner_ions(), None, Role.FRAGMENT])}
        for members in {id(each): each for each in self._members.values()}.values():
            members.sort(
                key=lambda each: (each in self._copies, order[self._states.get(each)], each < 0, each)
            )

    def _try(self, link: Link, probability: float) -> None:
        ends = {link.source: link.source_state, link.target: link.target_state}
        states = {each: state for each, state in ends.items() if state}
        if any(self._states.get(each, state) != state for each, state in states.items()):
            return
        is_attached = link.kind is Role.FRAGMENT and link.target in self._parents
        members = {member for each in ends for member in self._members.get(each, [each])}
        ions = [
            ion for each in members if isinstance(ion := states.get(each) or self._states.get(each), Adduct)
        ]
        if len(ends) == 2 and not is_attached and len(set(ions)) == len(ions):
            self._states |= states
            self._parents |= {link.target: link.source} if link.kind is Role.FRAGMENT else {}
            self._join(link, probability)

    def _join(self, link: Link, probability: float) -> None:
        small, large = sorted(
            (self._members.setdefault(each, [each]) for each in (link.source, link.target)), key=len
        )
        if small is not large:
            large += small
            self._members |= dict.fromkeys(small, large)
        for each in (link.target, link.source) if link.kind is Role.ADDUCT else (link.target,):
            self._probabilities[each] = max(probability, self._probabilities.get(each, 0.0))

    def _is_isotope(self, position: int) -> bool:
        source, kind = self._copies.get(position, (None, None))
        return kind is Role.ISOTOPE or (source is not None and self._is_isotope(source))

    def original(self, position: int) -> int:
        """The feature that an isotope or a repeat is a copy of."""
        while position in self._copies:
            position = self._copies[position][0]
        return position

    def root(self, position: int) -> int:
        """The main ion of its group."""
        return self._members.get(position, [position])[0]

    def ion(self, position: int) -> Adduct | None:
        return state if isinstance(state := self._states.get(self.original(position)), Adduct) else None

    def membership(self, position: int) -> Membership:
        """In order of position, since that numbers the groups."""
        main, original = self.root(position), self.original(position)
        group = self._numbers.setdefault(main, len(self._numbers) + 1)
        if position not in self._members:
            return Membership(group)
        related = self._parents.get(original, main)
        role = Role.MAIN if position == main else _role_of(self._states.get(original))
        if position != original and original not in self._parents:
            related, role = self._copies[position]
        size = sum(each >= 0 for each in self._members[position])
        probability = round(min(self._probabilities.get(each, 1.0) for each in (position, original)), 4)
        return Membership(group, role, size, probability, self.ion(position), self._ids[related])

    def voters(self, ballot: Callable[[int], Ballot]) -> dict[int, list[int]]:
        """For each main ion, the weightiest members of its group that can have its structure."""
        weights: dict[int, list[tuple[float, int]]] = defaultdict(list)
        for position in self._members:
            if self.original(position) not in self._parents:
                weight, leads = self.say(position, ballot(position))
                weights[self.root(position)] += [(weight, position)] * bool(leads)
        return {main: [at for _, at in heapq.nlargest(MAX_VOTERS, own)] for main, own in weights.items()}

    def say(self, position: int, ballot: Ballot) -> tuple[float, dict[str, float]]:
        """A member's weight and leads."""
        return ballot.richness, ballot.leads(self.ion(position))


def _shared(ion: Adduct | None) -> Adduct | None:
    """Each proposal comes back from disk with its own copy, and those would fill the memory."""
    return ion and partner_ions()[ion].adduct


def _pair(link: Link) -> tuple[int, int]:
    return min(link.source, link.target), max(link.source, link.target)


def _role_of(state: State | None) -> Role:
    return partner_ions()[state].role if isinstance(state, Adduct) else state or Role.ADDUCT
