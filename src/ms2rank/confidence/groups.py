"""Keep the proposed relations that the members' candidates bear out, and pool each group's evidence."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ms2rank.base.spool import Spool
from ms2rank.chem.adducts import Adduct
from ms2rank.confidence.ballot import Ballot, moved, pooled, support
from ms2rank.ions.membership import Membership, Role
from ms2rank.ions.relations.kinds import partner_ions
from ms2rank.ions.relations.proposal import Proposal, State, adduct_nats, share_of, state_nats
from ms2rank.search.result import Hit, QueryResult, shared_ranks

MIN_PROBABILITY = 0.6
"""For joining. A wrong member does more harm than a missed one."""
MAX_VOTERS = 8
"""In one group. Further spectra add nothing, and a background ion can have hundreds."""

_WORTH_A_NOTE = 0.25  # the probability of being a fragment, for a feature that has another role


class Link(NamedTuple):
    """A proposed relation between the features at two positions, and what it makes of each."""

    source: int
    target: int
    kind: Role
    source_state: State | None
    target_state: State | None


def with_ion_groups(
    results: Callable[[], Iterable[QueryResult]], has_log_odds: bool = True
) -> Iterator[QueryResult]:
    """Passes over `results` twice. Scores that are no log odds cannot be weighed, so their hits stay."""
    with Spool[Ballot]() as shelf, Spool[tuple[int, Sequence[Proposal]]]() as proposed:
        places: dict[int, int] = {}
        ids: dict[int, str] = {}
        for position, result in enumerate(results()):
            if (own := result.proposals) and own.relations and not _is_salt(result):
                places[position] = shelf.append(
                    Ballot.of(result.hits if has_log_odds else (), own.adduct_nats)
                )
                proposed.append((position, own.relations))
                ids |= {position: result.query} | {each.partner: each.partner_id for each in own.relations}

        def ballot(position: int) -> Ballot:
            return shelf.at(places[position]) if position in places else Ballot()

        posterior = Posterior()
        for position, relations in proposed:
            ballots = {each: ballot(each) for each in {position, *(each.partner for each in relations)}}
            kept = [each for each in relations if each.partner < 0 or each.partner in places]
            posterior.add(
                position, {each: support(each, ballots[position], ballots[each.partner]) for each in kept}
            )
        groups = Groups(posterior.likely_links(), ids)
        voters = groups.voters(ballot)
        for position, result in enumerate(results()):
            if result.proposals is None:
                yield result
                continue
            membership, hits, original = groups.membership(position), result.hits, groups.original(position)
            if has_log_odds and hits and position in places:
                hits = _with_adduct_nats(hits, result.proposals.adduct_nats, posterior.adduct_nats[original])
                members = [position, *voters.get(groups.root(position), ())] if membership.is_pooled else []
                ballots = {each: ballot(each) for each in members}
                hits = _ranked(pooled(hits, membership.ion, [groups.say(*each) for each in ballots.items()]))
                best = hits[0].structure.smiles
                agreeing = (
                    at for at, each in ballots.items() if at != position and each.votes[0].smiles == best
                )
                membership = membership._replace(agreeing=tuple(sorted(agreeing)))
            doubt, parent = posterior.as_fragment(original, hits[0].adduct if hits else None)
            membership = membership._replace(fragment_probability=round(doubt, 4))
            notes = [membership.note()]
            if doubt >= _WORTH_A_NOTE and membership.role is not Role.FRAGMENT:
                notes.append(f"may be an in-source fragment of feature {ids[parent]}")
            yield _labelled(replace(result, hits=hits), membership, notes)


class Posterior:
    """The probability of each link: that its features are related, and that both are what it says."""

    def __init__(self) -> None:
        self.adduct_nats: dict[int, Mapping[Adduct, float]] = defaultdict(dict)
        """What is left of each feature's, once the relations that are not borne out have been discounted."""
        self._links: dict[Link, float] = {}
        self._related: dict[tuple[int, int], float] = {}
        self._as_fragment: dict[int, list[Link]] = defaultdict(list)

    def add(self, position: int, supports: Mapping[Proposal, float]) -> None:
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
            own = states[each.state] / total if each.state else 1 - 1 / (1 + math.exp(each.log_odds))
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
        self._probabilities: dict[int, float] = {}
        self._members: dict[int, list[int]] = {}  # for each feature, the list that its group shares
        for link, probability in links.items():
            is_new = link.target not in self._copies and self.original(link.source) != link.target
            if link.kind in (Role.REPEAT, Role.ISOTOPE) and is_new:
                self._copies[link.target] = link.source, link.kind
                self._join(link.source, link.target, probability)
                self._probabilities[link.target] = probability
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
        is_attached = link.kind is Role.FRAGMENT and link.target in self._states  # to a likelier parent
        members = {member for each in ends for member in self._members.get(each, [each])}
        ions = [
            ion for each in members if isinstance(ion := states.get(each) or self._states.get(each), Adduct)
        ]
        if len(ends) == 2 and not is_attached and len(set(ions)) == len(ions):
            self._states |= states
            self._join(link.source, link.target, probability)

    def _join(self, one: int, other: int, probability: float) -> None:
        small, large = sorted((self._members.setdefault(each, [each]) for each in (one, other)), key=len)
        if small is not large:
            large += small
            self._members |= dict.fromkeys(small, large)
        for each in (one, other):
            if each not in self._copies:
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
        related, role = main, Role.MAIN if position == main else _role_of(self._states.get(original))
        if position != original and self._states.get(original) is not Role.FRAGMENT:
            related, role = self._copies[position]
        size = sum(each >= 0 for each in self._members[position])
        probability = round(min(self._probabilities[position], self._probabilities[original]), 4)
        return Membership(group, role, size, probability, self.ion(position), self._ids[related])

    def voters(self, ballot: Callable[[int], Ballot]) -> dict[int, list[int]]:
        """For each main ion, the weightiest members of its group that can have its structure."""
        weights: dict[int, list[tuple[float, int]]] = defaultdict(list)
        for position in self._members:
            if self._states.get(self.original(position)) is not Role.FRAGMENT:
                weight, leads = self.say(position, ballot(position))
                weights[self.root(position)] += [(weight, position)] * bool(leads)
        return {main: [at for _, at in heapq.nlargest(MAX_VOTERS, own)] for main, own in weights.items()}

    def say(self, position: int, ballot: Ballot) -> tuple[float, dict[str, float]]:
        """A member's weight and leads."""
        return ballot.richness, ballot.leads(self.ion(position))


