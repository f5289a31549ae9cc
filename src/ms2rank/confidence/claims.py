"""What a query's posterior lets one claim, from the exact structure down to the bare mass."""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum, auto

import numpy as np

from ms2rank.base.types import Bools, Floats
from ms2rank.classes.synthetic import synthetic_classes
from ms2rank.classes.taxonomy import RANKS, Call, Taxonomy, well_spelled
from ms2rank.compounds.generated.lipid_names import has_arrangements, sum_composition
from ms2rank.confidence.states import CLOSE_SIMILARITY, States, similarity
from ms2rank.ions.membership import Role
from ms2rank.scorers.library import GOOD_MATCH
from ms2rank.search.result import Annotation, Hit, QueryResult

HIGHEST = 0.99
"""No probability is given as more, since no fit could show that it is deserved."""
LEVELS = {
    **{"standard": 1, "library match": 2, "structure": 3, "lipid": 3, "isomers": 3, "lipid sum": 3},
    **{"class": 3, "formula": 4, "mass": 5},
}
"""Each claim's level on Schymanski's scale."""

_DIGITS = 4
_LEAST_FOR_A_STANDARD = 0.8  # Level 1 is not for one of two standards that the method does not part.
_SAME_FIT_NATS = 2.3  # The spectrum tells two isomers apart if it makes one ten times less likely.
_MOST_NAMED, _LEAST_NAMED = 3, 0.08  # isomers in one annotation, and the probability that each needs
_LEAST_SUPERCLASS = 0.2  # the probability below which the likeliest class is no more than a guess
_UNLISTED_ARRANGEMENTS = 0.5  # MS/MS shows neither the chains' places nor those of their double bonds.


class Tier(IntEnum):
    """The most specific first."""

    STRUCTURE = 0
    LIPID = auto()
    NAMED_ISOMERS = auto()
    CLOSE_ISOMERS = auto()
    LIPID_SUM = auto()
    FORMULA_AND_CLASS = auto()
    FORMULA_AND_SUPERCLASS = auto()
    CLASS = auto()
    SUPERCLASS = auto()
    FORMULA = auto()
    MASS = auto()


_CLASS_TIERS = {
    "class": (Tier.FORMULA_AND_CLASS, Tier.CLASS),
    "superclass": (Tier.FORMULA_AND_SUPERCLASS, Tier.SUPERCLASS),
}


def with_claims(
    result: QueryResult, states: States, posterior: Floats, classes: Floats, taxonomy: Taxonomy
) -> QueryResult:
    """Fills in every probability, and offers a claim for each tier. `classes` is (states, labels)."""
    offers: dict[int, Annotation] = {}
    if result.hits:
        result = replace(result, confidence=0.0, isomers_confidence=0.0)
    if states.hits and states.hits[0] is result.hits[0]:
        result = _with_structures(result, states, posterior, offers)
    by_formula: dict[str, float] = {}
    for formula, probability in zip(states.formula_of[:-1], posterior.tolist(), strict=False):
        by_formula[str(formula)] = by_formula.get(str(formula), 0.0) + probability
    if by_formula:
        best = max(by_formula, key=by_formula.__getitem__)
        has_it = np.array([formula == best for formula in states.formula_of])
        offers[Tier.FORMULA] = _annotation("formula", best, by_formula[best])
        calls = _offer_classes(result, best, has_it, posterior[:, None] * classes, taxonomy, offers)
        result = replace(result, best_formula=Call(best, _rounded(by_formula[best])), classes=calls)
        if result.hits and str(result.hits[0].structure.neutral_formula) != best:
            ions = {str(hit.structure.neutral_formula): hit.adduct for hit in states.hits}
            adduct = (ions | {match.formula: match.adduct for match in states.formulas})[best]
            note = f"the likeliest formula is {best} as {adduct}, and not the best hit's"
            result = replace(result, hit_notes=[*result.hit_notes, note])
    return with_offers(result, offers)


def with_offers(result: QueryResult, offers: dict[int, Annotation]) -> QueryResult:
    """Adds the claims that need no posterior, and names the best hit in those below the structure."""
    if result.status == "skipped":
        return result
    membership, mass = result.membership, _mass(result)
    is_fragment = membership and membership.role is Role.FRAGMENT
    unknown = (
        f"possibly an in-source fragment of feature {membership.related}"
        if membership and is_fragment
        else "unknown"
    )
    offers[Tier.MASS] = Annotation("mass", LEVELS["mass"], f"{unknown}, {mass}", None)
    if result.hits:
        best = result.hits[0]
        if best.match_is_tentative and best.fits.get("library.identity", 0.0) >= GOOD_MATCH:
            note = "the library's record was itself named only tentatively, so the match gives no level 2"
            result = replace(result, hit_notes=[*result.hit_notes, note])
        confidence = result.confidence or 0.0
        offers[Tier.STRUCTURE] = _annotation(_exact_claim(best, confidence), _name(best), confidence)
        is_other = result.best_formula and result.best_formula.name != str(best.structure.neutral_formula)
        for tier in (tier for tier in offers if tier >= Tier.LIPID_SUM):
            names_formula = tier in (Tier.FORMULA, Tier.FORMULA_AND_CLASS, Tier.FORMULA_AND_SUPERCLASS)
            of_other = ", of another formula" if is_other and names_formula else ""
            offers[tier] = offers[tier]._replace(likeliest=f"{_name(best)}{of_other}")
    return replace(result, offers=offers)


