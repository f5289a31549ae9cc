"""Let the members of each ion group inform each other's hits, and fill `ion_group` and `ion_role`."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence

from ms2rank.base.spool import Spool
from ms2rank.chem.adducts import parse_adduct
from ms2rank.confidence.pooling import Ballot, pooled_rows
from ms2rank.ions.groups.relations import ions_of, role_of
from ms2rank.ions.membership import Membership, Role
from ms2rank.search.rows import Entry, Row, first_rows, message

MAX_VOTERS = 8
"""In one group. Further spectra add nothing, and a background ion can have hundreds."""

_MAX_DOUBT = 0.9  # the most that its group can take from a hit's confidence, since groups can be wrong too
_BY_ADDUCT = (Role.MAIN, Role.ADDUCT, Role.DIMER, Role.FRAGMENT)


def with_ion_groups(
    entries: Callable[[], Iterable[Entry]], top: int, evidence_column: str | None
) -> Iterator[Entry]:
    """`evidence_column` is `None` for a scorer whose scores are no log odds, and so cannot be added up."""
    with Spool[Ballot]() as shelf:
        voters = _voters(entries(), shelf) if evidence_column else {}
        for position, (origin, rows) in enumerate(entries()):
            if membership := origin.membership:
                if evidence_column and _votes(membership, rows):
                    others = [shelf.at(at) for _, voter, at in voters[membership.group] if voter != position]
                    own = Ballot.of(rows, membership)
                    rows = pooled_rows(rows, own, others, evidence_column)
                    membership = _as_the_hit_shows(membership, rows[0], [own, *others])
                rows = _labelled(first_rows(rows, top) if membership.is_pooled else rows, membership)
            yield Entry(origin._replace(membership=membership), rows)


def _votes(membership: Membership, rows: Sequence[Row]) -> bool:
    return membership.is_pooled and rows[0]["status"] == "ok"


def _voters(entries: Iterable[Entry], shelf: Spool[Ballot]) -> dict[int, list[tuple[float, int, int]]]:
    """For each group, the weight, the position and the place on the shelf of its weightiest ballots."""
    voters: dict[int, list[tuple[float, int, int]]] = {}
    for position, (origin, rows) in enumerate(entries):
        if origin.membership and _votes(origin.membership, rows):
            ballot, kept = Ballot.of(rows, origin.membership), voters.setdefault(origin.membership.group, [])
            heapq.heappush(kept, (ballot.weight, position, shelf.append(ballot)))
            if len(kept) > MAX_VOTERS:
                heapq.heappop(kept)
    return voters


def _as_the_hit_shows(membership: Membership, best: Row, ballots: Sequence[Ballot]) -> Membership:
    """Masses cannot tell an ammonium adduct from a loss of ammonia, but a structure that fits both can."""
    adduct = parse_adduct(best["adduct"])
    if membership.role not in _BY_ADDUCT or adduct == membership.ion or adduct not in membership.readings:
        return membership
    order = {str(ion.adduct): place for place, ion in enumerate(ions_of(adduct.polarity))}
    sharing = [ballot for ballot in ballots if best["smiles"] in ballot.adducts]
    if len(sharing) < 2:
        return membership
    main = min(sharing, key=lambda ballot: order.get(ballot.adducts[best["smiles"]], len(order)))
    role = Role.MAIN if main is ballots[0] else role_of(adduct)
    return membership._replace(role=role, ion=adduct, related=main.query)


def _labelled(rows: Sequence[Row], membership: Membership) -> list[Row]:
    notes, doubt = [membership.note()], 0.0
    if rows[0]["status"] == "ok" and not _fits_group(rows[0], membership):
        doubt = min(membership.probability, _MAX_DOUBT)
        if membership.role is not Role.FRAGMENT:
            notes.append("the best hit has another neutral mass than the group's compound")
    labels: Row = {"ion_group": membership.group, "ion_role": membership.role and str(membership.role)}
    labelled: list[Row] = [
        row | labels | {"message": message(filter(None, [*notes, row["message"]]))} for row in rows
    ]
    for row in labelled:
        if doubt and row["confidence"] is not None:
            row["confidence"] = round(row["confidence"] * (1 - doubt), 4)
    return labelled


def _fits_group(hit: Row, membership: Membership) -> bool:
    if not membership.readings:
        return membership.role is not Role.FRAGMENT
    adduct = parse_adduct(hit["adduct"])
    # A permanent cation's [M]+ is the [M+H]+ of a molecule with one hydrogen fewer.
    return adduct in membership.readings or (
        "+]" in hit["smiles"] and adduct.with_hydrogens(1) in membership.readings
    )
