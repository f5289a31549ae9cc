"""Rank a spectrum's molecular formulas, with no database. Cheap scores choose which of them get a tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import PRECURSOR_TOLERANCE, Tolerance
from ms2rank.formulas.candidates import MAX_FORMULAS, formulas_of_mass
from ms2rank.formulas.elements import DEFAULT_ELEMENTS, Elements, alphabet_of, parse_elements
from ms2rank.formulas.features import prior_features, ranking_features
from ms2rank.formulas.ionisation import ionisation_of
from ms2rank.formulas.isotope_pattern import PrecursorIsotopes
from ms2rank.formulas.screen import explained_peaks
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.formulas.trees.tree import Tree
from ms2rank.spectra.spectrum import Spectrum

# Each stage costs more for a formula than the one before, so each takes fewer formulas.
MAX_PATTERNS = 1500  # This many get their isotope pattern compared.
MAX_SCREENED = 500  # This many are screened by how well their subformulas explain the peaks.
MAX_TREES = 30  # This many get a fragmentation tree.

_SCREENED_PEAKS = 24  # The screen looks only at this many of the strongest peaks.
_SCREEN_WEIGHT = 0.4  # The screen's score counts this much beside the prior and the mass error.
_MASS_ERROR_EXPONENT = 2.5  # The precursor's error follows Student's t with four degrees of freedom.

__all__ = ["DEFAULT_ELEMENTS", "Elements", "FormulaHit", "FormulaRanking", "parse_elements", "rank_formulas"]

MAX_ION_MASS = 3000.0  # An ion of more daltons has too many formulas to search.


class _Effort(NamedTuple):
    """How many formulas each stage takes, and how far behind the best they may be, in nats."""

    listed: int
    screened: int
    screen_reach: float
    trees: int
    tree_reach: float


_ALL = _Effort(MAX_FORMULAS, MAX_SCREENED, np.inf, MAX_TREES, np.inf)
_HOPEFUL = _Effort(1500, 100, 10.0, 8, 7.0)


@dataclass(frozen=True)
class FormulaCandidate:
    formula: Formula
    adduct: Adduct
    prior: float
    isotope_score: float
    cheap_score: float


def shortlist(
    isotopes: PrecursorIsotopes,
    builder: TreeBuilder,
    adducts: Sequence[Adduct],
    tolerance: Tolerance,
    elements: Elements,
    hopeful_only: bool = False,
) -> tuple[list[FormulaCandidate], list[str]]:
    """At most `MAX_TREES` candidates, best first, and notes on the search."""
    effort = _HOPEFUL if hopeful_only else _ALL
    candidates, notes = [], []
    for adduct in dict.fromkeys(adducts):
        found, adduct_notes = _of_adduct(isotopes, builder, adduct, tolerance, elements, effort)
        candidates += found
        notes += adduct_notes
    candidates.sort(key=lambda candidate: -candidate.cheap_score)
    least = candidates[0].cheap_score - effort.tree_reach if candidates else 0
    return [each for each in candidates[: effort.trees] if each.cheap_score >= least], notes


def _of_adduct(
    isotopes: PrecursorIsotopes,
    builder: TreeBuilder,
    adduct: Adduct,
    tolerance: Tolerance,
    elements: Elements,
    effort: _Effort,
) -> tuple[list[FormulaCandidate], list[str]]:
    spectrum = isotopes.spectrum
    mass = adduct.neutral_mass(spectrum.precursor_mz)
    window = float(tolerance.at(spectrum.precursor_mz)) * abs(adduct.charge) / adduct.molecules
    is_own_ion = not adduct.change and adduct.molecules == 1  # [M]+ is a radical or a permanent cation.
    counts, complete = formulas_of_mass(mass, window, elements, is_own_ion, effort.listed)
    notes = [] if complete else ["work limit: formulas with the rarest sets of elements were not tried"]

    columns = tuple(dict.fromkeys((*elements.symbols, *adduct.change)))
    counts = np.hstack((counts, np.zeros((len(counts), len(columns) - len(elements.symbols)), np.int64)))
    ions = counts * adduct.molecules + _row(adduct.change, columns)
    possible = np.flatnonzero((ions >= 0).all(axis=1))
    counts, ions = counts[possible], ions[possible]
    prior = builder.statistics.prior(prior_features(counts, columns))
    score = prior - _MASS_ERROR_EXPONENT * np.log1p(
        ((counts @ alphabet_of(columns).mass - mass) / window * 2) ** 2
    )

    isotope_score = np.zeros(len(counts))
    kept = _best(score, MAX_PATTERNS)
    if spectrum.ms1 is not None:
        pattern = isotopes.pattern(abs(adduct.charge), tolerance)
        if pattern is None:
            notes.append("the MS1 peaks show no isotope pattern of the precursor")
        else:
            isotope_score[kept] = pattern.log_likelihood(ions[kept], columns)
            score += isotope_score

    kept = kept[_best(score[kept], effort.screened, effort.screen_reach)]
    score[kept] += _SCREEN_WEIGHT * _explained(counts[kept], columns, adduct, builder)
    return [
        FormulaCandidate(
            Formula(dict(zip(columns, counts[index].tolist(), strict=True))),
            adduct,
            float(prior[index]),
            float(isotope_score[index]),
            float(score[index]),
        )
        for index in kept[_best(score[kept], effort.trees, effort.tree_reach)]
    ], notes


def _best(score: Floats, count: int, reach: float = np.inf) -> Ints:
    indices = np.argpartition(-score, count)[:count] if len(score) > count else np.arange(len(score))
    indices = indices[score[indices] >= score.max(initial=-np.inf) - reach]
    return indices[np.lexsort((indices, -score[indices]))]


def _row(formula: Formula, columns: tuple[str, ...]) -> Ints:
    return np.array([formula.count(symbol) for symbol in columns], np.int64)


def _explained(counts: Ints, columns: tuple[str, ...], adduct: Adduct, builder: TreeBuilder) -> Floats:
    ionisation = ionisation_of(adduct)
    roots = (counts * adduct.molecules + _row(ionisation.rest, columns)).clip(0)
    roots = np.column_stack((roots, np.full(len(roots), bool(ionisation.carrier), np.int64)))
    targets = builder.peaks.targets(ionisation)
    highest = np.sort(_best(targets.score, _SCREENED_PEAKS))
    return explained_peaks(
        roots,
        alphabet_of(columns, ionisation.carrier.mass),
        targets.take(highest),
        builder.statistics.fragment_tables[adduct.polarity],
        ionisation.hydrogens,
    )


@dataclass(frozen=True)
class FormulaHit:
    formula: Formula
    """The neutral molecule."""
    adduct: Adduct
    score: float
    """The natural logarithm of the formula's share of the probability, among those that got a tree."""
    error_ppm: float
    """The precursor's m/z, measured minus exact."""
    tree: Tree


