"""A vector for each known key, stored in two or four bits a number."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.compiled import inlined, kernel
from ms2rank.base.types import Array, Floats, Ints

# By the number of bits, the even spacing that suits a normal distribution best, in standard deviations.
_STEPS = {2: 0.996, 4: 0.335}


class EmbeddingTable(NamedTuple):
    keys: Ints
    """Sorted."""
    weights: Floats
    """What a key's value is multiplied by before a structure is scaled to length 1."""
    codes: Array
    """(keys, size × bits / 8): a vector is cut into even parts, and the lowest bits hold the first part."""
    steps: Floats
    offset: Floats
    """Is added to every sum."""

    @staticmethod
    def of(keys: Ints, weights: Floats, vectors: Floats, offset: Floats, bits: int = 4) -> "EmbeddingTable":
        steps = (_STEPS[bits] * np.sqrt(np.square(vectors).mean(axis=1)) + 1e-20).astype(np.float32)
        top = (1 << bits) - 1
        levels = np.rint(vectors / steps[:, None] + np.float32(top / 2)).clip(0, top).astype(np.uint8)
        parts = [part << bits * number for number, part in enumerate(np.hsplit(levels, 8 // bits))]
        codes = np.bitwise_or.reduce(parts)
        return EmbeddingTable(keys, weights.astype(np.float32), codes, steps, offset.astype(np.float32))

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
    width, last, shift = codes.shape[1], len(rows) - 1, np.float32(0)
    bits = 8 * width // len(total)
    top = (1 << bits) - 1
    for first in range(0, len(rows), 4):
        a, of_a = _row(codes, steps, rows, values, first, last)
        b, of_b = _row(codes, steps, rows, values, first + 1, last)
        c, of_c = _row(codes, steps, rows, values, first + 2, last)
        d, of_d = _row(codes, steps, rows, values, first + 3, last)
        shift = shift + of_a + of_b + of_c + of_d
        for number in range(8 // bits):
            # The bits stay where they are, and their factors shrink to match.
            mask, scale = np.uint8(top << bits * number), np.float32(1 / (1 << bits * number))
            w, x, y, z = of_a * scale, of_b * scale, of_c * scale, of_d * scale
            part = total[number * width : (number + 1) * width]
            for at in range(width):
                half = part[at] + w * _level(a[at], mask) + x * _level(b[at], mask)
                part[at] = half + y * _level(c[at], mask) + z * _level(d[at], mask)
    for at in range(len(total)):
        total[at] += offset[at] - np.float32(top / 2) * shift


@inlined
def _row(codes: Array, steps: Floats, rows: Ints, values: Floats, index: int, last: int) -> tuple[Array, Any]:
    """A row's codes and their factor, which is 0 past the `last`."""
    row = rows[min(index, last)]
    return codes[row], np.float32(values[index] * steps[row]) if index <= last else np.float32(0)


@inlined
def _level(code: Any, mask: Any) -> Any:
    return np.float32(np.int32(code & mask))
