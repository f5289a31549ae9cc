"""A spectrum as weighted keys: the formulas of its fragments and losses, and their masses in bins."""

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.formulas.trees.peaks import TreePeaks
from ms2rank.formulas.trees.tree import Tree
from ms2rank.scorers.tree_arrays import UNSATURATION, formula_keys, node_counts

_BLOCK_BITS = 4
_INTENSITY_POWER = 0.3
_FINE_BIN_DA = 0.006
_COLUMN = np.arange(len(UNSATURATION))
_KEPT_COLUMNS = np.array([_COLUMN >= 0, _COLUMN != 1, _COLUMN > 1], np.int64)[:, None, None]
# For each block of keys: its share of the similarity of two spectra, and whether polarities are told apart.
_BLOCKS = {
    "fragments": (1.0, True),
    "losses": (1.0, True),
    "differences of fragments": (1.2, False),
    "losses from parents": (0.4, True),
    "fragments without hydrogen": (0.5, False),
    "losses without hydrogen": (0.5, False),
    "heteroatoms and unsaturation of fragments": (0.5, True),
    "heteroatoms and unsaturation of losses": (0.3, True),
    "carbons and unsaturation of fragments": (0.5, True),
    "fine m/z": (0.6, True),
    "nominal m/z": (0.6, True),
    "fine losses": (0.3, True),
    "nominal losses": (0.3, True),
    "summary": (1.2, True),
}
_SHARES, _IS_APART = map(np.array, zip(*_BLOCKS.values(), strict=True))
_NUMBERS = np.arange(len(_BLOCKS))
_NEGATIVE_NUMBERS = _NUMBERS | _IS_APART << _BLOCK_BITS

Block = tuple[Ints, Floats]
"""Keys and their values."""


class SpectrumKeys:
    """The keys of one spectrum's peaks, under any of its trees."""

    def __init__(self, peaks: TreePeaks) -> None:
        self._peaks, self._mass_blocks = peaks, _mass_blocks(peaks)

    def __call__(self, tree: Tree) -> Block:
        """Sorted keys and their values. Each block has about the length that its share asks for."""
        return _joined([*_formula_blocks(self._peaks, tree), *self._mass_blocks], tree.adduct.polarity)


def _joined(blocks: list[Block], polarity: int) -> Block:
    keys, values = zip(*blocks, strict=True)
    tags = (_NEGATIVE_NUMBERS if polarity < 0 else _NUMBERS).repeat([len(own) for own in keys])
    key = np.concatenate(keys) << _BLOCK_BITS + 1 | tags
    key = key[order := key.argsort()]
    is_first = np.concatenate(([True], key[1:] != key[:-1]))
    key, value = key[is_first], np.maximum.reduceat(np.concatenate(values)[order], is_first.nonzero()[0])
    block = key & (1 << _BLOCK_BITS) - 1
    squares = np.bincount(block, value**2, len(_BLOCKS)) + 1  # the 1 damps a spectrum with few peaks
    return key, (value * np.sqrt(_SHARES / _SHARES.sum() / squares)[block]).astype(np.float32)


def _formula_blocks(peaks: TreePeaks, tree: Tree) -> list[Block]:
    counts = node_counts(tree)
    fragments, losses = counts[1:], counts[0] - counts[1:]
    height = (tree.intensity[1:].astype(np.float32) * peaks.gain) ** _INTENSITY_POWER
    columns = fragments.T[counts[0] > 0]
    is_within = (columns[:, :, None] >= columns[:, None]).all(axis=0)
    larger, smaller = (is_within > is_within.T).nonzero()
    both = np.concatenate((fragments, losses)).reshape(2, *fragments.shape)
    whole, skeleton, heteroatoms = formula_keys(both * _KEPT_COLUMNS)
    unsaturation = both @ UNSATURATION + 8
    return [
        (whole[0], height),
        (whole[1], height),
        (formula_keys(fragments[larger] - fragments[smaller]), height[larger] * height[smaller]),
        (formula_keys(counts[tree.parent[1:]] - fragments), height),
        *((keys, height) for keys in (*skeleton, *(heteroatoms + unsaturation))),
        (fragments[:, 0] * 256 + unsaturation[0], height),
    ]


def _mass_blocks(peaks: TreePeaks) -> list[Block]:
    """These also hold the peaks that no subformula explains."""
    height = (peaks.intensity * peaks.gain) ** _INTENSITY_POWER
    blocks: list[Block] = []
    for masses in (peaks.mz, np.abs(peaks.precursor_mz - peaks.mz)):
        lower, beyond = np.divmod(masses / _FINE_BIN_DA, 1)
        bins = np.concatenate([lower, lower + 1]).astype(np.int64)
        blocks.append((bins, np.concatenate([height * np.sqrt(1 - beyond), height * np.sqrt(beyond)])))
        blocks.append(((masses + 0.3).astype(np.int64), height))
    return [*blocks, _summary_block(peaks)]


def _summary_block(peaks: TreePeaks) -> Block:
    """The polarity itself, and how far the precursor broke up: nearly all that a sparse spectrum tells."""
    survival = np.sqrt(peaks.precursor_intensity / (peaks.precursor_intensity + peaks.intensity.sum() or 1))
    keys = [0, 1 + min(int(4 * survival), 3), 5 + int(np.log1p(len(peaks.mz)))]
    return np.array(keys), np.array([1, 0.5, 0.5])
