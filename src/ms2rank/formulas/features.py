"""The features from which a network ranks the formulas of one spectrum."""

import math
from collections.abc import Sequence

import numpy as np

from ms2rank.base.types import Array, Floats
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE, Tolerance
from ms2rank.formulas.alphabet import alphabet_of
from ms2rank.formulas.prior import known_columns
from ms2rank.formulas.trees.peaks import TreePeaks
from ms2rank.formulas.trees.scoring import peak_scores
from ms2rank.formulas.trees.tree import Tree

_SUMS = 12  # The first features are sums over a tree's peaks, and each enters the network twice.
_OTHER_FEATURES = 40
RANKING_FEATURES = 2 * _SUMS + _OTHER_FEATURES

# Instruments differ, so the network sees the fit at each of these.
_ACCURACIES_PPM = np.array([0.8, 2.0, 5.0])
_FLAT_BELOW_MZ = 150.0  # Below this m/z, mass errors are constant in Da rather than in ppm.
_FULL_WEIGHT_INTENSITY = 0.02  # Weaker peaks have less exact masses, so their errors count less.
_HEAVY_SHARE = 0.6  # A fragment above this share of the precursor's m/z counts as heavy.
_POOR_LOSS_NATS = -2  # A loss that scores less than this counts as implausible.
_NO_LOSS_NATS = -6.0  # This stands in for the root's best loss where it has none.
# A normal density at its peak, 1 / (σ√(2π)), is about this over σ times a flat density on ±15 ppm.
_CHANCE_WIDTH_PPM = 12


def ranking_features(
    trees: Sequence[Tree], priors: Sequence[float], peaks: TreePeaks, precursor_tolerance: Tolerance
) -> Floats:
    """The network's input, with the shape (trees, `RANKING_FEATURES`)."""
    # The network learned at the default tolerances. Wider ones mean that errors are that much larger.
    mz = peaks.precursor_mz
    precursor_scale = min(float(PRECURSOR_TOLERANCE.at(mz) / precursor_tolerance.at(mz)), 1.0)
    fragment_scale = min(float(FRAGMENT_TOLERANCE.at(mz) / peaks.tolerance.at(mz)), 1.0)
    sums, others = np.hsplit(_describe(trees, priors, peaks, precursor_scale, fragment_scale), [_SUMS])
    # A sum grows with the number of peaks, so the network also gets its distance from the best rival's.
    return np.hstack((np.arcsinh(sums / 2), np.arcsinh((sums - sums.max(axis=0)) / 2), others))


def _describe(
    trees: Sequence[Tree],
    priors: Sequence[float],
    peaks: TreePeaks,
    precursor_scale: float,
    fragment_scale: float,
) -> Floats:
    """A row of features for each tree. The shipped network learned them with these divisors and offsets.

    The divisors bring a feature near the size of 1, and the offsets keep an empty tree from dividing by zero.
    The fragments of all trees are in one array, and `owner` gives the tree of each.
    """
    explained = np.array([tree.explained_peaks for tree in trees])
    owner, roots = np.arange(len(trees)).repeat(explained), np.cumsum(explained + 1) - explained - 1
    fragments = np.arange(len(owner)) + owner + 1

    def of_nodes(name: str) -> Array:
        return np.concatenate([getattr(tree, name) for tree in trees])

    def total(values: Array) -> Array:
        return np.bincount(owner, values, len(trees))

    def highest(values: Floats, least: float) -> Floats:
        found = np.full(len(trees), least, float)
        np.maximum.at(found, owner, values)
        return found

    size, mz, parent = explained + 0.5, of_nodes("mz"), of_nodes("parent")[fragments]
    losses, from_root = of_nodes("loss_scores")[fragments], parent == 0
    radical = np.concatenate([tree.counts @ alphabet_of(tree.elements).unsaturation for tree in trees]) & 1
    error = of_nodes("error_ppm") * np.minimum(mz / _FLAT_BELOW_MZ, 1)
    root_error, error = error[roots] * precursor_scale, error[fragments] * fragment_scale
    root_mz, mz = mz[roots], mz[fragments]
    intensity = of_nodes("intensity")[fragments] * peaks.gain
    weight = np.minimum(intensity / _FULL_WEIGHT_INTENSITY, 1) ** 0.5
    # A calibration error is shared by all peaks; a wrong formula's errors are not.
    offset = total(error * weight) / (total(weight) + 1)
    spread = np.sqrt((total((error - offset[owner]) ** 2 * weight) + 4) / (total(weight) + 1))
    node_scores = of_nodes("node_scores")[fragments]
    plausibility = total(node_scores - peak_scores(intensity))
    sums = [
        total(node_scores) + total(losses),
        explained,
        total(np.sqrt(intensity)) * 4,
        total(losses),
        total(losses > 0),
        plausibility,
        *map(total, _error_evidence(error)),
        *map(total, _error_evidence(error - offset[owner])),
    ]

    own_error, has_own_peak = np.zeros(len(trees)), peaks.precursor_peak_mz is not None
    if peaks.precursor_peak_mz is not None:
        exact = np.array([tree.adduct.mz(tree.formula.mass) for tree in trees])
        own_error = (peaks.precursor_peak_mz - exact) / root_mz * 1e6 * fragment_scale
    heavy = mz > _HEAVY_SHARE * root_mz[owner]
    heavy_offset = total(error * heavy) / (total(heavy) + 0.5)
    atoms = np.concatenate([tree.counts @ known_columns(tree.elements) for tree in trees])
    # The rows count N, O, P, S, F, and the heavier halogens together.
    kinds = np.vstack((atoms.T[2:7], atoms[:, 7:].sum(axis=1)))
    lost = kinds[:, roots[owner] + parent] > kinds[:, fragments]
    others = [
        np.array(priors) / 5,
        np.log1p(root_error**2),
        abs(root_error) / 5,
        np.log1p((root_error - offset) ** 2 / 4),
        has_own_peak,
        np.log1p(own_error**2),
        np.log1p((own_error - heavy_offset) ** 2) * has_own_peak,
        np.log1p(abs(offset)),
        np.log1p(abs(heavy_offset - offset)),
        np.log(spread),
        [tree.explained_intensity for tree in trees],
        explained / (len(peaks.mz) + 0.5),
        total(losses) / size,
        plausibility / size,
        total(radical[fragments]) / size,
        highest(np.where(from_root, losses, _NO_LOSS_NATS), _NO_LOSS_NATS) / 3,
        total(np.minimum(losses, 0) * from_root) / (total(from_root) + 0.5) / 3,
        # More subformulas give more matches by chance.
        [sum(map(math.log1p, tree.counts[0, 2:].tolist())) / 3 for tree in trees],
        *(kinds[:, roots] > 0),
        *np.log1p([total(each) for each in lost & (losses > 0)]),
        *np.log1p([total(each) for each in lost & (losses < _POOR_LOSS_NATS)]),
        [tree.adduct.polarity for tree in trees],
        np.log(root_mz / 300),
        np.log1p(len(peaks.mz)) / 2,
        highest(mz, 0.0) / root_mz,
    ]
    features = np.empty((len(trees), _SUMS + _OTHER_FEATURES))
    for column, values in zip(features.T, (*sums, *others), strict=True):
        column[:] = values
    return features


def _error_evidence(error_ppm: Floats) -> Floats:
    """(accuracies, errors): the log odds of each error against a match by chance within 15 ppm."""
    accuracies = _ACCURACIES_PPM[:, None]
    return np.log1p(np.exp(-0.5 * (error_ppm / accuracies) ** 2) * (_CHANCE_WIDTH_PPM / accuracies))
