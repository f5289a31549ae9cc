"""How well a candidate's fingerprint fits a predicted one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ms2rank.base.arrays import Floats

AXIS_UNIT = 0.001  # A model stores its axes as whole multiples of this, which keeps its JSON small.


class Comparison:
    """The cosine between a predicted fingerprint and a candidate's.

    The paper compares bits. One counts as predicted if its logit is above its entry in `thresholds`, or
    else above 0. The first release's tuned profile compares probabilities. It subtracts each bit's training
    `mean`, multiplies by its `weight`, and damps the `axes` along which many bits vary together.
    """

    def __init__(self, state: Mapping[str, Any]) -> None:
        self._rounds, self._thresholds = (
            state.keys() <= {"thresholds"},
            np.array(state.get("thresholds", 0.0)),
        )
        self._mean, self._weight = np.array(state.get("mean", 0.0)), np.array(state.get("weight", 1.0))
        self._axes = AXIS_UNIT * np.array(state.get("axes", []))
        self.tree_weight: float = state.get("tree_weight", 0.0)
        """The weight of the tree's own fit, without which different formulas cannot be compared."""

    def __call__(self, logits: Floats, bits: Floats) -> Floats:
        """One prediction (bits,) against candidates (candidates, bits)."""
        predicted = (
            (logits > self._thresholds).astype(float) if self._rounds else (1 + np.tanh(logits / 2)) / 2
        )
        first, second = self._placed(predicted), self._placed(bits)
        lengths = np.sqrt((first * first).sum() * (second * second).sum(axis=1))
        return (first * second).sum(axis=1) / np.maximum(lengths, 1e-12)

    def _placed(self, bits: Floats) -> Floats:
        weighted = (bits - self._mean) * self._weight
        return weighted - weighted @ self._axes.T @ self._axes if len(self._axes) else weighted
