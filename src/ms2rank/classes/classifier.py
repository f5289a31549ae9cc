"""The two small networks that give a structure's class and a spectrum's."""

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.softmax import softmax
from ms2rank.base.types import Floats
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.classes.keys import Bag, of_counts, surroundings, with_formula
from ms2rank.classes.taxonomy import Taxonomy
from ms2rank.scorers.analysis import Annotation
from ms2rank.scorers.fingerprint.structure_keys import structure_keys
from ms2rank.scorers.fingerprint.table import EmbeddingTable, known_rows
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder

LABELS, OF_STRUCTURES, OF_SPECTRA = "labels.json", "structures.safetensors", "spectra.safetensors"

_REMEMBERED_STRUCTURES = 1024  # those of the last few dozen queries, at about 10 kB each


class BagNetwork(NamedTuple):
    """`output · [1, relu(Σ value × vector(key))]`: a logit for each label."""

    table: EmbeddingTable
    output: Floats

    @staticmethod
    def read(model: ModelFolder, name: str) -> "BagNetwork":
        arrays = dict(model.read_arrays(name))
        output = arrays.pop("output").astype(np.float32)
        return BagNetwork(EmbeddingTable(**arrays), output)

    def to_bytes(self) -> bytes:
        return self.table.to_bytes(output=self.output.astype(np.float16))

    def __call__(self, bag: Bag) -> Floats:
        hidden = np.maximum(self.table.embed(*known_rows(self.table.keys, *bag)), 0)
        return self.output[:, 0] + self.output[:, 1:] @ hidden


class StructureProfile(NamedTuple):
    """What the network makes of a structure alone."""

    classes: Floats
    """The probability of each label of the taxonomy."""
    surroundings: frozenset[int]

    def similarity(self, other: "StructureProfile") -> float:
        """The Tanimoto similarity of the two sets of atom environments."""
        shared = len(self.surroundings & other.surroundings)
        return shared / (len(self.surroundings) + len(other.surroundings) - shared or 1)


class Classifier:
    def __init__(self, model: ModelFolder) -> None:
        self._model = model
        self.taxonomy = Taxonomy(model.read_json(LABELS))
        self.of_structure = lru_cache(_REMEMBERED_STRUCTURES)(self._profile)

    @cached_property
    def _structures(self) -> BagNetwork:
        return BagNetwork.read(self._model, OF_STRUCTURES)

    @cached_property
    def _spectra(self) -> BagNetwork:
        return BagNetwork.read(self._model, OF_SPECTRA)

    def _profile(self, structure: Structure) -> StructureProfile:
        counted = structure_keys(molecular_graph(structure))
        logits = self._structures(of_counts(*counted, structure.neutral_formula))
        return StructureProfile(softmax(logits), surroundings(*counted))

    def of_spectrum(self, annotation: Annotation) -> Floats:
        """The probability of each label, if the annotation's formula is right."""
        return softmax(self._spectra(with_formula(annotation.keys, annotation.tree.formula)))

    def agreements(self, classes: Floats, profiles: Sequence[StructureProfile]) -> Floats:
        """For each profile, the probability that it has the same superclass as a draw from `classes`."""
        of_superclass = self.taxonomy.sums(classes, 1)[self.taxonomy.groups[1]]
        return np.array([each.classes @ of_superclass for each in profiles])


@cache
def shipped_classifier() -> Classifier:
    return Classifier(ModelFolder.open(SHIPPED_MODELS / "classes"))