@dataclass(frozen=True)
class FormulaRanking:
    hits: tuple[FormulaHit, ...]
    """The best formula comes first. If there is none, `notes` says why."""
    notes: tuple[str, ...] = ()


def rank_formulas(
    spectrum: Spectrum,
    adducts: Sequence[Adduct],
    *,
    precursor_tolerance: Tolerance = PRECURSOR_TOLERANCE,
    elements: Elements = DEFAULT_ELEMENTS,
    top: int = 10,
    builder: TreeBuilder | None = None,
    isotopes: PrecursorIsotopes | None = None,
    adduct_odds: Mapping[Adduct, float] | None = None,
    hopeful_only: bool = False,
) -> FormulaRanking:
    """The `top` best formulas as any of `adducts`; with `top=0`, all that got a tree.

    `hopeful_only` saves the time of formulas that cannot come first, and so shortens the list.
    A caller that has the spectrum's `builder` and `isotopes` shares their work by giving them.
    """
    light = [adduct for adduct in adducts if spectrum.precursor_mz * abs(adduct.charge) <= MAX_ION_MASS]
    too_heavy = f"work limit: ions above {MAX_ION_MASS:,.0f} Da are not searched for formulas"
    if adducts and not light:
        return FormulaRanking((), (too_heavy,))
    tolerance = Tolerance(precursor_tolerance.ppm, max(precursor_tolerance.da, spectrum.precursor_rounding))
    builder, isotopes = builder or TreeBuilder(spectrum), isotopes or PrecursorIsotopes(spectrum)
    candidates, notes = shortlist(isotopes, builder, light, tolerance, elements, hopeful_only)
    if len(light) < len(adducts):
        notes.append(too_heavy)
    if not candidates:
        notes.append(f"no formula of the elements {elements} matches the precursor")
        return FormulaRanking((), tuple(dict.fromkeys(notes)))

    trees = [builder.build(candidate.formula, candidate.adduct) for candidate in candidates]
    features = ranking_features(
        trees, [candidate.prior for candidate in candidates], builder.peaks, tolerance
    )
    # Libraries have no MS1 peaks to learn from, so the pattern's likelihood is added as it is.
    scores = builder.statistics.ranker(features) + [candidate.isotope_score for candidate in candidates]
    if adduct_odds:
        scores += [adduct_odds[candidate.adduct] for candidate in candidates]
    scores -= np.logaddexp.reduce(scores)
    hits = [
        FormulaHit(tree.formula, tree.adduct, score, float(tree.error_ppm[0]), tree)
        for tree, score in zip(trees, scores.tolist(), strict=True)
    ]
    hits.sort(key=lambda hit: -hit.score)

    if len(trees) == MAX_TREES and not 0 < top <= MAX_TREES:
        notes.append(f"only the {MAX_TREES} likeliest formulas are ranked")
    if spectrum.low_resolution:
        notes.append("low-resolution fragments say little about the formula")
    elif not any(tree.explained_peaks for tree in trees):
        notes.append("no fragment peak is explained, so the ranking rests on the precursor alone")
    return FormulaRanking(tuple(hits[: top or None]), tuple(dict.fromkeys((*notes, *hits[0].tree.notes))))
