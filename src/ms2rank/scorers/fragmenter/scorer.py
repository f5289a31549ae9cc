"""Predict each candidate's fragments, and rank by how likely that makes the measured peaks."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fragmenter.cache import PredictionCache, limit_in_bytes
from ms2rank.scorers.fragmenter.observed import STRAY_SHARE, Observed, match_peaks
from ms2rank.scorers.fragmenter.simulation import Ion, Simulated, Simulator, simulator_of
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.protocol import Candidate, Scorer, Scores

_CHANCE = 3e-4  # the share that a peak has if no fragment explains it
# A prediction mixes the spectrum's own stage of breakup, at this weight, with the mean of all stages.
# Adapting it fully to the spectrum would help wrong structures to fit too.
_OWN_STAGE = 0.5
_REMEMBERED = 512  # The files of a study, and the isomers in a file, ask for the same ions again.


class Prediction(NamedTuple):
    """A predicted spectrum, held against a measured one."""

    observed: Observed
    shares: Floats
    """For each measured peak, the predicted share that falls on it."""
    outside: float
    traits: Floats

    @staticmethod
    def of(simulated: Simulated, observed: Observed, stray_share: float = STRAY_SHARE) -> "Prediction":
        peak, fit = match_peaks(simulated.mz, observed, stray_share)
        found, count = fit.nonzero()[0], len(observed.mz)
        stages = _OWN_STAGE * observed.stages + (1 - _OWN_STAGE) / len(observed.stages)
        shares = np.bincount(peak[found], stages @ simulated.shares[:, found] * fit[found], count)
        return Prediction(observed, shares.astype(float), simulated.outside, simulated.traits)

    def gain(self, chance: float = _CHANCE, height_power: float = 0.3, mass_power: float = 1.0) -> float:
        """The weighted mean over the peaks of `log(1 + share / chance)`. It is 0 if none is explained."""
        weights = self.observed.height**height_power * self.observed.mz**mass_power
        return float(weights @ np.log1p(self.shares / chance) / (weights.sum() or 1))

    def overlap(self) -> float:
        """The sum over the peaks of `√(predicted share × measured share)`, from 0 to 1."""
        return float(np.sqrt(self.shares * self.observed.shares).sum())


class FragmenterScorer(Scorer):
    name = "fragmenter"
    simulator: Simulator

    def __init__(self, model: ModelFolder, caches_predictions: bool = False) -> None:
        """With `caches_predictions`, it shares them with later searches through the user's cache."""
        self.model = model
        self.simulator = simulator_of(model)
        limit = limit_in_bytes() if caches_predictions else 0
        self._cache = PredictionCache(self.simulator.tag, limit) if limit else None
        self._recent: dict[str, Simulated] = {}

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        gains = [prediction.gain() for prediction in self.predict(analysis, candidates)]
        return Scores(np.array(gains), notes=self.model.training_notes(analysis.spectrum, candidates))

    def predict(self, analysis: Analysis, candidates: Sequence[Candidate]) -> list[Prediction]:
        ions = {f"{structure.smiles} {adduct}": (structure, adduct) for structure, adduct, _ in candidates}
        simulated, predictions = self._simulated(ions), []
        for structure, adduct, _ in candidates:
            own = analysis.simulated[structure, adduct] = simulated[f"{structure.smiles} {adduct}"]
            predictions.append(Prediction.of(own, analysis.observed(adduct), self.simulator.stray_share))
        return predictions

    def _simulated(self, ions: Mapping[str, Ion]) -> dict[str, Simulated]:
        """From memory, or else from the user's cache, or else from the networks."""
        if len(self._recent) > _REMEMBERED:
            self._recent = {}
        found = {key: own for key in ions if (own := self._recent.get(key))}
        if self._cache and len(found) < len(ions):
            found |= self._cache.of([key for key in ions if key not in found])
        missing = {key: ion for key, ion in ions.items() if key not in found}
        new = dict(zip(missing, self.simulator.each(list(missing.values())), strict=True))
        if new and self._cache:
            self._cache.add(new)
        self._recent |= found | new
        return found | new
