"""Predict a fingerprint from each candidate formula's tree, and rank by how well the candidates' own fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure
from ms2rank.formulas.trees.tree import Tree
from ms2rank.parallel.mapping import batched
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.gat.graph import OneHotGraph
from ms2rank.scorers.gat.set_bits import SetBits
from ms2rank.scorers.gat.tuned_features import CountGraph, without_peaks
from ms2rank.scorers.gat.tuned_fingerprint import TunedFingerprint
from ms2rank.scorers.model_folder import FEATURES, ModelFolder, OnnxNetwork
from ms2rank.scorers.protocol import Candidate, Featuriser, Scorer, Scores, StoredOrComputed
from ms2rank.scorers.tree_arrays import Nodes, tree_nodes

_BATCH = 256  # Only this many fingerprints are unpacked at once, which bounds the memory for a long list.

Comparison = Callable[[Floats, Floats], Floats]
"""From one prediction's logits (bits,) and the candidates' bits (candidates, bits) to their scores."""

FINGERPRINT = "fingerprint.json"
NETWORK = "network.onnx"


def cosines(predicted: Floats, bits: Floats) -> Floats:
    lengths = np.sqrt((predicted * predicted).sum() * (bits * bits).sum(axis=1))
    return (predicted * bits).sum(axis=1) / np.maximum(lengths, 1e-12)


class BitComparison:
    """The paper's cosine. A bit counts as predicted if its logit is above its threshold, or else 0."""

    def __init__(self, state: Mapping[str, Any]) -> None:
        self._thresholds = np.array(state.get("thresholds", 0.0))

    def __call__(self, logits: Floats, bits: Floats) -> Floats:
        return cosines((logits > self._thresholds).astype(float), bits.astype(float))


@dataclass(frozen=True)
class ByCosine:
    """The paper's ranking."""

    graph: Featuriser[Nodes]
    network: OnnxNetwork
    fingerprint: Featuriser[Structure]
    compare: Comparison
    tree_weight: float = 0.0
    """The weight of the tree's own fit, without which different formulas cannot be compared."""

    def encode(self, structure: Structure) -> bytes:
        return self.fingerprint.featurise(structure)[0].tobytes()

    def __call__(self, tree: Nodes, stored: Sequence[bytes]) -> Floats:
        logits = self.network(*self.graph.batch([self.graph.featurise(tree)]))[0]
        packed = ((np.frombuffer(each, np.uint8),) for each in stored)
        return np.concatenate(
            [self.compare(logits, *self.fingerprint.batch(batch)) for batch in batched(packed, _BATCH)]
        )


class BySetBits:
    """The tuned profile's ranking, as `SetBits` defines it.

    A library's compounds are no fair sample of their isomers, so the network learns to like some structures
    whatever the spectrum. It shows that liking for a tree without peaks, and that prediction is taken off.
    """

    def __init__(
        self, graph: CountGraph, network: OnnxNetwork, fingerprint: TunedFingerprint, state: Mapping[str, Any]
    ) -> None:
        self._graph, self._network, self._fingerprint = graph, network, fingerprint
        self._weights, self._prior = np.array(state["weights"], np.float32), state["prior"]
        self.tree_weight: float = state["tree_weight"]

    def encode(self, structure: Structure) -> bytes:
        return self._fingerprint.to_bytes(self._fingerprint.featurise(structure))

    def __call__(self, tree: Nodes, stored: Sequence[bytes]) -> Floats:
        graphs = [self._graph.featurise(each) for each in (tree, without_peaks(tree))]
        (own, bare), slots, importance = self._network.outputs(*self._graph.batch(graphs))
        predicted, scores = own - self._prior * bare, []
        for batch in batched(map(self._fingerprint.from_bytes, stored), _BATCH):
            found = SetBits.of(graphs[:1], batch, np.zeros(len(batch), np.int64), self._weights)
            of_pieces = found.piece_scores(slots[0], importance[0], len(batch))
            scores.append(found.substructure_scores(predicted, len(batch)) + of_pieces)
        return np.concatenate(scores)


class Fingerprints:
    """The fingerprints of structures. As an `Encoder`, it fills the `gat` column of a database."""

    column = "gat"

    def __init__(self, model: ModelFolder) -> None:
        self._model = model
        self.tag = model.tag(FINGERPRINT)

    @cached_property
    def ranker(self) -> ByCosine | BySetBits:
        model = self._model
        state, network = model.read_json(FEATURES), OnnxNetwork(model, NETWORK)
        if model.profile == "paper":
            from ms2rank.chem.published_fingerprints import PublishedFingerprints

            compare = BitComparison(state["comparison"])
            return ByCosine(OneHotGraph(state["graph"]), network, PublishedFingerprints(), compare)
        if model.version == 1:
            from ms2rank.scorers.version1.substructures import ranker_of

            return ranker_of(model)
        fingerprint = TunedFingerprint(model.read_json(FINGERPRINT))
        return BySetBits(CountGraph(state["graph"]), network, fingerprint, state["comparison"])

    def encode(self, structures: Sequence[Structure]) -> list[bytes]:
        return list(map(self.ranker.encode, structures))


class GatScorer(Scorer):
    name = "gat"

    def __init__(self, model: ModelFolder) -> None:
        self.model = model
        self.encoder = Fingerprints(model)
        self.encoders, self._fingerprints = (self.encoder,), StoredOrComputed(self.encoder)

    @property
    def ranker(self) -> ByCosine | BySetBits:
        return self.encoder.ranker

    def tree(self, analysis: Analysis, candidate: Candidate) -> Tree:
        """Its root is the whole precursor, as in training."""
        return analysis.builder.build(candidate.structure.neutral_formula, candidate.adduct)

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        stored = self._fingerprints(candidates)
        ions: dict[tuple[Formula, Adduct], list[int]] = {}
        for index, candidate in enumerate(candidates):
            ions.setdefault((candidate.structure.neutral_formula, candidate.adduct), []).append(index)

        values, limited = np.empty(len(candidates)), dict[int, str]()
        for members in ions.values():
            tree = self.tree(analysis, candidates[members[0]])
            values[members] = self.ranker(tree_nodes(tree), [stored[index] for index in members])
            values[members] += self.ranker.tree_weight * analysis.builder.peaks.fit(tree.score)
            if tree.notes:
                limited |= dict.fromkeys(members, "; ".join(tree.notes))
        notes = self.model.training_notes(analysis.spectrum, candidates)
        return Scores(values, notes=notes, candidate_notes=limited)
