"""A vector for each known key, stored in four bits a number."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.compiled import inlined, kernel
from ms2rank.base.types import Array, Floats, Ints

_STEP = 0.335  # in standard deviations: the even spacing of 16 levels that suits a normal distribution best
_MIDDLE = 7.5


class EmbeddingTable(NamedTuple):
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
    def of(keys: Ints, weights: Floats, vectors: Floats, offset: Floats) -> "EmbeddingTable":
        steps = (_STEP * np.sqrt(np.square(vectors).mean(axis=1)) + 1e-20).astype(np.float32)
        levels = np.rint(vectors / steps[:, None] + np.float32(_MIDDLE)).clip(0, 15).astype(np.uint8)
        low, high = np.hsplit(levels, 2)
        return EmbeddingTable(
            keys, weights.astype(np.float32), low | high << 4, steps, offset.astype(np.float32)
        )

    def to_bytes(self, **further: Array) -> bytes:
        from safetensors.numpy import save  # only training writes

        arrays = self._asdict() | further
        return save({name: np.ascontiguousarray(array) for name, array in arrays.items()})

    def embed(self, rows: Ints, values: Floats) -> Floats:
        """The offset, plus the vectors of `rows` times their `values`."""
        total = np.zeros(len(self.offset), np.float32)
        _add_rows(self.codes, self.steps, self.offset, rows, values, total)
        return total


def commonest(held: Sequence[Array], most: int, least: int = 1) -> tuple[Ints, Ints]:
    """A sorted vocabulary of the keys that at least `least` of `held` have, and how many have each."""
    keys, counts = np.unique(np.concatenate(held), return_counts=True)
    chosen = np.sort(np.argsort(-counts, kind="stable")[:most])
    chosen = chosen[counts[chosen] >= least]
    return keys[chosen], counts[chosen]


def known_rows(vocabulary: Ints, keys: Ints, values: Array) -> tuple[Ints, Array]:
    """The positions of those `keys` that are in the sorted `vocabulary`, and their values."""
    rows, places = np.zeros(len(keys), np.int64), np.empty(len(keys), np.int64)
    count = _find(vocabulary, keys, rows, places)
    return rows[:count], values[places[:count]]


@kernel
def _find(vocabulary: Ints, keys: Ints, rows: Ints, places: Ints) -> int:
    """A binary search of all keys in lockstep, so that their reads from memory overlap."""
    span, count = len(vocabulary), 0
    while span > 1:
        half = span >> 1
        for place in range(len(keys)):
            rows[place] += half * (vocabulary[np.uintp(rows[place] + half)] <= keys[place])
        span -= half
    for place in range(len(keys) * span):
        row = rows[place]
        rows[count], places[count] = row, place
        count += vocabulary[row] == keys[place]
    return count


@kernel
def _add_rows(codes: Array, steps: Floats, offset: Floats, rows: Ints, values: Floats, total: Floats) -> None:
    """Four rows at a time, because the time goes into fetching them."""
    half, last, shift = codes.shape[1], len(rows) - 1, np.float32(0)
    low, high = total[:half], total[half:]
    for first in range(0, len(rows), 4):
        a, of_a = _row(codes, steps, rows, values, first, last)
        b, of_b = _row(codes, steps, rows, values, first + 1, last)
        c, of_c = _row(codes, steps, rows, values, first + 2, last)
        d, of_d = _row(codes, steps, rows, values, first + 3, last)
        shift = shift + of_a + of_b + of_c + of_d
        for at in range(half):
            w, x, y, z = a[at], b[at], c[at], d[at]
            low[at] = low[at] + of_a * _low(w) + of_b * _low(x) + of_c * _low(y) + of_d * _low(z)
            high[at] = high[at] + of_a * _high(w) + of_b * _high(x) + of_c * _high(y) + of_d * _high(z)
    for at in range(len(total)):
        total[at] += offset[at] - np.float32(_MIDDLE) * shift


@inlined
def _row(codes: Array, steps: Floats, rows: Ints, values: Floats, index: int, last: int) -> tuple[Array, Any]:
    """A row's codes and their factor, which is 0 past the `last`."""
    row = rows[min(index, last)]
    return codes[row], np.float32(values[index] * steps[row]) if index <= last else np.float32(0)


@inlined
def _low(code: Any) -> Any:
    return np.float32(np.int32(code & np.uint8(15)))


@inlined
def _high(code: Any) -> Any:
    return np.float32(np.int32(code >> np.uint8(4)))
