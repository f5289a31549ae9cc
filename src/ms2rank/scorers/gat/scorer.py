"""Predict a fingerprint from each candidate formula's tree, and rank by how well the candidates' own fit."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure
from ms2rank.chem.substructures import Substructures
from ms2rank.chem.tolerance import Tolerance
from ms2rank.scorers.encoding import StoredOrComputed
from ms2rank.scorers.gat.paper_features import OneHotGraph
from ms2rank.scorers.gat.rankers import ByCosine, BySetBits
from ms2rank.scorers.gat.tuned_features import CountGraph
from ms2rank.scorers.gat.tuned_fingerprint import TunedFingerprint
from ms2rank.scorers.model_folder import FEATURES, ModelFolder, OnnxNetwork
from ms2rank.scorers.protocol import Candidate, Featuriser, Scores
from ms2rank.scorers.tree_arrays import tree_nodes
from ms2rank.spectra.spectrum import Spectrum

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


class GatScorer:
    name = "gat"

    def __init__(self, model: ModelFolder) -> None:
        self.model = model
        self.encoders = (Fingerprints(model),)
        self._fingerprints = StoredOrComputed(self.encoders[0])

    @cached_property
    def ranker(self) -> ByCosine | BySetBits:
        state, network = self.model.read_json(FEATURES), OnnxNetwork(self.model, NETWORK)
        fingerprint = self.encoders[0].featuriser
        if isinstance(fingerprint, TunedFingerprint):
            return BySetBits(CountGraph(state["graph"]), network, fingerprint, state["comparison"])
        graph = OneHotGraph if self.model.manifest["settings"]["profile"] == "paper" else CountGraph
        return ByCosine(graph(state["graph"]), network, fingerprint, state["comparison"])

    def score(self, spectrum: Spectrum, candidates: Sequence[Candidate], tolerance: Tolerance) -> Scores:
        from ms2rank.formulas.trees.building import (
            TreeBuilder,  # Importing it here spares `db build` the cost.
        )

        stored = self._fingerprints(candidates)
        ions: dict[tuple[Formula, Adduct], list[int]] = {}
        for index, candidate in enumerate(candidates):
            ions.setdefault((candidate.structure.neutral_formula, candidate.adduct), []).append(index)

        builder = TreeBuilder(spectrum, tolerance)
        values, limited = np.empty(len(candidates)), dict[int, str]()
        for (formula, adduct), members in ions.items():
            tree = builder.build(formula, adduct)
            values[members] = self.ranker(tree_nodes(tree), [stored[index] for index in members])
            values[members] += self.ranker.tree_weight * builder.peaks.fit(tree.score)
            if tree.notes:
                limited |= dict.fromkeys(members, "; ".join(tree.notes))
        notes = self.model.training_notes(spectrum, candidates)
        return Scores(values, notes=notes, candidate_notes=limited)
