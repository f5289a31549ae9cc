"""From one formula's tree, and its candidates' stored fingerprints, to their scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.structure import Structure
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.gat.set_bits import SetBits
from ms2rank.scorers.gat.tuned_features import CountGraph, without_peaks
from ms2rank.scorers.gat.tuned_fingerprint import TunedFingerprint
from ms2rank.scorers.model_folder import OnnxNetwork
from ms2rank.scorers.protocol import Featuriser
from ms2rank.scorers.tree_arrays import Nodes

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


_BATCH = 256  # Only this many fingerprints are unpacked at once, which bounds the memory for a long list.


class ByCosine:
    """That of the paper, and of the first release's tuned models."""

    def __init__(
        self,
        graph: Featuriser[Nodes],
        network: OnnxNetwork,
        fingerprint: Featuriser[Structure],
        state: Mapping[str, Any],
    ) -> None:
        self._graph, self._network, self._fingerprint = graph, network, fingerprint
        self._compare = Comparison(state)
        self.tree_weight = self._compare.tree_weight

    def __call__(self, tree: Nodes, stored: Sequence[bytes]) -> Floats:
        logits = self._network(*self._graph.batch([self._graph.featurise(tree)]))[0]
        packed = ((np.frombuffer(each, np.uint8),) for each in stored)
        return np.concatenate(
            [self._compare(logits, *self._fingerprint.batch(batch)) for batch in batched(packed, _BATCH)]
        )


class BySetBits:
    """That of the tuned profile, as `SetBits` defines it.

    A library's compounds are no fair sample of their isomers, so the network learns to like some structures
    whatever the spectrum. It shows that liking for a tree without peaks, and that prediction is taken off.
    """

    def __init__(
        self, graph: CountGraph, network: OnnxNetwork, fingerprint: TunedFingerprint, state: Mapping[str, Any]
    ) -> None:
        self._graph, self._network, self._fingerprint = graph, network, fingerprint
        self._weights, self._prior = np.array(state["weights"], np.float32), state["prior"]
        self.tree_weight: float = state["tree_weight"]

    def __call__(self, tree: Nodes, stored: Sequence[bytes]) -> Floats:
        graphs = [self._graph.featurise(each) for each in (tree, without_peaks(tree))]
        (own, bare), slots, importance = self._network.outputs(*self._graph.batch(graphs))
        predicted, scores = own - self._prior * bare, []
        for batch in batched(map(self._fingerprint.from_bytes, stored), _BATCH):
            found = SetBits.of(graphs[:1], batch, np.zeros(len(batch), np.int64), self._weights)
            of_pieces = found.piece_scores(slots[0], importance[0], len(batch))
            scores.append(found.substructure_scores(predicted, len(batch)) + of_pieces)
        return np.concatenate(scores)
