"""Let the members of each ion group inform each other's hits."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from ms2rank.base.spool import Spool
from ms2rank.confidence.pooling import Ballot, pooled
from ms2rank.ions.groups.relations import ions_of, role_of
from ms2rank.ions.membership import Membership, Role
from ms2rank.search.result import Hit, QueryResult

MAX_VOTERS = 8
"""In one group. Further spectra add nothing, and a background ion can have hundreds."""

_MAX_DOUBT = 0.9  # the most that its group can take from a hit's confidence, since groups can be wrong too
_BY_ADDUCT = (Role.MAIN, Role.ADDUCT, Role.DIMER, Role.FRAGMENT)


def with_ion_groups(
    results: Callable[[], Iterable[QueryResult]], top: int, has_log_odds: bool
) -> Iterator[QueryResult]:
    """Scores that are no log odds cannot be added up, so their groups are only named."""
    with Spool[Ballot]() as shelf:
        voters = _voters(results(), shelf) if has_log_odds else {}
        for position, result in enumerate(results()):
            if membership := result.membership:
                if has_log_odds and membership.is_pooled and result.hits:
                    others = [shelf.at(at) for _, voter, at in voters[membership.group] if voter != position]
                    own = Ballot.of(result, membership)
                    result = pooled(result, own, others)
                    membership = _as_the_hit_shows(membership, result.hits[0], [own, *others])
                result = _labelled(result.cut(top), membership)
            yield result


def _voters(results: Iterable[QueryResult], shelf: Spool[Ballot]) -> dict[int, list[tuple[float, int, int]]]:
    """For each group, the weight, the position and the place on the shelf of its weightiest ballots."""
    voters: dict[int, list[tuple[float, int, int]]] = {}
    for position, result in enumerate(results):
        if (membership := result.membership) and membership.is_pooled and result.hits:
            ballot, kept = Ballot.of(result, membership), voters.setdefault(membership.group, [])
            heapq.heappush(kept, (ballot.weight, position, shelf.append(ballot)))
            if len(kept) > MAX_VOTERS:
                heapq.heappop(kept)
    return voters


def _as_the_hit_shows(membership: Membership, best: Hit, ballots: Sequence[Ballot]) -> Membership:
    """Masses cannot tell an ammonium adduct from a loss of ammonia, but a structure that fits both can."""
    adduct, smiles = best.stated_adduct, best.structure.smiles
    if membership.role not in _BY_ADDUCT or adduct == membership.ion or adduct not in membership.readings:
        return membership
    order = {ion.adduct: place for place, ion in enumerate(ions_of(adduct.polarity))}
    sharing = [ballot for ballot in ballots if smiles in ballot.adducts]
    if len(sharing) < 2:
        return membership
    main = min(sharing, key=lambda ballot: order.get(ballot.adducts[smiles], len(order)))
    role = Role.MAIN if main is ballots[0] else role_of(adduct)
    return membership._replace(role=role, ion=adduct, related=main.query)


def _labelled(result: QueryResult, membership: Membership) -> QueryResult:
    notes, confidence = [membership.note()], result.confidence
    if result.hits and not _fits_group(result.hits[0], membership):
        confidence = confidence and round(confidence * (1 - min(membership.probability, _MAX_DOUBT)), 4)
        if membership.role is not Role.FRAGMENT:
            notes.append("the best hit has another neutral mass than the group's compound")
    return replace(result, membership=membership, confidence=confidence, notes=[*notes, *result.notes])


def _fits_group(hit: Hit, membership: Membership) -> bool:
    if not membership.readings:
        return membership.role is not Role.FRAGMENT
    # A permanent cation's [M]+ is the [M+H]+ of a molecule with one hydrogen fewer.
    return hit.stated_adduct in membership.readings or hit.adduct in membership.readings
