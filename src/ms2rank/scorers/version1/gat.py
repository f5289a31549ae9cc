"""The tuned graph attention network of version 1, which predicts RDKit's substructures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.scorers.gat.rankers import ByCosine, cosines
from ms2rank.scorers.gat.scorer import FINGERPRINT, NETWORK
from ms2rank.scorers.gat.tuned_features import CountGraph
from ms2rank.scorers.model_folder import FEATURES, ModelFolder, OnnxNetwork
from ms2rank.scorers.version1.substructures import Substructures

AXIS_UNIT = 0.001  # A model stores its axes as whole multiples of this, which keeps its JSON small.


class WeightedComparison:
    """The cosine between the predicted probabilities and a candidate's bits.

    It subtracts each bit's training `mean`, multiplies by its `weight`, and damps the `axes` along which many
    bits vary together.
    """

    def __init__(self, state: Mapping[str, Any]) -> None:
        self._mean, self._weight = np.array(state["mean"]), np.array(state["weight"])
        self._axes = AXIS_UNIT * np.array(state.get("axes", []))

    def __call__(self, logits: Floats, bits: Floats) -> Floats:
        return cosines(self._placed((1 + np.tanh(logits / 2)) / 2), self._placed(bits))

    def _placed(self, bits: Floats) -> Floats:
        weighted = (bits - self._mean) * self._weight
        return weighted - weighted @ self._axes.T @ self._axes if len(self._axes) else weighted


def ranker_of(model: ModelFolder) -> ByCosine:
    state = model.read_json(FEATURES)
    return ByCosine(
        CountGraph(state["graph"]),
        OnnxNetwork(model, NETWORK),
        Substructures(model.read_json(FINGERPRINT)),
        WeightedComparison(state["comparison"]),
        state["comparison"].get("tree_weight", 0.0),
    )
