"""The held-out model as a scorer that has learned nothing of the compound that it is asked about."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fused.scorer import FusedScorer
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.protocol import Candidate, Scorer, Scores
from ms2rank.scorers.registry import make_scorer
from ms2rank.training.library import LibraryIon, split


class _Silent(Scorer):
    name = "silent"

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        return Scores(np.zeros(len(candidates)))


class HeldOutScorers:
    """A borrowed part such as `gan` held out only the usual tenth, so for other compounds it is silenced."""

    def __init__(self, model: Path, library: Sequence[LibraryIon]) -> None:
        folder = ModelFolder.open(model)
        self._whole = make_scorer("fused", model)
        self._own_parts = FusedScorer(folder, dict.fromkeys(folder.manifest["parts"], _Silent()))
        self._tenth = {ion.structure for ion in split(library)[1]}

    def of(self, ion: LibraryIon) -> Scorer:
        return self._whole if ion.structure in self._tenth else self._own_parts
