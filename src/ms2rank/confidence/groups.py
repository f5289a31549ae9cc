"""Keep the proposed relations that the members' candidates bear out, and pool each group's evidence."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ms2rank.base.spool import Spool
from ms2rank.chem.adducts import Adduct
from ms2rank.confidence.ballot import Ballot, moved, pooled, ranked, support
from ms2rank.confidence.links import Groups, Posterior
from ms2rank.ions.membership import Membership, Role
from ms2rank.ions.relations.proposal import Proposal
from ms2rank.search.result import KEPT_HITS, Hit, QueryResult

_WORTH_A_NOTE = 0.25  # the probability of being a fragment, for a feature that has another role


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
                hits = ranked(pooled(hits, membership.ion, [groups.say(*each) for each in ballots.items()]))
            doubt, parent = posterior.as_fragment(original, hits[0].adduct if hits else None)
            membership = membership._replace(fragment_probability=round(doubt, 4))
            notes = [membership.note()]
            if doubt >= _WORTH_A_NOTE and membership.role is not Role.FRAGMENT:
                notes.append(f"may be an in-source fragment of feature {ids[parent]}")
            mz = (hits and hits[0].precursor_mz) or result.precursor_mz  # Another reading may lead now.
            yield _labelled(replace(result, hits=hits, precursor_mz=mz), membership, notes)


def _with_adduct_nats(
    hits: Sequence[Hit], searched: Mapping[Adduct, float], kept: Mapping[Adduct, float]
) -> list[Hit]:
    """Takes back what partners gave an adduct in the search, as far as they have not been borne out."""
    if not searched:
        return list(hits)
    changes = [kept.get(hit.adduct, 0.0) - searched.get(hit.adduct, 0.0) for hit in hits[:KEPT_HITS]]
    changes += [min(changes)] * (len(hits) - len(changes))  # so that `top` changes no result
    return [
        replace(moved(hit, nats), ion_odds=(hit.ion_odds or 0.0) + nats)
        if (nats := change - changes[0])
        else hit
        for hit, change in zip(hits, changes, strict=True)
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
            result, status="skipped", hits=(), hidden_ties=0, hit_notes=(), formulas=(), quality=None
        )
    elif known and known.role is Role.SALT:
        notes.append(f"a salt cluster would fit too ({known.name})")
    elif known:
        notes.append(f"probably a background ion: {known.name}")
        membership = membership._replace(
            role=membership.role if membership.role is Role.FRAGMENT else known.role
        )
    is_whole = membership.ion and membership.role is not Role.FRAGMENT
    if is_whole and result.hits and result.hits[0].adduct != membership.ion:
        notes.append("the best hit has another neutral mass than the group's compound")
    return replace(result, membership=membership, proposals=None, notes=[*filter(None, notes), *result.notes])
