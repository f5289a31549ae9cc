"""Rank the molecular formulas of a spectrum, with no database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import PRECURSOR_TOLERANCE, Tolerance
from ms2rank.formulas.elements import DEFAULT_ELEMENTS, Elements, parse_elements
from ms2rank.formulas.features import ranking_features
from ms2rank.formulas.isotope_pattern import PrecursorIsotopes
from ms2rank.formulas.shortlist import MAX_TREES, shortlist
from ms2rank.formulas.trees.building import TreeBuilder
from ms2rank.formulas.trees.tree import Tree
from ms2rank.spectra.spectrum import Spectrum

__all__ = ["DEFAULT_ELEMENTS", "Elements", "FormulaHit", "FormulaRanking", "parse_elements", "rank_formulas"]

MAX_ION_MASS = 3000.0  # An ion of more daltons has too many formulas to search.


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
