"""Fit a score to put the right entry of each list first: a conditional logit, or a small network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ms2rank.base.types import Floats
from ms2rank.formulas.statistics import Perceptron
from ms2rank.training.optimiser import minimise

MASKED_LOGIT = -1e4  # Padding gets this, so that it has no share in a softmax.
_ITERATIONS = 2000


class Choice(NamedTuple):
    options: Sequence[Mapping[str, float]]
    """The features of each, the right one first. A feature that is left out is 0."""
    weight: float = 1.0
    offsets: Sequence[float] | None = None
    """What each option scores before any weight is fitted."""


def fit_choices(choices: Sequence[Choice], penalty: float) -> dict[str, float]:
    """`penalty` is the precision of a normal prior around 0 on each weight."""
    names = sorted({name for choice in choices for option in choice.options for name in option})
    options = [option for each in choices for option in each.options]
    table = torch.from_numpy(
        np.array([[option.get(name, 0.0) for name in names] for option in options], float)
    )
    offsets = torch.from_numpy(
        np.concatenate([each.offsets or [0.0] * len(each.options) for each in choices])
    )
    counts = torch.from_numpy(np.array([each.weight for each in choices], float))
    sizes = torch.tensor([len(each.options) for each in choices])
    is_option = torch.arange(int(sizes.max())) < sizes[:, None]
    weights = table.new_zeros(len(names))

    def loss() -> Tensor:
        scores = table.new_full(is_option.shape, -torch.inf).masked_scatter(
            is_option, table @ weights + offsets
        )
        return penalty * weights @ weights / 2 - counts @ scores.log_softmax(dim=1)[:, 0]

    minimise(loss, [weights], _ITERATIONS)
    return {name: round(weight, 3) for name, weight in zip(names, weights.tolist(), strict=True)}


_BATCH = 64  # Each step learns from this many lists.
_LEARNING_RATE = 0.01  # The rate starts here, and falls linearly to zero.
_ADAM_BETAS, _ADAM_EPSILON = (0.9, 0.99), 1e-6
_LEAST_SCALE = 0.05  # Adding this to a feature's deviation keeps a nearly constant one from being magnified.
_DENORMAL_GUARD = 1e-8  # Smaller weights become zero, or they would decay into numbers that compute slowly.
_DEAD_UNIT_WEIGHT = 1e-3  # A hidden unit with a smaller output weight is dropped from the network.


@dataclass(frozen=True, eq=False)
class RankedList:
    """A list whose first entry is the right one."""

    features: Floats
    """The network's input, with the shape (entries, features)."""
    offsets: Floats
    """These are added to the scores. For a sampled entry, it is the log of how many it stands for."""


def fit_network(
    choices: Sequence[RankedList], units: int, epochs: int, decay: float, rng: np.random.Generator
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
    weights = [torch.tensor(part).float().requires_grad_() for part in (*start, rng.normal(0, 0.1, units))]
    optimiser = torch.optim.Adam(weights, _LEARNING_RATE, _ADAM_BETAS, _ADAM_EPSILON, weight_decay=decay)
    steps = epochs * -(-len(choices) // _BATCH)
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: 1 - (step + 1) / (steps + 1))
    for _ in range(steps):
        batch = rng.integers(len(choices), size=_BATCH)
        scores = _scores(torch.from_numpy(features[batch]), *weights) + torch.from_numpy(offsets[batch])
        optimiser.zero_grad()
        (-scores.log_softmax(dim=1)[:, 0].mean()).backward()
        optimiser.step()
        schedule.step()
        for part in weights:
            part.data = functional.hardshrink(part.data, _DENORMAL_GUARD)

    linear, hidden, bias, output = (part.detach().double().numpy() for part in weights)
    linear, hidden = linear / scale, hidden / scale[:, None]
    alive = np.abs(output) > _DEAD_UNIT_WEIGHT
    return Perceptron(linear, hidden[:, alive], (bias - centre @ hidden)[alive], output[alive])


def _scores(features: Tensor, linear: Tensor, hidden: Tensor, bias: Tensor, output: Tensor) -> Tensor:
    """As `Perceptron` computes them: (lists, entries, features) to (lists, entries)."""
    return features @ linear + (features @ hidden + bias).relu() @ output


def ranking_loss(scores: Tensor, present: Tensor) -> Tensor:
    """The cross-entropy of a softmax over each list (B, K), whose true match is in column 0."""
    return -scores.float().masked_fill(~present, MASKED_LOGIT).log_softmax(dim=1)[:, 0].mean()
