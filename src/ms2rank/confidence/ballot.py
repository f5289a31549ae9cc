"""What a spectrum's candidates say of its compound, and how far those of two bear out a relation."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.ions.membership import Role
from ms2rank.ions.relations.kinds import partner_ions
from ms2rank.ions.relations.proposal import Proposal, share_of
from ms2rank.search.result import KEPT_HITS, Hit, shared_ranks

MAX_LEAD_NATS = 8.0

_CLUSTERS_FOR_EACH_FRAGMENT = 0.25


class Vote(NamedTuple):
    smiles: str
    adduct: Adduct
    formula: Formula
    """Of the ion."""
    evidence: float
    prior: float
    share: float
    """Of the odds of all the hits, without what partners added to its adduct."""


class Ballot(NamedTuple):
    votes: Sequence[Vote] = ()
    """The best first."""
    trust: float = 0.0
    """Roughly the probability that the hits show what the feature is, and not only that it has a mass."""
    richness: float = 0.0
    """From 0 to 1. Most sodium adducts give hardly a fragment, and must not dilute a rich spectrum."""

    @staticmethod
    def of(hits: Sequence[Hit], adduct_nats: Mapping[Adduct, float]) -> "Ballot":
        """From as many hits whatever `top` is, so that `top` changes no result."""
        if not (hits := hits[:KEPT_HITS]):
            return Ballot()
        scores = np.array([hit.score - adduct_nats.get(hit.adduct, 0.0) for hit in hits])
        shares = np.exp(scores - np.logaddexp.reduce(scores))
        votes = [
            Vote(hit.structure.smiles, hit.adduct, _ion_formula(hit), hit.evidence, hit.prior or 0.0, share)
            for hit, share in zip(hits, shares.tolist(), strict=True)
        ]
        peaks, intensity = hits[int(scores.argmax())].explained or (0, 0.0)
        most = max(hit.explained.peaks if hit.explained else 0 for hit in hits)
        return Ballot(votes, intensity * peaks / (peaks + 1), 0.03 + 0.94 * (1 - 0.6**most))

    def as_ion(self, ion: Adduct | None) -> list[Vote]:
        return [vote for vote in self.votes if ion in (None, vote.adduct)]

    def leads(self, ion: Adduct | None) -> dict[str, float]:
        """For each structure, its evidence as that ion above the spectrum's floor, in nats."""
        votes = self.as_ion(ion)
        floor = max((vote.evidence for vote in votes), default=0.0) - MAX_LEAD_NATS
        if len(self.votes) == KEPT_HITS:  # Those that are not listed may be only just behind.
            floor = max(floor, min(vote.evidence for vote in self.votes))
        return {vote.smiles: max(vote.evidence - floor, 0.0) for vote in votes[::-1]}


def _ion_formula(hit: Hit) -> Formula:
    return hit.structure.neutral_formula * hit.adduct.molecules + hit.adduct.change


def support(proposal: Proposal, own: Ballot, partner: Ballot) -> float:
    """The log Bayes factor of "both are one compound" against "each has its own best candidate"."""
    source, target = (own, partner) if proposal.is_source else (partner, own)
    if proposal.kind is Role.FRAGMENT:
        # The heavier feature may as well be a cluster around the lighter one, unless it has a good candidate.
        as_cluster = _CLUSTERS_FOR_EACH_FRAGMENT * math.exp(proposal.log_odds) * (1 - source.trust)
        return math.log(_as_fragment(source, target) / (1 + as_cluster))
    factor = _as_one_structure((own, proposal.ion), (partner, proposal.partner_ion))
    light = proposal.ion if proposal.is_source else proposal.partner_ion
    if light and partner_ions()[light].role is Role.FRAGMENT:  # It looks like a smaller compound, and may.
        factor = max(factor, _as_fragment(target, source))
    return math.log(factor)


def _as_one_structure(*sides: tuple[Ballot, Adduct | None]) -> float:
    """unlisted + (1 - unlisted) × Σ prior(s) λ(s) λ'(s), over the structures that either lists as its ion.

    λ(s) = share(s, ion) / (prior(s) × prior(ion)) is what one spectrum says for being that ion of s.
    """
    priors = {vote.smiles: math.exp(vote.prior) for ballot, ion in sides for vote in ballot.as_ion(ion)}
    terms = {smiles: prior / sum(priors.values()) for smiles, prior in priors.items()}
    priors, unlisted = dict(terms), 1.0
    for ballot, ion in sides:
        shares: dict[str, float] = defaultdict(float)
        for vote in ballot.as_ion(ion):
            shares[vote.smiles] += vote.share / priors[vote.smiles] / (share_of(ion) if ion else 1)
        terms = {s: term * (1 - ballot.richness + ballot.richness * shares[s]) for s, term in terms.items()}
        unlisted *= 1 - ballot.trust
    return unlisted + (1 - unlisted) * sum(terms.values())


def _as_fragment(parent: Ballot, fragment: Ballot) -> float:
    """A feature that has a good candidate is a fragment only as far as the parent has one that holds it."""
    parents, fragments = (_formula_shares(ballot) for ballot in (parent, fragment))
    held = sum(
        share * other_share
        for whole, share in parents.items()
        for part, other_share in fragments.items()
        if all(count <= whole.count(atom) for atom, count in part.items())
    )
    return 1 - fragment.trust + fragment.trust * parent.trust * held


def _formula_shares(ballot: Ballot) -> dict[Formula, float]:
    shares: dict[Formula, float] = defaultdict(float)
    for vote in ballot.votes:
        shares[vote.formula] += vote.share
    return shares


def pooled(
    hits: Sequence[Hit], ion: Adduct | None, leads: Sequence[tuple[float, Mapping[str, float]]]
) -> list[Hit]:
    """Lets the hits of this ion follow the members that have more weight. The first of `leads` is their own.

    Each such member counts by its excess of weight, so the best spectrum of a group keeps its own order. The
    result is a mean, because the spectra of one compound repeat each other's mistakes. The prior counts once.
    """
    least, own = leads[0] if leads else (0.0, {})
    # A spectrum that lists none of these structures has no say, and must not dilute those that have one.
    better = [(weight - least, each) for weight, each in leads if weight > least and own.keys() & each.keys()]
    if not better:
        return list(hits)
    total = least + sum(weight for weight, _ in better)
    changes = {s: sum(weight * (each.get(s, 0.0) - own[s]) for weight, each in better) / total for s in own}
    is_pooled = [ion in (None, hit.adduct) for hit in hits[:KEPT_HITS]]
    scores = [
        (hit.score, changes[hit.structure.smiles]) for hit, at in zip(hits, is_pooled, strict=False) if at
    ]
    # The ion's best score stays, and with it its standing against the other ions.
    offset = max(score for score, _ in scores) - max(map(sum, scores))
    moves = [
        changes[hit.structure.smiles] + offset if at else 0.0
        for hit, at in zip(hits, is_pooled, strict=False)
    ]
    moves += [min(moves)] * (len(hits) - len(moves))
    return [moved(hit, move) for hit, move in zip(hits, moves, strict=True)]


def moved(hit: Hit, nats: float) -> Hit:
    return replace(hit, score=hit.score + nats, evidence=hit.evidence + nats) if nats else hit


def ranked(hits: Sequence[Hit]) -> list[Hit]:
    hits = sorted(hits, key=lambda hit: -hit.score)
    ranks = shared_ranks([hit.score for hit in hits])
    return [
        hit if hit.rank == rank else replace(hit, rank=rank) for hit, rank in zip(hits, ranks, strict=True)
    ]
