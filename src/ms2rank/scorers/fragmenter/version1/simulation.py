"""Predict a spectrum with a model folder of version 1, which knows nothing of energy."""

import numpy as np

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.scorers.fragmenter.energy import STAGES
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.fragmenter.observed import TRAITS
from ms2rank.scorers.fragmenter.simulation import Simulated
from ms2rank.scorers.fragmenter.version1.batching import make_batch
from ms2rank.scorers.fragmenter.version1.ions import Version1Precursor
from ms2rank.scorers.model_folder import ModelFolder, OnnxNetwork

NETWORK = "fragmenter.onnx"


class OnePassSimulator:
    def __init__(self, model: ModelFolder) -> None:
        self._network, self._fragments = OnnxNetwork(model, NETWORK), model.manifest["settings"]["fragments"]

    def __call__(self, structure: Structure, adduct: Adduct) -> Simulated:
        molecule = Molecule.of(molecular_graph(structure), self._fragments)
        inputs, mz = make_batch([(molecule, Version1Precursor.of(structure.mass, adduct))])
        traits, (outside,), shares = np.split(self._network(*inputs)[0], [len(TRAITS), len(TRAITS) + 1])
        possible = mz[0] > 0
        distinct, position = np.unique(mz[0, possible].round(6), return_inverse=True)
        summed = np.bincount(position, shares[possible]).astype(np.float32)
        at_every_stage = np.broadcast_to(summed, (len(STAGES), len(summed)))
        return Simulated(distinct, at_every_stage, float(outside), traits.astype(float), None)
