"""Pair each of many ranges with the values in it."""

import numpy as np

from ms2rank.base.types import Floats, Ints


def pairs_within(values: Floats, centres: Floats, reach: Floats | float) -> tuple[Ints, Ints]:
    """The place of a centre and that of a value, for every value within `reach` of a centre."""
    order = np.argsort(values, kind="stable")
    starts = values[order].searchsorted(centres - reach)
    counts = values[order].searchsorted(centres + reach, side="right") - starts
    centre = np.repeat(np.arange(len(centres)), counts)
    return centre, order[np.arange(len(centre)) + np.repeat(starts - counts.cumsum() + counts, counts)]


def best_of_each(owners: Ints, merit: Floats | Ints) -> Ints:
    """For each distinct owner, in their order, the place of its entry with the highest merit."""
    order = np.lexsort((-merit, owners))
    return order[np.unique(owners[order], return_index=True)[1]]


def roots(parent: Ints) -> Ints:
    """Where each chain of parents ends. A root has the parent -1, and no chain may loop."""
    root = np.where(parent < 0, np.arange(len(parent)), parent)
    while (root != root[root]).any():
        root = root[root]
    return root