def _exact_claim(best: Hit, confidence: float) -> str:
    """What has been compared decides the level. Whether the claim is made is up to its probability."""
    similarity = 0.0 if best.match_is_tentative else best.fits.get("library.identity", 0.0)
    if standard := best.standard:
        if standard.is_on_time and standard.is_alike and confidence >= _LEAST_FOR_A_STANDARD:
            return "standard"
        similarity = 0.0 if standard.is_on_time is False else max(similarity, standard.similarity or 0.0)
    return "library match" if similarity >= GOOD_MATCH else "structure"


def _synthetic_class(states: States, posterior: Floats) -> Call | None:
    """The best hit's, with the probability that the compound has it. A close isomer is taken to."""
    if not (classes := synthetic_classes(states.hits[0].structure)):
        return None
    shares_it = [set(classes) <= set(synthetic_classes(hit.structure)) for hit in states.hits]
    return Call("; ".join(classes), _rounded(posterior[: len(shares_it) + 1][[*shares_it, True]].sum()))


def _with_structures(
    result: QueryResult, states: States, posterior: Floats, offers: dict[int, Annotation]
) -> QueryResult:
    hits, best, unlisted = states.hits, states.hits[0], posterior[len(states.hits)]
    isomers = [
        at for at, formula in enumerate(states.formula_of[: len(hits)]) if formula == states.formula_of[0]
    ]
    confidence = posterior[0] * _share_of_shorthand(best, result.hits)
    if best.lipid:
        summed = sum_composition(best.lipid)
        close = [at for at in isomers if (name := hits[at].lipid) and sum_composition(name) == summed]
        together = posterior[close].sum() + unlisted
        if best.shows_chains:
            offers[Tier.LIPID] = _annotation(
                "lipid", best.lipid, together if summed == best.lipid else posterior[0]
            )
        offers[Tier.LIPID_SUM] = _annotation("lipid sum", summed, together)
    else:
        close = [at for at in isomers if _is_close(hits[at], best)]
        rivals = sorted((at for at in isomers[1:] if hits[at].name), key=lambda at: -posterior[at])
        named = [0, *(at for at in rivals[: _MOST_NAMED - 1] if posterior[at] >= _LEAST_NAMED)]
        names = " or ".join(dict.fromkeys(_name(hits[at]) for at in named))
        if len(named) > 1:
            offers[Tier.NAMED_ISOMERS] = _annotation(
                "isomers", names, posterior[named].sum(), [hits[at] for at in named]
            )
        close = sorted({*close, *named})
        together, text = (
            posterior[close].sum() + unlisted,
            f"{names} or a close isomer ({best.structure.formula})",
        )
        offers[Tier.CLOSE_ISOMERS] = _annotation("isomers", text, together, [hits[at] for at in close])
    return replace(
        result,
        confidence=_rounded(confidence),
        isomers_confidence=_rounded(together),
        synthetic_class=_synthetic_class(states, posterior),
        close_isomers=_smiles([hits[at] for at in close]),
    )


def _is_close(isomer: Hit, best: Hit) -> bool:
    return isomer.evidence >= best.evidence - _SAME_FIT_NATS and similarity(best, isomer) >= CLOSE_SIMILARITY


def _share_of_shorthand(best: Hit, hits: Sequence[Hit]) -> float:
    """The probability of a lipid's exact structure, given its class and chains."""
    if best.lipid is None:
        return 1.0
    odds = {hit.structure: math.exp(hit.score - best.score) for hit in hits if hit.lipid == best.lipid}
    return best.share / sum(odds.values()) * (_UNLISTED_ARRANGEMENTS if has_arrangements(best.lipid) else 1)


def _offer_classes(
    result: QueryResult,
    formula: str,
    has_formula: Bools,
    joint: Floats,
    taxonomy: Taxonomy,
    offers: dict[int, Annotation],
) -> list[Call]:
    """`joint` is (states, labels). The classes are chosen with the likeliest formula, so they agree."""
    if (
        result.membership and result.membership.role is Role.BACKGROUND
    ):  # The taxonomy is of natural products.
        return []
    calls = []
    for rank, (name, with_formula) in enumerate(taxonomy.calls(joint[has_formula].sum(axis=0))):
        alone = taxonomy.sums(joint.sum(axis=0), rank)[taxonomy.names[rank].index(name)]
        calls.append(Call(name, _rounded(alone)))
        if tiers := _CLASS_TIERS.get(RANKS[rank]):
            kind = f"one of the {well_spelled(name)}"
            offers[tiers[0]] = _annotation("class", f"{formula}, {kind}", with_formula)
            offers[tiers[1]] = _annotation("class", f"{_mass(result)}, {kind}", alone)
    return calls if calls and calls[1].probability >= _LEAST_SUPERCLASS else []


def _annotation(claim: str, text: str, probability: float, isomers: Sequence[Hit] = ()) -> Annotation:
    return Annotation(claim, LEVELS[claim], text, _rounded(probability), _smiles(isomers))


def _smiles(isomers: Sequence[Hit]) -> frozenset[str]:
    """None where the best hit has no company."""
    return frozenset(hit.structure.smiles for hit in isomers if len(isomers) > 1) - {""}


def _name(hit: Hit) -> str:
    return hit.label


def _mass(result: QueryResult) -> str:
    return f"m/z {result.precursor_mz or 0:.4f}"


def _rounded(probability: float) -> float:
    return round(min(float(probability), HIGHEST), _DIGITS)
