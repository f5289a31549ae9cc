"""The most specific claim of each query that holds at an error rate, in words and on Schymanski's scale."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.classes.taxonomy import well_spelled
from ms2rank.confidence.error_rate import confidence_of, q_values
from ms2rank.ions.membership import Role
from ms2rank.search.rows import Entry, Row

DEFAULT_RATE = 0.1
COLUMNS: dict[str, type] = {"level": int, "claim": str, "annotation": str}
LEVELS = {"library match": 2, "structure": 3, "isomers": 3, "class": 3, "formula": 4, "mass": 5}

_LEAST_CONFIDENCE = 0.5  # sure claims leave room in the rate for poor ones, which are not worth making


class Tier(NamedTuple):
    claim: str
    needs: tuple[str, ...]
    """The columns whose product is the claim's confidence. Where errors coincide, that is cautious."""
    words: Callable[[Row], str]


def _named(row: Row) -> str:
    return row["name"] or row["smiles"]


def _of_class(rank: str, has_formula: bool) -> Tier:
    def words(row: Row) -> str:
        return f"{row['best_formula'] if has_formula else _mass(row)}, one of the {well_spelled(row[rank])}"

    return Tier("class", (f"{rank}_confidence", *["formula_confidence"] * has_formula), words)


def _mass(row: Row) -> str:
    return f"m/z {row['precursor_mz']:.4f}"


_TIERS = (
    Tier("structure", ("confidence",), _named),
    Tier(
        "isomers", ("isomers_confidence",), lambda row: f"{_named(row)} or a close isomer ({row['formula']})"
    ),
    *(_of_class(rank, has_formula) for has_formula in (True, False) for rank in ("class", "superclass")),
    Tier("formula", ("formula_confidence",), lambda row: row["best_formula"]),
)
_MASS = Tier("mass", (), lambda row: f"unknown, {_mass(row)}")


class Levels:
    """Each tier takes as many of the remaining queries as it can at the rate, so the rate holds in each."""

    def __init__(self, entries: Callable[[], Iterable[Entry]], rate: float) -> None:
        self._entries = entries
        confidences = np.fromiter(map(_confidences, entries()), (float, len(_TIERS)))
        self._tiers: Ints = np.full(len(confidences), len(_TIERS))
        for tier, own in enumerate(confidences.T):
            left = np.where(self._tiers == len(_TIERS), own, np.nan)
            self._tiers[(q_values(left) <= rate) & (left >= _LEAST_CONFIDENCE)] = tier

    def __call__(self) -> Iterator[Entry]:
        for entry, tier in zip(self._entries(), self._tiers.tolist(), strict=True):
            rows = [row | dict.fromkeys(COLUMNS) for row in entry.rows]
            if rows[0]["status"] != "skipped":
                claim, annotation = _said(entry, (*_TIERS, _MASS)[tier])
                rows[0].update(level=LEVELS[claim], claim=claim, annotation=annotation)
            yield Entry(entry.origin, rows)

    def counts(self) -> dict[str, int]:
        counts = Counter(rows[0]["claim"] for _, rows in self())
        return {claim: counts[claim] for claim in LEVELS}


def _confidences(entry: Entry) -> Floats:
    first = entry.rows[0]
    if first["ion_role"] == Role.FRAGMENT:
        return np.full(len(_TIERS), np.nan)
    cells = {**first, "confidence": confidence_of(entry.rows)}
    if not first["close_isomer"]:
        cells["isomers_confidence"] = None
    return np.array([math.prod(math.nan if cells[n] is None else cells[n] for n in t.needs) for t in _TIERS])


def _said(entry: Entry, tier: Tier) -> tuple[str, str]:
    (*_, membership, belief), first = entry.origin, entry.rows[0]
    if membership and membership.role is Role.FRAGMENT:
        return tier.claim, f"in-source fragment of feature {membership.related}, {_mass(first)}"
    is_matched = tier.claim == "structure" and belief and first["smiles"] in belief.matched
    return "library match" if is_matched else tier.claim, tier.words(first)
