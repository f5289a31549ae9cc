"""A spectrum as weighted keys: the formulas of its fragments and losses, and their masses in bins."""

import numpy as np

from ms2rank.base.arrays import Floats, Ints
from ms2rank.scorers.annotation import Annotation
from ms2rank.scorers.nodes import UNSATURATION, formula_keys, tree_nodes
from ms2rank.trees.peaks import TreePeaks

_BLOCK_BITS = 4
_INTENSITY_POWER = 0.3
_FINE_BIN_DA = 0.006
_COLUMN = np.arange(len(UNSATURATION))

Block = tuple[float, bool, Ints, Floats]
"""A share of the similarity between two spectra, whether the polarities are told apart, keys and values."""


def spectrum_keys(annotation: Annotation) -> tuple[Ints, Floats]:
    """Sorted keys and their values. Each block has about the length that its share asks for."""
    blocks = [*_formula_blocks(annotation), *_mass_blocks(annotation), _summary_block(annotation.peaks)]
    shares, apart, keys, values = zip(*blocks, strict=True)
    negative = annotation.tree.adduct.polarity < 0
    tagged = [
        (own * 2 + (negative and apart[block])) << _BLOCK_BITS | block for block, own in enumerate(keys)
    ]
    key, value = np.concatenate(tagged), np.concatenate(values)
    order = np.lexsort((-value, key))
    order = order[np.diff(key[order], prepend=key[order[:1]] - 1) != 0]
    key, value, weights = key[order], value[order], np.array(shares)
    block = key & (1 << _BLOCK_BITS) - 1
    squares = np.bincount(block, value**2, len(shares)) + 1  # the 1 damps a spectrum with few peaks
    return key, (value * np.sqrt(weights / weights.sum() / squares)[block]).astype(np.float32)


def _formula_blocks(annotation: Annotation) -> list[Block]:
    counts, parent, _, intensity, _ = tree_nodes(annotation.tree)
    counts = counts.astype(np.int64)
    fragments, losses = counts[1:], counts[0] - counts[1:]
    height = (intensity[1:] * annotation.peaks.gain) ** _INTENSITY_POWER
    differences = fragments[:, None] - fragments
    larger, smaller = np.nonzero((differences.min(axis=2, initial=0) >= 0) & differences.any(axis=2))

    def heteroatoms_and_unsaturation(formulas: Ints) -> Ints:
        return formula_keys(formulas * (_COLUMN > 1)) + formulas @ UNSATURATION + 8

    return [
        (1.0, True, formula_keys(fragments), height),
        (1.0, True, formula_keys(losses), height),
        (1.2, False, formula_keys(differences[larger, smaller]), height[larger] * height[smaller]),
        (0.4, True, formula_keys(counts[parent[1:]] - fragments), height),
        (0.5, False, formula_keys(fragments * (_COLUMN != 1)), height),
        (0.5, False, formula_keys(losses * (_COLUMN != 1)), height),
        (0.5, True, heteroatoms_and_unsaturation(fragments), height),
        (0.3, True, heteroatoms_and_unsaturation(losses), height),
        (0.5, True, fragments[:, 0] * 256 + fragments @ UNSATURATION + 8, height),
    ]


def _mass_blocks(annotation: Annotation) -> list[Block]:
    """These also hold the peaks that no subformula explains."""
    peaks = annotation.peaks
    height = (peaks.intensity * peaks.gain) ** _INTENSITY_POWER
    blocks: list[Block] = []
    for share, masses in ((0.6, peaks.mz), (0.3, np.abs(peaks.precursor_mz - peaks.mz))):
        lower, beyond = np.divmod(masses / _FINE_BIN_DA, 1)
        bins = np.concatenate([lower, lower + 1]).astype(np.int64)
        blocks.append(
            (share, True, bins, np.concatenate([height * np.sqrt(1 - beyond), height * np.sqrt(beyond)]))
        )
        blocks.append((share, True, (masses + 0.3).astype(np.int64), height))
    return blocks


def _summary_block(peaks: TreePeaks) -> Block:
    """The polarity itself, and how far the precursor broke up: nearly all that a sparse spectrum tells."""
    survival = np.sqrt(peaks.precursor_intensity / (peaks.precursor_intensity + peaks.intensity.sum() or 1))
    keys = [0, 1 + min(int(4 * survival), 3), 5 + int(np.log1p(len(peaks.mz)))]
    return 1.2, True, np.array(keys), np.array([1, 0.5, 0.5])
