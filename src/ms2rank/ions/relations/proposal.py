"""What is proposed of a feature before the search, and what that says about its ion."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ms2rank.chem.adducts import Adduct
from ms2rank.ions.background import Background
from ms2rank.ions.membership import Role
from ms2rank.ions.relations.kinds import FRAGMENT_SHARE, partner_ions

MAX_NATS = 4.0
"""The most that partners add to a reading, so that the feature's own candidates can still overrule them."""

State = Adduct | Role
"""What a feature is: an ion of a whole molecule, or `Role.FRAGMENT`."""


class Proposal(NamedTuple):
    """A relation as one of its two features sees it."""

    partner: int
    """Its position in the study. Rows of the feature table that have no spectrum get negative numbers."""
    partner_id: str
    kind: Role
    """As in `Relation`."""
    log_odds: float
    """Against the two being strangers."""
    is_source: bool
    """Whether the partner is the repeat, the isotope, the fragment or the heavier ion."""
    ion: Adduct | None = None
    partner_ion: Adduct | None = None
    shift: float = 0.0
    """How far an isotope lies above its source, in m/z."""

    @property
    def state(self) -> State | None:
        """What the relation makes of this feature. A parent or an isotope can be any ion."""
        return Role.FRAGMENT if self.kind is Role.FRAGMENT and not self.is_source else self.ion

    @property
    def is_copy(self) -> bool:
        """Whether this feature is the same ion as its partner, which stands for both."""
        return self.kind in (Role.REPEAT, Role.ISOTOPE) and not self.is_source


class Proposals(NamedTuple):
    relations: tuple[Proposal, ...] = ()
    background: Background | None = None
    adduct_nats: Mapping[Adduct, float] = {}
    """Their part of `Feature.adduct_odds`, which the scores of the hits will include."""


def share_of(state: State) -> float:
    return partner_ions()[state].share if isinstance(state, Adduct) else FRAGMENT_SHARE


def state_nats(proposals: Sequence[Proposal]) -> dict[State, float]:
    """The log likelihood ratio of each state: Σ over partners of log(1 + odds / share / odds of the rest).

    The rest are the ways to explain a partner that hold in any state: as a stranger, or as a fragment.
    """
    rest: dict[int, float] = defaultdict(lambda: 1.0)
    for each in proposals:
        rest[each.partner] += math.exp(each.log_odds) * (each.state is None)
    rivals: dict[tuple[State, int], list[Proposal]] = defaultdict(list)
    for each in proposals:
        if each.state:
            rivals[each.state, each.partner].append(each)
    # A partner is only one ion, and a compound shows each ion only once, so rivals share a term.
    places: dict[tuple[State, Adduct | None], float] = defaultdict(float)
    for (state, partner), own in rivals.items():
        place = max(own, key=lambda each: each.log_odds).partner_ion
        places[state, place] += sum(math.exp(each.log_odds) for each in own) / rest[partner]
    nats: dict[State, float] = defaultdict(float)
    for (state, _), odds in places.items():
        nats[state] += math.log1p(odds / share_of(state))
    return dict(nats)


def adduct_nats(proposals: Iterable[Proposal]) -> dict[Adduct, float]:
    """What partners add to the log odds of each adduct, from 0 to `MAX_NATS`.

    A loss of water or ammonia adds nothing: any ion can lose them, and a possible fragment keeps its name.
    """
    losses = {ion for ion, each in partner_ions().items() if each.role is Role.FRAGMENT}
    blind = [each._replace(ion=None) if losses & {each.ion, each.partner_ion} else each for each in proposals]
    nats = {ion: own for ion, own in state_nats(blind).items() if isinstance(ion, Adduct)}
    excess = max([*nats.values(), MAX_NATS]) - MAX_NATS
    return {ion: round(own - excess, 3) for ion, own in nats.items() if own > excess}
