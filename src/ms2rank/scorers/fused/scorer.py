"""The default scorer: its models, and the weights that join their evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ms2rank.chem.adducts import Adduct
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fused.confidence import Confidence
from ms2rank.scorers.fused.evidence import Evidence
from ms2rank.scorers.fused.ranker import LinearRanker
from ms2rank.scorers.fused.screening import SHORTLIST, FusedScreening, Fusion
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.protocol import Candidate, Scorer, Scores, ScreeningScorer

__all__ = ["FUSION", "SHORTLIST", "FusedScorer"]

FUSION = "fusion.json"


class FusedScorer(ScreeningScorer):
    name = "fused"

    def __init__(
        self, model: ModelFolder, others: Mapping[str, Scorer], library: ReferenceLibrary | None = None
    ) -> None:
        """`others` are the scorers that the model's manifest names under `parts`."""
        self.model, self.library = model, library
        evidence, state = Evidence(model, others, keeps_predictions=True), model.read_json(FUSION)
        # The others see only the shortlist, so reading their values for every candidate would not pay.
        self.encoders = evidence.fingerprint.encoders
        self.simulator = evidence.fragmenter.simulator
        self.shown_parts = ("fingerprint", "fragmenter", *others, *(["library"] if library else []))
        own = state["with library" if library else "without library"]
        self._fusion = Fusion(
            model=model,
            evidence=evidence,
            library=library,
            shown_parts=self.shown_parts,
            screen=LinearRanker.of(state["screen"]),
            ranker=LinearRanker.of(own["ranker"]),
            confidence=Confidence(own["confidence"]),
        )

    def screening(self, analysis: Analysis, ion_odds: Mapping[Adduct, float]) -> FusedScreening:
        return FusedScreening(self._fusion, analysis, ion_odds)

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        screening = self.screening(analysis, {})
        scores = screening.finish(np.argsort(-screening.add(candidates), kind="stable")[:SHORTLIST])
        return replace(scores, confidence=screening.confidence(scores.values))
