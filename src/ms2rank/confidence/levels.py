"""The most specific claim of each query that holds at an error rate, in words and on Schymanski's scale."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ms2rank.classes.taxonomy import well_spelled
from ms2rank.confidence.error_rate import confidence_of, q_values
from ms2rank.ions.membership import Role
from ms2rank.search.result import Annotation, QueryResult

DEFAULT_RATE = 0.1
LEVELS = {"library match": 2, "structure": 3, "isomers": 3, "class": 3, "formula": 4, "mass": 5}

_TIERS = 8
_LEAST_CONFIDENCE = 0.5  # sure claims leave room in the rate for poor ones, which are not worth making


class Offer(NamedTuple):
    claim: str
    confidence: float
    text: str


def annotated(results: Callable[[], Iterable[QueryResult]], rate: float) -> Iterator[QueryResult]:
    """Each tier takes as many of the remaining queries as it can at the rate, so the rate holds in each."""
    confidences = np.fromiter(([o.confidence for o in _offers(r)] for r in results()), (float, _TIERS))
    tiers = np.full(len(confidences), _TIERS - 1)
    for tier, own in enumerate(confidences.T[:-1]):
        left = np.where(tiers == _TIERS - 1, own, np.nan)
        tiers[(q_values(left) <= rate) & (left >= _LEAST_CONFIDENCE)] = tier
    for result, tier in zip(results(), tiers.tolist(), strict=True):
        claim, _, text = _offers(result)[tier]
        yield (
            result
            if result.status == "skipped"
            else replace(result, annotation=Annotation(claim, LEVELS[claim], text))
        )


def _offers(result: QueryResult) -> list[Offer]:
    """The most specific first. Where a class and a formula are claimed, their product is cautious."""
    offers, mass = [Offer("mass", math.nan, "")] * _TIERS, f"m/z {result.precursor_mz or 0:.4f}"
    if (membership := result.membership) and membership.role is Role.FRAGMENT:
        return [
            *offers[1:],
            Offer("mass", 1.0, f"in-source fragment of feature {membership.related}, {mass}"),
        ]
    offers[-1] = Offer("mass", 1.0, f"unknown, {mass}")
    if result.hits:
        best = result.hits[0].structure
        name, is_matched = (
            result.hits[0].name or best.smiles,
            result.belief and best.smiles in result.belief.matched,
        )
        offers[0] = Offer("library match" if is_matched else "structure", confidence_of(result), name)
        if best.smiles in result.close_isomers and result.isomers_confidence is not None:
            offers[1] = Offer(
                "isomers", result.isomers_confidence, f"{name} or a close isomer ({best.formula})"
            )
    formula, of_formula = result.best_formula or ("", math.nan)
    for place, (name, probability) in enumerate(result.classes[:0:-1]):
        offers[2 + place] = Offer(
            "class", probability * of_formula, f"{formula}, one of the {well_spelled(name)}"
        )
        offers[4 + place] = Offer("class", probability, f"{mass}, one of the {well_spelled(name)}")
    offers[6] = Offer("formula", of_formula, formula)
    return offers
