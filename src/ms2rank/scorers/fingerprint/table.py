"""A vector for each known key, stored in four bits a number."""

from typing import NamedTuple

import numpy as np
from safetensors.numpy import load, save

from ms2rank.base.arrays import Array, Floats, Ints
from ms2rank.base.compiled import njit

_STEP = 0.335  # in standard deviations: the even spacing of 16 levels that suits a normal distribution best
_MIDDLE = 7.5


class Table(NamedTuple):
    keys: Ints
    """Sorted."""
    weights: Floats
    """What a key's value is multiplied by before a structure is scaled to length 1."""
    codes: Array
    """(keys, size / 2): the low bits are the first half of a vector, and the high bits the second."""
    steps: Floats
    offset: Floats
    """Is added to every sum."""

    @staticmethod
    def of(keys: Ints, weights: Floats, vectors: Floats, offset: Floats) -> "Table":
        steps = (_STEP * np.sqrt(np.square(vectors).mean(axis=1)) + 1e-20).astype(np.float32)
        levels = np.rint(vectors / steps[:, None] + np.float32(_MIDDLE)).clip(0, 15).astype(np.uint8)
        low, high = np.hsplit(levels, 2)
        return Table(keys, weights.astype(np.float32), low | high << 4, steps, offset.astype(np.float32))

    @staticmethod
    def from_bytes(content: bytes) -> "Table":
        return Table(**load(content))

    def to_bytes(self) -> bytes:
        return save({name: np.ascontiguousarray(array) for name, array in self._asdict().items()})

    def embed(self, rows: Ints, values: Floats) -> Floats:
        """The offset, plus the vectors of `rows` times their `values`."""
        return _sum(self.codes, self.steps, self.offset, rows, values)


@njit(cache=True, nogil=True)
def known_rows(vocabulary: Ints, keys: Ints, values: Array) -> tuple[Ints, Array]:
    """The positions of those `keys` that are in the sorted `vocabulary`, and their values."""
    rows = np.minimum(np.searchsorted(vocabulary, keys), len(vocabulary) - 1)
    known = vocabulary[rows] == keys
    return rows[known], values[known]


@njit(cache=True, nogil=True)
def _sum(codes: Array, steps: Floats, offset: Floats, rows: Ints, values: Floats) -> Floats:
    half = codes.shape[1]
    low, high, shift = np.zeros(half, np.float32), np.zeros(half, np.float32), np.float32(0)
    for index in range(len(rows)):
        own, factor = codes[rows[index]], np.float32(values[index] * steps[rows[index]])
        shift += factor
        for column in range(half):
            low[column] += factor * np.float32(np.int32(own[column] & np.uint8(15)))
            high[column] += factor * np.float32(np.int32(own[column] >> np.uint8(4)))
    return np.concatenate((low, high)) + (offset - np.float32(_MIDDLE) * shift)
