"""The two small networks that give a structure's class and a spectrum's, and the keys that they read."""

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.softmax import softmax
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import Formula
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.classes.taxonomy import Taxonomy
from ms2rank.scorers.analysis import Annotation
from ms2rank.scorers.fingerprint.structure_keys import ENVIRONMENT, KIND_BITS, SHAPE, structure_keys
from ms2rank.scorers.fingerprint.table import EmbeddingTable, known_rows
from ms2rank.scorers.model_folder import SHIPPED_MODELS, ModelFolder

Bag = tuple[Ints, Floats]
"""Distinct keys, and a value for each."""

_FORMULA_KIND = 15  # No key of a structure or of a spectrum ends in these bits.
_FORMULA_VALUE = 0.15  # The keys of a formula then weigh about half as much as all the others.
_STEPS_OF_A_TRAIT = 1024
_IS_NEAR = np.isin(np.arange(1 << KIND_BITS), (ENVIRONMENT, ENVIRONMENT + 1, SHAPE + 1, SHAPE + 2))

LABELS, OF_STRUCTURES, OF_SPECTRA = "labels.json", "structures.safetensors", "spectra.safetensors"

_REMEMBERED_STRUCTURES = 1024  # those of the last few dozen queries, at about 10 kB each


def of_structure(structure: Structure) -> Bag:
    return of_counts(*structure_keys(molecular_graph(structure)), structure.neutral_formula)


def of_counts(keys: Ints, counts: Ints, formula: Formula) -> Bag:
    values = 1 + 0.5 * np.log(counts)
    return with_formula((keys, values / np.sqrt(values @ values)), formula)


def surroundings(keys: Ints, counts: Ints) -> frozenset[int]:
    """Each atom's near surroundings. A repeated key gets a number each time, so that sets can count them."""
    is_near = _IS_NEAR[keys & (1 << KIND_BITS) - 1]
    repeated = np.repeat(keys[is_near], counts[is_near])
    return frozenset((repeated + np.arange(len(repeated)) - repeated.searchsorted(repeated)).tolist())


def with_formula(bag: Bag, formula: Formula) -> Bag:
    """Counts decide many classes, as 15 carbons do a sesquiterpenoid. Coarse counts generalise."""
    carbon, hydrogen, nitrogen, oxygen = (formula.count(symbol) for symbol in "CHNO")
    halogens = sum(formula.count(symbol) for symbol in ("F", "Cl", "Br", "I"))
    unsaturation = max(2 * carbon + 2 + nitrogen + formula.count("P") - hydrogen - halogens, 0) // 2
    per_carbon = 1 / max(carbon, 1)
    traits = [
        *(carbon, (carbon + 1) // 3, carbon // 8),
        *(nitrogen, min(nitrogen, 1), oxygen, oxygen // 3, unsaturation, unsaturation // 3),
        *(formula.count("P"), formula.count("S"), min(formula.count("F"), 4), min(halogens, 4)),
        *(10 * hydrogen * per_carbon, 4 * hydrogen * per_carbon, 12 * oxygen * per_carbon),
        *(12 * nitrogen * per_carbon, carbon % 5 * 32 + min(unsaturation, 31)),
    ]
    steps = np.clip(np.array(traits).astype(np.int64), 0, _STEPS_OF_A_TRAIT - 1)
    keys = (np.arange(len(steps)) * _STEPS_OF_A_TRAIT + steps) << KIND_BITS | _FORMULA_KIND
    return np.append(bag[0], keys), np.append(bag[1], np.full(len(keys), _FORMULA_VALUE)).astype(np.float32)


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
