"""Fit a linear score by the likelihood of the right choice in each of many lists (a conditional logit)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats

_NEWTON_STEPS = 30


class Choice(NamedTuple):
    options: Sequence[Mapping[str, float]]
    """The features of each, the right one first. A feature that is left out is 0."""
    weight: float = 1.0
    offsets: Sequence[float] | None = None
    """What each option scores before any weight is fitted."""


def fit_choices(choices: Sequence[Choice], penalty: float) -> dict[str, float]:
    """`penalty` is the precision of a normal prior around 0 on each weight."""
    names = sorted({name for choice in choices for option in choice.options for name in option})
    table = np.array(
        [[option.get(name, 0.0) for name in names] for each in choices for option in each.options], float
    )
    offsets = np.concatenate([each.offsets or [0.0] * len(each.options) for each in choices])
    sizes = np.array([len(each.options) for each in choices])
    starts, owner = sizes.cumsum() - sizes, np.repeat(np.arange(len(choices)), sizes)
    counts, weights = np.array([each.weight for each in choices]), np.zeros(len(names))

    def shares_and_loss(at: Floats) -> tuple[Floats, float]:
        scores = table @ at + offsets
        scores -= np.logaddexp.reduceat(scores, starts)[owner]
        return np.exp(scores), penalty * at @ at / 2 - counts @ scores[starts]

    for _ in range(_NEWTON_STEPS):
        shares, loss = shares_and_loss(weights)
        centred = table - np.add.reduceat(shares[:, None] * table, starts)[owner]
        curvature = centred.T @ (centred * (shares * counts[owner])[:, None]) + penalty * np.eye(len(names))
        step = np.linalg.solve(curvature, counts @ centred[starts] - penalty * weights)
        while shares_and_loss(weights + step)[1] > loss + 1e-9:
            step /= 2
        weights += step
    return dict(zip(names, weights.round(3).tolist(), strict=True))
