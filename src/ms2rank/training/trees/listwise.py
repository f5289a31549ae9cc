"""Fit a small network to put the right entry of each list first."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.formulas.perceptron import Perceptron

_BATCH = 64  # Each step learns from this many lists.
_LEARNING_RATE = 0.01  # The rate starts here, and falls linearly to zero.
# Each step moves Adam's running means of the gradient and of its square by these shares.
_MEAN_STEP, _SQUARE_STEP = 0.1, 0.01
_LEAST_SCALE = 0.05  # Adding this to a feature's deviation keeps a nearly constant one from being magnified.
_DENORMAL_GUARD = 1e-8  # Smaller weights become zero, or they would decay into numbers that compute slowly.
_DEAD_UNIT_WEIGHT = 1e-3  # A hidden unit with a smaller output weight is dropped from the network.


@dataclass(frozen=True, eq=False)
class Choice:
    """A list whose first entry is the right one."""

    features: Floats
    """The network's input, with the shape (entries, features)."""
    offsets: Floats
    """These are added to the scores. For a sampled entry, it is the log of how many it stands for."""


def fit_network(
    choices: Sequence[Choice], units: int, epochs: int, decay: float, rng: np.random.Generator
) -> Perceptron:
    """Minimise the cross-entropy of a softmax over each list, plus `decay` × the squared weights, by Adam."""
    inputs, longest = choices[0].features.shape[1], max(len(choice.offsets) for choice in choices)
    rows = np.concatenate([choice.features for choice in choices])
    centre, scale = rows.mean(axis=0), rows.std(axis=0) + _LEAST_SCALE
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
        rate = _LEARNING_RATE * (1 - step / (steps + 1))
        # The running means start at zero, which Adam corrects for here.
        rate = rate * (1 - (1 - _SQUARE_STEP) ** step) ** 0.5 / (1 - (1 - _MEAN_STEP) ** step)
        gradients = _gradients(weights, features[batch], offsets[batch])
        for part, gradient, (mean, square) in zip(weights, gradients, moments, strict=True):
            gradient += decay * part
            mean += _MEAN_STEP * (gradient - mean)
            square += _SQUARE_STEP * (gradient**2 - square)
            part -= rate * mean / (np.sqrt(square) + 1e-6)
            part[np.abs(part) < _DENORMAL_GUARD] = 0

    linear, hidden, bias, output = (part.astype(np.float64) for part in weights)
    linear, hidden = linear / scale, hidden / scale[:, None]
    alive = np.abs(output) > _DEAD_UNIT_WEIGHT
    return Perceptron(linear, hidden[:, alive], (bias - centre @ hidden)[alive], output[alive])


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