def _pair(link: Link) -> tuple[int, int]:
    return min(link.source, link.target), max(link.source, link.target)


def _role_of(state: State | None) -> Role:
    return partner_ions()[state].role if isinstance(state, Adduct) else state or Role.ADDUCT


def _with_adduct_nats(
    hits: Sequence[Hit], searched: Mapping[Adduct, float], kept: Mapping[Adduct, float]
) -> list[Hit]:
    """Takes back what partners gave an adduct in the search, as far as they have not been borne out."""
    if not searched:
        return list(hits)
    changes = [kept.get(hit.adduct, 0.0) - searched.get(hit.adduct, 0.0) for hit in hits]
    return [
        replace(moved(hit, nats), ion_odds=(hit.ion_odds or 0.0) + nats)
        if (nats := change - changes[0])
        else hit
        for hit, change in zip(hits, changes, strict=True)
    ]


def _ranked(hits: Sequence[Hit]) -> list[Hit]:
    hits = sorted(hits, key=lambda hit: -hit.score)
    ranks = shared_ranks([hit.score for hit in hits])
    return [
        hit if hit.rank == rank else replace(hit, rank=rank) for hit, rank in zip(hits, ranks, strict=True)
    ]


def _is_salt(result: QueryResult) -> bool:
    known = result.proposals and result.proposals.background
    peaks, intensity = (result.hits and result.hits[0].explained) or (0, 0.0)
    is_outdone = known and peaks and known.is_outdone_by(intensity)
    return bool(known and known.role is Role.SALT and not is_outdone)


def _labelled(result: QueryResult, membership: Membership, notes: list[str]) -> QueryResult:
    known = result.proposals and result.proposals.background
    if known and _is_salt(result):
        notes = [f"salt cluster ({known.name}), which no candidate explains better"]
        membership = Membership(membership.group, Role.SALT)
        result = replace(
            result, status="skipped", hits=(), hidden_ties=0, hit_notes=(), confidence=None, belief=None
        )
    elif known and known.role is Role.SALT:
        notes.append(f"a salt cluster would fit too ({known.name})")
    elif known:
        notes.append(f"probably a background ion: {known.name}")
        membership = membership._replace(
            role=membership.role if membership.role is Role.FRAGMENT else known.role
        )
    if (
        membership.ion
        and result.hits
        and result.hits[0].adduct != membership.ion
        and membership.role is not Role.FRAGMENT
    ):
        notes.append("the best hit has another neutral mass than the group's compound")
    return replace(result, membership=membership, proposals=None, notes=[*filter(None, notes), *result.notes])
