"""The protocol for network inputs, which training and search share so that they cannot drift apart."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from ms2rank.base.arrays import Array, Floats

Item = TypeVar("Item", contravariant=True)


class Featuriser(Protocol[Item]):
    def state(self) -> Any:
        """What was fitted on training data, as JSON."""

    def featurise(self, item: Item) -> tuple[Array, ...]:
        """One item, in a compact form that training can keep in memory."""

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """Several compact items, as the network's inputs."""


def dense_rows(items: Sequence[tuple[Array, ...]], size: int) -> Floats:
    """Pairs of positions and values, as (items, size)."""
    dense = np.zeros((len(items), size), np.float32)
    for row, (positions, values) in zip(dense, items, strict=True):
        row[positions] = values
    return dense
