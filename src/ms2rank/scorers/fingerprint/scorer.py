"""Predict a structure's embedding from the spectrum, and rank by the product with each candidate's own."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fingerprint.structure_keys import structure_keys
from ms2rank.scorers.fingerprint.table import EmbeddingTable, known_rows
from ms2rank.scorers.model_folder import ModelFolder
from ms2rank.scorers.protocol import Candidate, Scorer, Scores, StoredOrComputed

SPECTRUM_TABLE, STRUCTURE_TABLE = "spectrum_table.safetensors", "structure_table.safetensors"
MAX_STRUCTURE_KEYS = 1 << 16

_REMEMBERED_EMBEDDINGS = 512  # about 5 kB each; isomers and the ions of one compound share candidates
_STORED = np.dtype([("row", "<u2"), ("count", "u1")])
_DAMPED = 1 + 0.3 * np.log(np.arange(256).clip(1))  # by count; a stored count ends at 255 too


def unit_values(weights: Floats, rows: Ints, counts: Array) -> Floats:
    """A structure's vector of length 1. Counts are damped, since presence matters most."""
    values = weights.take(rows) * _DAMPED.take(counts, mode="clip")
    return (values / max(math.sqrt(values @ values), 1e-9)).astype(np.float32)


class KnownKeys:
    """As an `Encoder`, it fills the `fingerprint` column of a database."""

    column = "fingerprint"

    def __init__(self, model: ModelFolder) -> None:
        self._model = model
        self.tag = model.tag(STRUCTURE_TABLE)

    @cached_property
    def table(self) -> EmbeddingTable:
        return EmbeddingTable(**self._model.read_arrays(STRUCTURE_TABLE))

    def encode(self, structures: Sequence[Structure]) -> list[bytes]:
        encoded = []
        for structure in structures:
            rows, counts = known_rows(self.table.keys, *structure_keys(molecular_graph(structure)))
            stored = np.empty(len(rows), _STORED)
            stored["row"], stored["count"] = rows, np.minimum(counts, 255)
            encoded.append(stored.tobytes())
        return encoded

    def embed(self, encoded: bytes) -> Floats:
        stored = np.frombuffer(encoded, _STORED)
        rows = stored["row"].astype(np.int64)
        return self.table.embed(rows, unit_values(self.table.weights, rows, stored["count"]))


@lru_cache(maxsize=_REMEMBERED_EMBEDDINGS)
def _embedding(keys: KnownKeys, encoded: bytes) -> tuple[Floats, float]:
    """A structure's embedding, and its squared length."""
    embedding = keys.embed(encoded)
    return embedding, float(embedding @ embedding)


class Agreement(NamedTuple):
    """How the predicted embedding agrees with each candidate's own. Each has the shape (candidates,)."""

    product: Floats
    cosine: Floats
    strength: Floats
    """The length of the prediction, which is short for a spectrum unlike any in training."""


class FingerprintScorer(Scorer):
    name = "fingerprint"

    def __init__(self, model: ModelFolder) -> None:
        self.model = model
        self._encoder = KnownKeys(model)
        self.encoders, self._keys = (self._encoder,), StoredOrComputed(self._encoder)

    @cached_property
    def _table(self) -> EmbeddingTable:
        return EmbeddingTable(**self.model.read_arrays(SPECTRUM_TABLE))

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        notes = self.model.training_notes(analysis.spectrum, candidates)
        return Scores(self.compare(analysis, candidates).product, notes=notes)

    def compare(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Agreement:
        encoded, (product, length, strength) = self._keys(candidates), np.empty((3, len(candidates)))
        for annotation, members in analysis.annotations(candidates):
            if self not in annotation.embeddings:
                rows = known_rows(self._table.keys, *annotation.keys)
                annotation.embeddings[self] = self._table.embed(*rows)
            predicted = annotation.embeddings[self]
            strength[members] = np.sqrt(predicted @ predicted)
            for index in members:
                embedding, length[index] = _embedding(self._encoder, encoded[index])
                product[index] = predicted @ embedding
        return Agreement(product, product / np.maximum(np.sqrt(length) * strength, 1e-12), strength)
