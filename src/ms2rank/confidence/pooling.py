"""Pool the evidence of an ion group's spectra for each structure.

    pooled(s) = Σ weight(k) × lead(k, s) / (1 + OVERLAP × (Σ weight - 1))

The lead of structure s in spectrum k is its evidence above that spectrum's floor, in nats. The spectra of one
compound repeat each other's mistakes, which the divisor allows for. The prior stays out, so it counts once.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ms2rank.chem.adducts import DEPROTONATED, PROTONATED, Adduct
from ms2rank.ions.membership import Membership, Role
from ms2rank.search.result import POOLED_HITS, Hit, QueryResult, shared_ranks

# The benchmark `pooling` measures these three.
OVERLAP = 1.0  # a second spectrum is worth only a better mean, and 0 would be a plain sum
OTHER_ION_WEIGHT = 0.6  # the models know [M+H]+ and [M-H]- best
MAX_LEAD_NATS = 8.0

_PEAKS_FOR_FULL_WEIGHT, _WEIGHT_WITHOUT_PEAKS = 4, 0.05
_HIGHEST_CONFIDENCE = 0.99


class Ballot(NamedTuple):
    """What one spectrum says of its compound. Structures are known by their SMILES."""

    query: str
    weight: float
    leads: Mapping[str, float]
    adducts: Mapping[str, Adduct]
    best: str
    trust: float
    """The confidence of `best`, over its share of the odds: how likely the answer is among the candidates."""

    @staticmethod
    def of(result: QueryResult, membership: Membership) -> "Ballot":
        """From as many hits whatever `top` is, so that `top` changes no result."""
        hits = result.hits[:POOLED_HITS]
        evidence = [hit.evidence for hit in hits]
        floor = max(max(evidence) - MAX_LEAD_NATS, min(evidence) if len(hits) == POOLED_HITS else -math.inf)
        leads = {hit.structure.smiles: max(hit.evidence - floor, 0.0) for hit in hits[::-1]}
        adducts = {hit.structure.smiles: hit.stated_adduct for hit in hits[::-1]}
        trust = min((result.confidence or 0.0) / _best_share(hits), 1.0)
        return Ballot(
            result.query, _weight(membership, hits), leads, adducts, hits[0].structure.smiles, trust
        )


def _weight(membership: Membership, hits: Sequence[Hit]) -> float:
    """A spectrum with hardly a fragment, as most sodium adducts give, must not dilute a rich one."""
    is_plain = membership.ion in (None, PROTONATED, DEPROTONATED) and membership.role is not Role.ISOTOPE
    explained = max(hit.explained.peaks if hit.explained else 0 for hit in hits)
    richness = max(min(explained / _PEAKS_FOR_FULL_WEIGHT, 1.0), _WEIGHT_WITHOUT_PEAKS)
    return membership.probability * richness * (1.0 if is_plain else OTHER_ION_WEIGHT)


def pooled(result: QueryResult, own: Ballot, others: Sequence[Ballot]) -> QueryResult:
    """With the hits in their new order, new scores and ranks, and the confidence in the new best hit."""
    # A spectrum that lists none of these structures has no say, and must not dilute those that have one.
    ballots = [own, *(other for other in others if not own.leads.keys().isdisjoint(other.leads))]
    if len(ballots) == 1:
        return result
    hits, total = result.hits, sum(ballot.weight for ballot in ballots)
    divisor = min(1 + OVERLAP * (total - 1), total)
    changes = [
        sum(ballot.weight * ballot.leads.get(hit.structure.smiles, 0.0) for ballot in ballots) / divisor
        - own.leads[hit.structure.smiles]
        for hit in hits[:POOLED_HITS]
    ]
    # Only differences count, so the best score stays what it was. The hits that were not pooled stay last.
    offset = hits[0].score - max(hit.score + change for hit, change in zip(hits, changes, strict=False))
    changes += [min(changes)] * (len(hits) - len(changes))
    moved = [_moved(hit, change + offset) for hit, change in zip(hits, changes, strict=True)]
    moved.sort(key=lambda hit: -hit.score)
    ranks = shared_ranks([hit.score for hit in moved])
    moved = [replace(hit, rank=rank) for hit, rank in zip(moved, ranks, strict=True)]
    return replace(result, hits=moved, confidence=_confidence(moved[:POOLED_HITS], ballots))


def _moved(hit: Hit, change: float) -> Hit:
    return replace(hit, score=hit.score + change, evidence=hit.evidence + change)


def _confidence(hits: Sequence[Hit], ballots: Sequence[Ballot]) -> float:
    """The new share of the odds, trusted as much as by the spectra that put the same structure first."""
    backers = [ballot for ballot in ballots if ballot.best == hits[0].structure.smiles]
    if backers:
        trust = sum(each.weight * each.trust for each in backers) / sum(each.weight for each in backers)
    else:
        trust = min(ballot.trust for ballot in ballots)
    return round(min(trust * _best_share(hits), _HIGHEST_CONFIDENCE), 4)


def _best_share(hits: Sequence[Hit]) -> float:
    scores = {hit.structure.smiles: hit.score for hit in hits[::-1]}
    return 1 / sum(math.exp(score - hits[0].score) for score in scores.values())
