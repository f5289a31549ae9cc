"""A fragmentation tree as plain arrays over one fixed set of elements, for the learned scorers."""

from functools import lru_cache

import numpy as np

from ms2rank.base.types import Array, Ints
from ms2rank.formulas.trees.tree import Tree

ELEMENTS = ("C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I")
UNSATURATION = np.array([2, -1, 1, 0, 1, 0, -1, -1, -1, -1, 0])
"""What one atom adds to twice the rings and double bonds. The last entry is for all other elements."""
# A formula's key packs each element's count into this many bits, so that all of them fit in one integer.
_KEY_BITS = np.array([8, 9, 6, 6, 4, 4, 6, 4, 4, 4, 4])
_MOST_ATOMS, _KEY_FACTORS = (1 << _KEY_BITS) - 1, 1 << np.cumsum(_KEY_BITS) - _KEY_BITS

Nodes = tuple[Array, ...]
"""A tree without its scores: element counts (nodes, 11), parents, m/z, intensities, and the polarity."""


def tree_nodes(tree: Tree) -> Nodes:
    counts, polarity = node_counts(tree).astype(np.int16), np.array([tree.adduct.polarity], np.int8)
    return counts, tree.parent.astype(np.int16), tree.mz.astype("f4"), tree.intensity.astype("f4"), polarity


def node_counts(tree: Tree) -> Ints:
    """(nodes, 11): the counts of `ELEMENTS`, and of all other elements."""
    return tree.counts @ _columns(tree.elements)


@lru_cache(maxsize=256)
def _columns(symbols: tuple[str, ...]) -> Ints:
    places = [ELEMENTS.index(symbol) if symbol in ELEMENTS else -1 for symbol in symbols]
    return np.eye(len(ELEMENTS) + 1, dtype=np.int64)[places]


def formula_keys(counts: Ints) -> Ints:
    """One integer for each row of element counts."""
    return np.minimum(np.maximum(counts, 0), _MOST_ATOMS).astype(np.int64, copy=False) @ _KEY_FACTORS
