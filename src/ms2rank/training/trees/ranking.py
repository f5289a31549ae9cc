"""Learn the formula prior, and to weigh it with a formula's tree and mass errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ms2rank.base.softmax import softmax
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE
from ms2rank.formulas.candidates import formulas_of_mass
from ms2rank.formulas.elements import DEFAULT_ELEMENTS
from ms2rank.formulas.features import MASS_FEATURES, PRIOR_FEATURES, prior_features, ranking_features
from ms2rank.formulas.isotope_pattern import PrecursorIsotopes
from ms2rank.formulas.ranking import shortlist
from ms2rank.formulas.statistics import Perceptron, TreeStatistics
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.listwise import RankedList, fit_network
from ms2rank.training.trees.examples import TreeExample

_RIVALS = 64  # Each true formula is set against at most this many others of its mass.
_FIRST_ROUND_FORMULAS = 500  # The first, rough network learns from only this many.
_UNITS = 24  # This is the width of the network's hidden layer.
_PRIOR_EPOCHS, _PRIOR_DECAY = 30, 3e-4
_RANKER_EPOCHS, _RANKER_DECAY = 60, 1e-2
# Rivals are drawn by the rough network's flattened scores, and partly at random, so that any can be drawn.
_PROPOSAL_SHARPNESS = 0.7
_UNIFORM_SHARE = 0.1


def fit_prior(formulas: Sequence[Formula], rng: np.random.Generator) -> Perceptron:
    """A network whose score is the log probability of a formula among those of its mass.

    Nearly all rivals of a formula are absurd, so a first, rough network picks those worth learning from.
    """
    prior = Perceptron.indifferent(PRIOR_FEATURES)
    shuffled = [formulas[index] for index in rng.permutation(len(formulas))]
    for chosen in (shuffled[:_FIRST_ROUND_FORMULAS], shuffled):
        choices = [_choice(formula, prior, rng) for formula in chosen]
        prior = fit_network(choices, _UNITS, epochs=_PRIOR_EPOCHS, decay=_PRIOR_DECAY, rng=rng)
    return _normalised(prior, choices)


def _rivals(formula: Formula, rng: np.random.Generator) -> Ints:
    window = float(PRECURSOR_TOLERANCE.at(formula.mass))
    counts, _ = formulas_of_mass(formula.mass + rng.uniform(-window, window), window, DEFAULT_ELEMENTS)
    return counts[(counts != [formula.count(symbol) for symbol in DEFAULT_ELEMENTS.symbols]).any(axis=1)]


def _choice(formula: Formula, proposal: Perceptron, rng: np.random.Generator) -> RankedList:
    rivals = prior_features(_rivals(formula, rng), DEFAULT_ELEMENTS.symbols)
    offsets: Floats = np.zeros(len(rivals))
    if len(rivals) > _RIVALS:
        share = (1 - _UNIFORM_SHARE) * softmax(proposal(rivals) * _PROPOSAL_SHARPNESS)
        share += _UNIFORM_SHARE / len(share)
        drawn, times = np.unique(rng.choice(len(share), _RIVALS, p=share), return_counts=True)
        rivals, offsets = rivals[drawn], np.log(times / (share[drawn] * _RIVALS))
    own = prior_features(np.array([list(formula.values())]), tuple(formula))
    return RankedList(np.vstack((own, rivals)), np.append(0.0, offsets))


def _normalised(prior: Perceptron, choices: Sequence[RankedList]) -> Perceptron:
    """Shift scores so that the formulas of any one mass sum to about 1, which lets adducts compete."""
    totals = [np.logaddexp.reduce(prior(choice.features) + choice.offsets) for choice in choices]
    masses = np.array([[*choice.features[0, MASS_FEATURES], 1.0] for choice in choices])
    *slopes, intercept = np.linalg.lstsq(masses, totals)[0]
    linear = prior.linear.copy()
    linear[MASS_FEATURES] -= slopes
    return replace(prior, linear=linear, offset=prior.offset - float(intercept))


def formula_choice(example: TreeExample, spectrum: Spectrum, statistics: TreeStatistics) -> RankedList | None:
    """The shortlist as a search would make it, or None if it lacks the right formula or any rival."""
    builder = TreeBuilder(spectrum, FRAGMENT_TOLERANCE, statistics)
    candidates, _ = shortlist(
        PrecursorIsotopes(spectrum), builder, [example.adduct], PRECURSOR_TOLERANCE, DEFAULT_ELEMENTS
    )
    candidates.sort(key=lambda candidate: candidate.formula != example.formula)
    if len(candidates) < 2 or candidates[0].formula != example.formula:
        return None
    trees = [builder.build(candidate.formula, candidate.adduct) for candidate in candidates]
    priors = [candidate.prior for candidate in candidates]
    return RankedList(
        ranking_features(trees, priors, builder.peaks, PRECURSOR_TOLERANCE), np.zeros(len(trees))
    )


def fit_ranker(choices: Sequence[RankedList], rng: np.random.Generator) -> Perceptron:
    return fit_network(choices, _UNITS, epochs=_RANKER_EPOCHS, decay=_RANKER_DECAY, rng=rng)
