"""Fit a small network to put the right entry of each list first."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ms2rank.base.arrays import Floats
from ms2rank.trees.network import Network

_BATCH = 64
_LEARNING_RATE = 0.01


@dataclass(frozen=True, eq=False)
class Choice:
    """A list whose first entry is the right one."""

    features: Floats
    """Entries × features."""
    offsets: Floats
    """Added to the scores: for sampled entries, the log of how many each stands for."""


def fit_network(
    choices: Sequence[Choice], units: int, epochs: int, decay: float, rng: np.random.Generator
) -> Network:
    """Minimise the cross-entropy of a softmax over each list, plus `decay` × the squared weights, by Adam."""
    inputs, longest = choices[0].features.shape[1], max(len(choice.offsets) for choice in choices)
    rows = np.concatenate([choice.features for choice in choices])
    centre, scale = rows.mean(axis=0), rows.std(axis=0) + 0.05
    features = np.zeros((len(choices), longest, inputs), np.float32)
    offsets = np.full((len(choices), longest), -np.inf, np.float32)
    for index, choice in enumerate(choices):
        features[index, : len(choice.offsets)] = (choice.features - centre) / scale
        offsets[index, : len(choice.offsets)] = choice.offsets

    start = (np.zeros(inputs), rng.normal(0, inputs**-0.5, (inputs, units)), np.zeros(units))
    weights = [part.astype(np.float32) for part in (*start, rng.normal(0, 0.1, units))]
    moments = [(np.zeros_like(part), np.zeros_like(part)) for part in weights]
    steps = epochs * -(-len(choices) // _BATCH)
    for step in range(1, steps + 1):
        batch = rng.integers(len(choices), size=_BATCH)
        rate = _LEARNING_RATE * (1 - step / (steps + 1)) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        gradients = _gradients(weights, features[batch], offsets[batch])
        for part, gradient, (mean, square) in zip(weights, gradients, moments, strict=True):
            gradient += decay * part
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            part -= rate * mean / (np.sqrt(square) + 1e-6)
            part[np.abs(part) < 1e-8] = 0  # dead units would decay into slow denormal numbers

    linear, hidden, bias, output = (part.astype(np.float64) for part in weights)
    linear, hidden = linear / scale, hidden / scale[:, None]
    alive = np.abs(output) > 1e-3
    return Network(linear, hidden[:, alive], (bias - centre @ hidden)[alive], output[alive])


def _gradients(weights: Sequence[Floats], features: Floats, offsets: Floats) -> list[Floats]:
    linear, hidden, bias, output = weights
    rows = features.reshape(-1, features.shape[2])
    units = np.maximum(rows @ hidden + bias, 0)
    scores = (rows @ linear + units @ output).reshape(offsets.shape) + offsets
    share = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
    share /= share.sum(axis=1, keepdims=True)
    share[:, 0] -= 1
    by_score = share.ravel() / len(share)
    by_unit = by_score[:, None] * output * (units > 0)
    return [by_score @ rows, rows.T @ by_unit, by_unit.sum(axis=0), by_score @ units]
