"""Predict a fingerprint from each candidate formula's tree, and rank by how well the candidates' own fit."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure
from ms2rank.chem.substructures import Substructures
from ms2rank.formulas.trees.tree import Tree
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.encoding import StoredOrComputed
from ms2rank.scorers.gat.paper_features import OneHotGraph
from ms2rank.scorers.gat.rankers import ByCosine, BySetBits
from ms2rank.scorers.gat.tuned_features import CountGraph
from ms2rank.scorers.gat.tuned_fingerprint import TunedFingerprint
from ms2rank.scorers.model_folder import FEATURES, ModelFolder, OnnxNetwork
from ms2rank.scorers.protocol import Candidate, Featuriser, Scorer, Scores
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
    def featuriser(self) -> Featuriser[Structure]:
        if self._model.manifest["settings"]["profile"] != "paper":
            state = self._model.read_json(FINGERPRINT)
            # The tuned models of the first release have RDKit's substructures, and no pieces.
            return TunedFingerprint(state) if "substructures" in state else Substructures(state)
        from ms2rank.chem.published_fingerprints import PublishedFingerprints

        return PublishedFingerprints()

    def encode(self, structures: Sequence[Structure]) -> list[bytes]:
        items = map(self.featuriser.featurise, structures)
        if isinstance(self.featuriser, TunedFingerprint):
            return list(map(self.featuriser.to_bytes, items))
        return [packed.tobytes() for (packed,) in items]


class GatScorer(Scorer):
    name = "gat"

    def __init__(self, model: ModelFolder) -> None:
        self.model = model
        self.encoder = Fingerprints(model)
        self.encoders, self._fingerprints = (self.encoder,), StoredOrComputed(self.encoder)

    @cached_property
    def ranker(self) -> ByCosine | BySetBits:
        state, network = self.model.read_json(FEATURES), OnnxNetwork(self.model, NETWORK)
        fingerprint = self.encoder.featuriser
        if isinstance(fingerprint, TunedFingerprint):
            return BySetBits(CountGraph(state["graph"]), network, fingerprint, state["comparison"])
        graph = OneHotGraph if self.model.manifest["settings"]["profile"] == "paper" else CountGraph
        return ByCosine(graph(state["graph"]), network, fingerprint, state["comparison"])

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
