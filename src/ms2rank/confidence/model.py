"""The one model of confidence: a posterior over the `States` of a query.

    P(state) ∝ exp(offset + direct · x + output · tanh(hidden · x + bias))

Here x is the state's standardised inputs, and each kind of state has a network of its own. The state
"nothing" has the logit 0. No other query enters, so a spectrum gets the same posterior in any company.
"""

import json
import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from ms2rank.base.resources import DATA
from ms2rank.base.types import Floats
from ms2rank.confidence.states import States
from ms2rank.search.result import Labels

WEIGHTS = DATA / "confidence_weights.json"
NETWORKS = ("hit", "close isomer", "formula")
MOST_SPREADS = 3.5
"""Inputs are cut off this far from their mean, so that an unusual query is not trusted for being unusual."""
USUAL_COVERAGE = 0.5
"""About the share of the fit's real spectra whose compound is among the candidates."""

_UNSUPPORTED_SHARE = 0.1  # the most that all states together get for which only the precursor speaks
_VOTE_NATS = 2.0  # A hit's vote for its class falls by e for so many nats, since a wrong hit's often holds.
_LEAST_PROBABILITY = 1e-4  # of a class, so that neither the spectrum nor the hits can rule one out


class ConfidenceModel:
    def __init__(self, weights: Mapping[str, Any]) -> None:
        self._networks = {
            kind: {name: np.array(values) for name, values in weights[kind].items()} for kind in NETWORKS
        }
        self._classes = np.array(weights["classes"])

    def posterior(self, states: States, coverage: float | None = None) -> Floats:
        """A probability for each state. `coverage` is how often the answer is a candidate."""
        inputs = states.hit_inputs, states.hit_inputs[:1], states.formula_inputs
        logits = np.concatenate([*map(self._logits, NETWORKS, inputs), [0.0]]) + states.offsets
        if coverage is not None:
            logits[: len(states.hits)] += _logit(coverage) - _logit(USUAL_COVERAGE)
        posterior = np.exp(logits - np.logaddexp.reduce(logits))
        unsupported = ~np.array(states.is_supported)
        if (total := posterior[unsupported].sum()) > _UNSUPPORTED_SHARE:
            posterior[unsupported] *= _UNSUPPORTED_SHARE / total
            posterior[-1] += total - _UNSUPPORTED_SHARE
        return posterior

    def classes(self, states: States, labels: int) -> Floats:
        """(states, labels): each state's distribution over the taxonomy. "Nothing" has no class."""
        classes = np.zeros((len(states.formula_of), labels))
        for at, hit in enumerate([*states.hits, *states.hits[:1]]):
            classes[at] = dense(hit.classes, labels)
        for at, match in enumerate(states.formulas, states.first_formula):
            if match.classes:
                logits = class_inputs(states, match.classes, labels) @ self._classes
                classes[at] = np.exp(logits - np.logaddexp.reduce(logits))
        return classes

    def _logits(self, kind: str, inputs: Floats) -> Floats:
        if not len(inputs):
            return np.empty(0)
        weights = self._networks[kind]
        scaled = ((inputs - weights["mean"]) / weights["spread"]).clip(-MOST_SPREADS, MOST_SPREADS)
        hidden = np.tanh(scaled @ weights["hidden"] + weights["hidden_bias"])
        return scaled @ weights["direct"] + hidden @ weights["output"] + weights["bias"]


@cache
def shipped_model() -> ConfidenceModel:
    return ConfidenceModel(json.loads(WEIGHTS.read_bytes()))


def class_inputs(states: States, of_spectrum: Labels, labels: int) -> Floats:
    """(labels, inputs), for a compound that is no candidate: what its peaks say, and the hits' votes."""
    spectrum = np.log(dense(of_spectrum, labels) + _LEAST_PROBABILITY)
    is_synthetic = np.arange(labels) == 0
    if not states.hits:
        return np.column_stack([is_synthetic, spectrum, np.zeros((labels, 3))])
    votes = np.exp([(hit.evidence - states.hits[0].evidence) / _VOTE_NATS for hit in states.hits])
    votes /= votes.sum()
    voted = np.log(votes @ [dense(hit.classes, labels) for hit in states.hits] + 10 * _LEAST_PROBABILITY)
    agreement = votes @ [hit.fits["fingerprint.cosine"] for hit in states.hits]
    return np.column_stack([is_synthetic, spectrum, spectrum * agreement, voted, voted * agreement])


def dense(likeliest: Labels, labels: int) -> Floats:
    probabilities = np.zeros(labels)
    for label, probability in likeliest:
        probabilities[label] = probability
    return probabilities


def _logit(probability: float) -> float:
    return math.log(probability / (1 - probability))
