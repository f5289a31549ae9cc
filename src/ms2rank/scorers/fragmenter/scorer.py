"""Predict each candidate's fragments, and rank by how likely that makes the measured peaks."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.arrays import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import Tolerance
from ms2rank.scorers.fragmenter.batching import make_batch
from ms2rank.scorers.fragmenter.ions import Precursor
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import TRAITS, Observed, match_peaks
from ms2rank.scorers.model_folder import ModelFolder, Network
from ms2rank.scorers.scorer import Candidate, Scores
from ms2rank.spectra.spectrum import Spectrum

NETWORK = "fragmenter.onnx"

_CHANCE = 3e-4  # of a peak that no fragment explains


class Prediction(NamedTuple):
    observed: Observed
    shares: Floats
    """For each measured peak, the share of the predicted intensity that falls on it."""
    outside: float
    """The share of the intensity that the network expects none of its fragments to explain."""
    traits: Floats

    def gain(self, chance: float = _CHANCE, height_power: float = 0.3, mass_power: float = 1.0) -> float:
        """The weighted mean over the peaks of `log(1 + share / chance)`. It is 0 if none is explained."""
        weights = self.observed.height**height_power * self.observed.mz**mass_power
        return float(weights @ np.log1p(self.shares / chance) / (weights.sum() or 1))


class _Simulated(NamedTuple):
    mz: Floats
    shares: Floats
    outside: float
    traits: Floats

    def against(self, observed: Observed) -> Prediction:
        peak, fit = match_peaks(self.mz, observed)
        shares = np.bincount(peak, self.shares * fit, len(observed.mz))[: len(observed.mz)]
        return Prediction(observed, shares.astype(float), self.outside, self.traits)


@lru_cache(maxsize=2048)  # the files of a study, and the isomers in a file, ask for the same ions again
def _simulate(network: Network, structure: Structure, adduct: Adduct, fragments: int) -> _Simulated:
    """One molecule at a time, so that no padding can make a score depend on the others."""
    molecule = Molecule.of(molecular_graph(structure), fragments)
    inputs, mz = make_batch([(molecule, Precursor.of(structure.mass, adduct))])
    traits, (outside,), shares = np.split(network(*inputs)[0], [len(TRAITS), len(TRAITS) + 1])
    possible = mz[0] > 0
    distinct, position = np.unique(mz[0, possible].round(6), return_inverse=True)
    summed = np.bincount(position, shares[possible]).astype(np.float32)
    return _Simulated(distinct, summed, float(outside), traits.astype(float))


class FragmenterScorer:
    name = "fragmenter"
    encoders = ()

    def __init__(self, model: ModelFolder) -> None:
        self.model = model
        self._network = Network(model, NETWORK)

    def score(self, spectrum: Spectrum, candidates: Sequence[Candidate], tolerance: Tolerance) -> Scores:
        gains = [prediction.gain() for prediction in self.predict(spectrum, candidates, tolerance)]
        return Scores(np.array(gains), notes=self.model.training_notes(spectrum, candidates))

    def predict(
        self, spectrum: Spectrum, candidates: Sequence[Candidate], tolerance: Tolerance
    ) -> list[Prediction]:
        ions = {adduct: Observed.of(spectrum, adduct, tolerance) for adduct in {c.adduct for c in candidates}}
        fragments = self.model.manifest["settings"]["fragments"]
        return [
            _simulate(self._network, structure, adduct, fragments).against(ions[adduct])
            for structure, adduct, _ in candidates
        ]
