"""The tuned profile's fingerprint: a bit for each of the commonest substructures, and one for each piece."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms2rank.base.types import Array, Ints
from ms2rank.chem.graph import MolecularGraph, molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.chem.substructures import most_telling
from ms2rank.scorers.fingerprint.structure_keys import (
    ENVIRONMENT,
    KIND_BITS,
    PAIR,
    PATH,
    PIECE,
    SHAPE,
    structure_keys,
)
from ms2rank.scorers.gat.pieces import piece_keys

MOST_BITS = (1 << 16) - 1  # A database stores the numbers of the set bits, and their count, in 16 bits.

# Each kind of substructure gets this share of the bits. A kind reaches up to the next one's number.
_SHARES = {ENVIRONMENT: 0.35, PATH: 0.25, PAIR: 0.22, PIECE: 0.03, SHAPE: 0.15}
_COUNT_LEVELS = np.array([1, 2, 3, 5])  # A substructure sets a bit for each count that it reaches.
_LEVEL_BITS = 2


def _substructures(graph: MolecularGraph) -> Ints:
    keys, counts = structure_keys(graph)
    row, level = np.nonzero(counts[:, None] >= _COUNT_LEVELS)
    return keys[row] << _LEVEL_BITS | level


class TunedFingerprint:
    def __init__(self, state: Any) -> None:
        self._keys = np.array(state["substructures"], np.int64)
        self.size = len(self._keys)

    @staticmethod
    def fit(structures: Sequence[Structure], size: int) -> "TunedFingerprint":
        """At most `size` substructures that split `structures` most evenly."""
        ranked = most_telling([_substructures(molecular_graph(structure)) for structure in structures])
        kinds = np.searchsorted(list(_SHARES), ranked >> _LEVEL_BITS & (1 << KIND_BITS) - 1, "right") - 1
        chosen = [ranked[kinds == kind][: int(size * share)] for kind, share in enumerate(_SHARES.values())]
        return TunedFingerprint({"substructures": np.sort(np.concatenate(chosen)).tolist()})

    def state(self) -> Any:
        return {"substructures": self._keys.tolist()}

    def featurise(self, item: Structure) -> tuple[Array, ...]:
        """The numbers of the substructures' bits that are set, and the keys of the pieces."""
        graph = molecular_graph(item)
        keys = _substructures(graph)
        position = self._keys.searchsorted(keys).clip(max=self.size - 1)
        return np.sort(position[self._keys[position] == keys]).astype(np.uint16), piece_keys(graph)

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """The substructures' bits, with the shape (structures, bits)."""
        bits = np.zeros((len(items), self.size), np.float32)
        rows = [item[0] for item in items]
        bits[np.repeat(np.arange(len(rows)), list(map(len, rows))), np.concatenate(rows)] = 1
        return (bits,)

    def to_bytes(self, item: tuple[Array, ...]) -> bytes:
        bits, pieces = item
        return np.append(len(bits), bits).astype("<u2").tobytes() + pieces.astype("<u4").tobytes()

    def from_bytes(self, stored: bytes) -> tuple[Array, ...]:
        count = int.from_bytes(stored[:2], "little")
        return np.frombuffer(stored, "<u2", count, 2), np.frombuffer(stored[2 + 2 * count :], "<u4")
