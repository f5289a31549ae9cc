"""Pool the evidence of an ion group's spectra for each structure.

    pooled(s) = Σ weight(k) × lead(k, s) / (1 + OVERLAP × (Σ weight - 1))

The lead of structure s in spectrum k is its evidence above that spectrum's floor, in nats. The spectra of one
compound repeat each other's mistakes, which the divisor allows for. The prior stays out, so it counts once.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ms2rank.chem.adducts import DEPROTONATED, PROTONATED
from ms2rank.ions.membership import Membership, Role
from ms2rank.search.rows import POOLED_ROWS, Row, shared_ranks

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
    adducts: Mapping[str, str]
    best: str
    trust: float
    """The confidence of `best`, over its share of the odds: how likely the answer is among the candidates."""

    @staticmethod
    def of(rows: Sequence[Row], membership: Membership) -> "Ballot":
        """From as many rows whatever `top` is, so that `top` changes no result."""
        rows = rows[:POOLED_ROWS]
        evidence = [row["score"] - (row.get("prior") or 0.0) for row in rows]
        floor = max(max(evidence) - MAX_LEAD_NATS, min(evidence) if len(rows) == POOLED_ROWS else -math.inf)
        leads = {
            row["smiles"]: max(each - floor, 0.0)
            for row, each in zip(rows[::-1], evidence[::-1], strict=True)
        }
        adducts = {row["smiles"]: row["adduct"] for row in rows[::-1]}
        trust = min((rows[0]["confidence"] or 0.0) / _best_share(rows), 1.0)
        return Ballot(rows[0]["query"], _weight(membership, rows), leads, adducts, rows[0]["smiles"], trust)


def _weight(membership: Membership, rows: Sequence[Row]) -> float:
    """A spectrum with hardly a fragment, as most sodium adducts give, must not dilute a rich one."""
    is_plain = membership.ion in (None, PROTONATED, DEPROTONATED) and membership.role is not Role.ISOTOPE
    explained = max(row["explained_peaks"] or 0 for row in rows)
    richness = max(min(explained / _PEAKS_FOR_FULL_WEIGHT, 1.0), _WEIGHT_WITHOUT_PEAKS)
    return membership.probability * richness * (1.0 if is_plain else OTHER_ION_WEIGHT)


def pooled_rows(
    rows: Sequence[Row], own: Ballot, others: Sequence[Ballot], evidence_column: str
) -> list[Row]:
    """The rows in their new order, with new scores and ranks, and the confidence on the new best hit."""
    # A spectrum that lists none of these structures has no say, and must not dilute those that have one.
    ballots = [own, *(other for other in others if not own.leads.keys().isdisjoint(other.leads))]
    if len(ballots) == 1:
        return list(rows)
    total = sum(ballot.weight for ballot in ballots)
    divisor = min(1 + OVERLAP * (total - 1), total)
    changes = [
        sum(ballot.weight * ballot.leads.get(row["smiles"], 0.0) for ballot in ballots) / divisor
        - own.leads[row["smiles"]]
        for row in rows[:POOLED_ROWS]
    ]
    # Only differences count, so the best score stays what it was. The rows that were not pooled stay last.
    offset = rows[0]["score"] - max(row["score"] + change for row, change in zip(rows, changes, strict=False))
    changes += [min(changes)] * (len(rows) - len(changes))
    moved = [_moved(row, change + offset, evidence_column) for row, change in zip(rows, changes, strict=True)]
    moved.sort(key=lambda row: -row["score"])
    confidence = _confidence(moved[:POOLED_ROWS], ballots)
    return [
        row | {"rank": rank, "confidence": confidence if rank == 1 else None}
        for row, rank in zip(moved, shared_ranks([row["score"] for row in moved]), strict=True)
    ]


def _moved(row: Row, change: float, evidence_column: str) -> Row:
    return row | {"score": row["score"] + change, evidence_column: row[evidence_column] + change}


def _confidence(rows: Sequence[Row], ballots: Sequence[Ballot]) -> float:
    """The new share of the odds, trusted as much as by the spectra that put the same structure first."""
    backers = [ballot for ballot in ballots if ballot.best == rows[0]["smiles"]]
    if backers:
        trust = sum(each.weight * each.trust for each in backers) / sum(each.weight for each in backers)
    else:
        trust = min(ballot.trust for ballot in ballots)
    return round(min(trust * _best_share(rows), _HIGHEST_CONFIDENCE), 4)


def _best_share(rows: Sequence[Row]) -> float:
    scores = {row["smiles"]: row["score"] for row in rows[::-1]}
    return 1 / sum(math.exp(score - rows[0]["score"]) for score in scores.values())
