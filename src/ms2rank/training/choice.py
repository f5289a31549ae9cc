"""Fit a linear score by the likelihood of the right choice in each of many lists (a conditional logit)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ms2rank.training.optimiser import minimise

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
