"""How likely each candidate is the answer, and how likely none is, if all kinds of answer are equally common.

    P(candidate) ∝ exp(direct · x + output · tanh(hidden · x + bias))
    P(no candidate) ∝ 1 + exp(LOOKALIKE_NATS) × the sum over the candidates

Here x describes the candidate, its rivals and the spectrum. The sum over a kind's candidates is that kind's
likelihood, which the study then weighs by how common it finds the kind to be.
"""

from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.classes.classifier import StructureProfile
from ms2rank.scorers.library import GOOD_MATCH
from ms2rank.search.belief.lineup import Lineup

WELL_KNOWN_NATS = 2.0
"""The prior from which a candidate counts as well known."""
LOOKALIKE_NATS = -4.2
"""However well a candidate fits, the answer may be a missing isomer with the same spectrum, at these odds."""
MOST_SPREADS = 4.0
"""Inputs are cut off this far from their mean, so that an unusual query is not trusted for being unusual."""

_FURTHEST_NATS = 10.0  # a candidate or a formula further behind is as hopeless as this
_LONGEST_LIST = 500  # longer ones are too rare in the fit
# The fit has no library. A perfect match counts this much, and one at `GOOD_MATCH` half as much.
_LIBRARY_NATS = 4.0


class AnswerKind(IntEnum):
    """Where a query's answer is."""

    WELL_KNOWN = 0
    LITTLE_KNOWN = 1
    ABSENT = 2
    """From the database or the list. It may still be among the transformed candidates."""


class Setting(NamedTuple):
    """What the search was given."""

    is_list: bool
    has_one_ion: bool
    lacks_products: bool = False
    """A database search without transformations has a network of its own, because in any other, having no
    product hints at a good listed hit."""


def kinds_of(lineup: Lineup) -> Ints:
    is_known = (lineup.prior >= WELL_KNOWN_NATS) | (lineup.library_match >= GOOD_MATCH)
    return np.select(
        [lineup.is_transformed, is_known], [AnswerKind.ABSENT, AnswerKind.WELL_KNOWN], AnswerKind.LITTLE_KNOWN
    )


def candidate_inputs(
    lineup: Lineup,
    profiles: Sequence[StructureProfile],
    class_agreements: Floats,
    formula_odds: Mapping[str, float],
    setting: Setting,
) -> Floats:
    """(structures, inputs). `formula_odds` are log probabilities, from a search with no database."""
    evidence, prior, count = lineup.evidence, lineup.prior, len(lineup.evidence)
    leader, formulas = int(evidence.argmax()), lineup.formulas
    # With no rival, the lead is that over a typical wrong structure.
    runner_up = np.partition(evidence, -2)[-2] if count > 1 else evidence[0] - _FURTHEST_NATS / 2
    rivals = np.where(np.arange(count) == leader, runner_up, evidence[leader])
    confidence = np.clip(lineup.scorer_confidence, 1e-3, 1 - 1e-3)
    own = [
        *(_log_shares(evidence), _log_shares(evidence + prior), (evidence - rivals).clip(0, _FURTHEST_NATS)),
        *(prior, kinds_of(lineup) == AnswerKind.WELL_KNOWN, lineup.is_transformed),
        [max(formula_odds.get(each, -np.inf), -_FURTHEST_NATS) if formula_odds else -2 for each in formulas],
        [np.log(formulas.count(each)) for each in formulas],
        [each.similarity(profiles[leader]) for each in profiles],
        np.log(class_agreements + 0.01),
        *lineup.fits.T,
    ]
    shared = [
        *lineup.context,
        *(setting.is_list, setting.has_one_ion),
        *(prior.max() > 0, prior.max(), np.log(min(count + lineup.others, _LONGEST_LIST))),
        *(np.log(confidence / (1 - confidence)), _log_shares(evidence)[leader]),
        max(
            (each.similarity(profiles[leader]) for each in profiles if each is not profiles[leader]),
            default=0,
        ),
    ]
    return np.column_stack([*own, np.tile(shared, (count, 1))]).astype(float)


def others_inputs(lineup: Lineup) -> Floats:
    """For the candidates beyond the lineup, as one. They weigh against the sum of those in it."""
    return np.array([1, np.log1p(lineup.others), _log_shares(lineup.evidence + lineup.prior)[-1]])


class Chances:
    def __init__(self, state: Mapping[str, Any]) -> None:
        self._weights = {name: np.array(values) for name, values in state.items()}

    def __call__(self, lineup: Lineup, inputs: Floats) -> Floats:
        """A probability for each structure, then for all others together, and last for no candidate."""
        weights = self._weights
        scaled = ((inputs - weights["mean"]) / weights["spread"]).clip(-MOST_SPREADS, MOST_SPREADS)
        hidden = np.tanh(scaled @ weights["hidden"] + weights["hidden_bias"])
        logits = scaled @ weights["direct"] + hidden @ weights["output"] + weights["bias"]
        total = np.logaddexp.reduce(logits)
        others = total + others_inputs(lineup) @ weights["others"]
        logits += _LIBRARY_NATS * (1 - (1 - lineup.library_match) / (2 * (1 - GOOD_MATCH))).clip(0, 1)
        logits = np.append(
            logits, [others if lineup.others else -np.inf, np.logaddexp(0, total + LOOKALIKE_NATS)]
        )
        return np.exp(logits - np.logaddexp.reduce(logits))


def _log_shares(log_odds: Floats) -> Floats:
    return np.maximum(log_odds - np.logaddexp.reduce(log_odds), -_FURTHEST_NATS)
