"""What fingerprints of substructures share: the choice of their bits, and their packing."""

from collections.abc import Sequence

import numpy as np

from ms2rank.base.types import Array, Ints


def distinct_keys(found: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The structures' keys, and how many structures have each. Of keys that always co-occur, one stays."""
    keys, position, counts = np.unique(np.concatenate(found), return_inverse=True, return_counts=True)
    # Keys that the same structures hold get the same sum of random labels, which reveals the copies.
    labels = np.random.default_rng(0).integers(1 << 36, size=len(found)).astype(float)
    holders = np.bincount(position, np.repeat(labels, list(map(len, found))))
    distinct = np.unique(holders, return_index=True)[1]
    return keys[distinct], counts[distinct]


def most_telling(found: Sequence[Ints]) -> Ints:
    """The `distinct_keys`, the most informative first: those that split the structures most evenly."""
    keys, counts = distinct_keys(found)
    return keys[np.argsort(-np.minimum(counts, len(found) - counts), kind="stable")]


class PackedBits:
    """The batching of featurisers whose items are fingerprints, eight bits to a byte."""

    size: int

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """The unpacked bits, with the shape (structures, bits)."""
        packed = np.stack([item[0] for item in items])
        return (np.unpackbits(packed, axis=1, count=self.size).astype(np.float32),)
