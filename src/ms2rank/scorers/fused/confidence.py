"""The probability that the best candidate is the right structure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.scorers.fused.evidence import Features

HIGHEST = 0.99
WITHOUT_FRAGMENTS = 0.1
"""The most that a hit gets when no fragment peak supports it."""

_MARGIN = 8.0
_LONGEST_LIST = 500  # longer ones are not seen in training


def confidence_inputs(
    values: Floats, features: Features, context: Floats, listed: int, names: Sequence[str]
) -> tuple[float, Floats]:
    """The best candidate's share of the odds, and what tells whether the answer is in the list at all."""
    order = np.argsort(-values, kind="stable")
    behind = values[order[0]] - values[order]
    share = 1 / np.exp(-behind).sum()
    gaps = [min(behind[place], _MARGIN) if place < len(behind) else _MARGIN / 2 for place in (1, 2, 5)]
    of_list = [share, np.log(share), *gaps, listed == 1, np.log(min(listed, _LONGEST_LIST))]
    return share, np.concatenate([of_list, context, [features[name][order[0]] for name in names]])


class Confidence:
    """The share of the odds, times a small network's probability that the share is deserved."""

    def __init__(self, state: Mapping[str, Any]) -> None:
        self._names = state["features"]
        self._layers = {name: np.array(values) for name, values in state["network"].items()}

    def __call__(self, values: Floats, features: Features, context: Floats, listed: int) -> float:
        share, inputs = confidence_inputs(values, features, context, listed, self._names)
        layers = self._layers
        scaled = ((inputs - layers["mean"]) / layers["spread"]).clip(-4, 4)
        hidden = np.tanh(scaled @ layers["hidden"] + layers["hidden_bias"])
        logit = scaled @ layers["direct"] + hidden @ layers["output"] + layers["bias"]
        supported = features["tree.explained"][values.argmax()] > 0
        return float(min(share / (1 + np.exp(-logit)), HIGHEST if supported else WITHOUT_FRAGMENTS))
