"""Predict a fingerprint from each candidate formula's tree, and rank by how well the candidates' own fit."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure
from ms2rank.formulas.trees.tree import Tree
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.encoding import StoredOrComputed
from ms2rank.scorers.gat.graph import OneHotGraph
from ms2rank.scorers.gat.rankers import BitComparison, ByCosine, BySetBits
from ms2rank.scorers.gat.tuned_features import CountGraph
from ms2rank.scorers.gat.tuned_fingerprint import TunedFingerprint
from ms2rank.scorers.model_folder import FEATURES, ModelFolder, OnnxNetwork
from ms2rank.scorers.protocol import Candidate, Scorer, Scores
from ms2rank.scorers.tree_arrays import tree_nodes

FINGERPRINT = "fingerprint.json"
NETWORK = "network.onnx"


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
            from ms2rank.scorers.version1.gat import ranker_of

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
