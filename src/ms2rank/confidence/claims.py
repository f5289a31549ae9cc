"""The claims of a query: formula, classes and close isomers, each with a confidence."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ms2rank.base.types import Floats
from ms2rank.classes.taxonomy import Call, Taxonomy
from ms2rank.confidence.relatives import Relatives
from ms2rank.confidence.structures import DIGITS, close_isomers
from ms2rank.scorers.fused.confidence import HIGHEST
from ms2rank.search.belief.belief import neutral_formula
from ms2rank.search.result import QueryResult


def with_claims(
    results: Iterable[QueryResult], shares: Floats, taxonomy: Taxonomy, relatives: Relatives
) -> Iterator[QueryResult]:
    for position, result in enumerate(results):
        if result.belief:
            formulas, classes = relatives(position, result)
            if result.hits:
                best = result.hits[0].structure
                isomers, together = close_isomers(
                    result.belief, shares, best.smiles, result.confidence or 0.0
                )
                named = frozenset(isomers if len(isomers) > 1 else ())
                result = replace(result, close_isomers=named, isomers_confidence=together)
                # The ion group may have made the hit surer than the query alone made its formula.
                own = neutral_formula(best.formula, best.charge)
                formulas[own] = max(formulas.get(own, 0.0), together)
            if formulas:
                likeliest = min(formulas, key=lambda name: (-formulas[name], name))
                result = replace(result, best_formula=_call(likeliest, formulas[likeliest]))
            result = replace(result, classes=[_call(*call) for call in taxonomy.calls(classes)])
        yield result


def _call(name: str, probability: float) -> Call:
    return Call(name, round(min(probability, HIGHEST), DIGITS))
