"""The features from which two networks judge a formula: before any spectrum is seen, and by its tree."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.formula import atom_mass, element_of
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE, Tolerance
from ms2rank.formulas.elements import alphabet_of, unsaturation_of
from ms2rank.formulas.trees.peaks import TreePeaks
from ms2rank.formulas.trees.scoring import peak_scores
from ms2rank.formulas.trees.tree import Tree

KNOWN_ELEMENTS = ("C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I")
PRIOR_FEATURES = 32
MASS_FEATURES = slice(PRIOR_FEATURES - 2, PRIOR_FEATURES)

_STAND_INS = {-1: "Cl", 0: "S", 1: "N", 2: "C"}  # The key is the valence minus two.
_TYPICAL_MASS_DA = 500  # Dividing by this brings the mass near the size of the other features.
_MAX_MISSING_OXYGENS = 4
_MASSES = np.array([atom_mass(symbol) for symbol in KNOWN_ELEMENTS])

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


@lru_cache(maxsize=256)
def known_columns(elements: tuple[str, ...]) -> Floats:
    """The matrix that turns counts of `elements` into counts of `KNOWN_ELEMENTS`.

    An element that libraries hardly have counts as a known one of its valence.
    """
    matrix = np.zeros((len(elements), len(KNOWN_ELEMENTS)))
    for row, symbol in enumerate(map(element_of, elements)):
        known = symbol if symbol in KNOWN_ELEMENTS else _STAND_INS[unsaturation_of(symbol)]
        matrix[row, KNOWN_ELEMENTS.index(known)] = 1
    return matrix


def prior_features(counts: Ints, elements: tuple[str, ...]) -> Floats:
    """The network's input for `counts` (formulas, elements), with the shape (formulas, `PRIOR_FEATURES`)."""
    atoms = known_columns(elements).T @ counts.T
    c, h, n, o, p, s, f, cl, br, i = atoms
    halogens = f + cl + br + i
    rings = np.maximum(c + 1 + (n + p - h - halogens) / 2, 0)
    mass = _MASSES @ atoms
    features = np.empty((PRIOR_FEATURES, len(counts)))
    features[:10] = np.sqrt(atoms)
    features[10:18] = atoms[2:] > 0
    features[18:25] = h, n, o, f, halogens, p + s, rings
    features[18:25] /= c + 1
    features[25] = np.sqrt(rings)
    # Phosphorus and sulfur mostly come with oxygen, so these two features count the oxygens that are missing.
    features[26] = np.minimum(np.maximum(3 * p - o, 0), _MAX_MISSING_OXYGENS)
    features[27] = np.minimum(np.maximum(2 * s - o, 0), _MAX_MISSING_OXYGENS)
    features[28] = (f == 3) | (f == 6)  # These counts suggest one or two CF3 groups.
    features[29] = rings >= 4  # A benzene ring needs this many rings and double bonds.
    features[MASS_FEATURES] = mass / _TYPICAL_MASS_DA, np.log(mass / _TYPICAL_MASS_DA)
    return features.T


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
