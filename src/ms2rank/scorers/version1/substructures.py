"""Version 1's `gan` and `gat`, which both know a structure by RDKit's substructures."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdFingerprintGenerator

from ms2rank.base.errors import InputError
from ms2rank.base.types import Array, Bools, Floats, Ints
from ms2rank.chem.structure import Structure
from ms2rank.chem.substructures import PackedBits, most_telling
from ms2rank.scorers.gan.paper_features import AtomGraph, BinnedSpectrum
from ms2rank.scorers.gan.tuned_features import PeaksAndLosses
from ms2rank.scorers.gat.scorer import FINGERPRINT, NETWORK, ByCosine, cosines
from ms2rank.scorers.gat.tuned_features import CountGraph
from ms2rank.scorers.model_folder import FEATURES, ModelFolder, OnnxNetwork
from ms2rank.scorers.protocol import Featuriser

_GENERATORS = (
    rdFingerprintGenerator.GetMorganGenerator(radius=2),
    rdFingerprintGenerator.GetRDKitFPGenerator(maxPath=4, numBitsPerFeature=1),
    rdFingerprintGenerator.GetAtomPairGenerator(minDistance=2, maxDistance=6),
)
_SHARES = (0.5, 0.3, 0.2)  # Each generator above gets this share of the fingerprint's bits.
# A substructure sets a bit for each count that it reaches.
_COUNT_LEVELS = np.array([1, 2, 3, 4, 6, 8, 12, 16])
_PROBE = "CC(=O)Nc1ccc(Cl)cc1"  # A model stores this molecule's keys, to notice when RDKit's hashes change.
_CACHED_STRUCTURES = 2048  # Several models ask for the same structures in turn.

AXIS_UNIT = 0.001  # A model stores its axes as whole multiples of this, which keeps its JSON small.


@lru_cache(maxsize=_CACHED_STRUCTURES)
def substructure_keys(smiles: str) -> Ints:
    """The sorted keys. Each packs a substructure's hash, its generator (3 bits) and its count (3 bits)."""
    mol = Chem.MolFromSmiles(smiles)
    keys = []
    for kind, generator in enumerate(_GENERATORS):
        found = generator.GetSparseCountFingerprint(mol).GetNonzeroElements()
        hashes, counts = (np.fromiter(values, np.int64, len(found)) for values in (found, found.values()))
        row, level = np.nonzero(counts[:, None] >= _COUNT_LEVELS)
        keys.append(hashes[row] << 6 | kind << 3 | level)
    return np.sort(np.concatenate(keys))


class Substructures(PackedBits):
    """A fingerprint from RDKit alone: the commonest substructures of a library, one bit for each count."""

    def __init__(self, state: Any) -> None:
        if state["probe"] != _probe():
            raise InputError("this version of RDKit hashes substructures differently than the model's did")
        self._keys = np.array(state["keys"], np.int64)
        self.size = len(self._keys)

    @staticmethod
    def fit(structures: Sequence[Structure], size: int) -> "Substructures":
        """At most `size` bits that split `structures` most evenly, none of them a copy of another."""
        ranked = most_telling([substructure_keys(structure.smiles) for structure in structures])
        chosen = [
            ranked[ranked >> 3 & 7 == kind][: round(size * share)] for kind, share in enumerate(_SHARES)
        ]
        return Substructures({"keys": np.sort(np.concatenate(chosen)).tolist(), "probe": _probe()})

    @property
    def is_morgan(self) -> Bools:
        return self._keys >> 3 & 7 == 0

    def state(self) -> Any:
        return {"keys": self._keys.tolist(), "probe": _probe()}

    def featurise(self, item: Structure) -> tuple[Array, ...]:
        keys = substructure_keys(item.smiles)
        position = self._keys.searchsorted(keys).clip(max=self.size - 1)
        bits = np.zeros(self.size, bool)
        bits[position[self._keys[position] == keys]] = True
        return (np.packbits(bits),)


def _probe() -> int:
    return int(substructure_keys(_PROBE).sum())


def featurisers(profile: str, state: Mapping[str, Any]) -> dict[str, Featuriser[Any]]:
    if profile == "paper":
        return {"spectrum": BinnedSpectrum(), "structure": AtomGraph()}
    return {"spectrum": PeaksAndLosses(state["spectrum"]), "structure": Substructures(state["structure"])}


class WeightedComparison:
    """The cosine between the predicted probabilities and a candidate's bits.

    It subtracts each bit's training `mean`, multiplies by its `weight`, and damps the `axes` along which many
    bits vary together.
    """

    def __init__(self, state: Mapping[str, Any]) -> None:
        self._mean, self._weight = np.array(state["mean"]), np.array(state["weight"])
        self._axes = AXIS_UNIT * np.array(state.get("axes", []))

    def __call__(self, logits: Floats, bits: Floats) -> Floats:
        return cosines(self._placed((1 + np.tanh(logits / 2)) / 2), self._placed(bits))

    def _placed(self, bits: Floats) -> Floats:
        weighted = (bits - self._mean) * self._weight
        return weighted - weighted @ self._axes.T @ self._axes if len(self._axes) else weighted


def ranker_of(model: ModelFolder) -> ByCosine:
    state = model.read_json(FEATURES)
    return ByCosine(
        CountGraph(state["graph"]),
        OnnxNetwork(model, NETWORK),
        Substructures(model.read_json(FINGERPRINT)),
        WeightedComparison(state["comparison"]),
        state["comparison"].get("tree_weight", 0.0),
    )
