"""What the confidence needs of a query beyond its hits: its formulas, its classes and how much it says."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.classes.classifier import shipped_classifier
from ms2rank.formulas.ranking import FormulaHit
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fused.evidence import formula_fits, isotope_fits
from ms2rank.scorers.protocol import Explained
from ms2rank.search.formulas import FormulaSearcher
from ms2rank.search.ions import Ions
from ms2rank.search.options import SearchOptions
from ms2rank.search.readings import Trial
from ms2rank.search.result import FormulaMatch, Hit, Labels, SpectrumQuality

UNRANKED_NATS = -12.0
"""The score of a hit's formula that the search with no database did not find."""

_OWN_FORMULAS = 4  # of the search with no database; a later one is never the likeliest
_CLASSIFIED_FORMULAS = 2
_LABELS_OF_HIT, _LABELS_OF_FORMULA = 6, 30
_FINGERPRINT_BITS = 1024
_WIDEST_PPM = 50.0  # of the precursor's window; a wider one holds so many formulas that none stands out


def described(hit: Hit) -> Hit:
    """With its classes and a fingerprint."""
    profile = shipped_classifier().of_structure(hit.structure)
    bits = sum({1 << key % _FINGERPRINT_BITS for key in profile.surroundings})
    fingerprint = bits.to_bytes(_FINGERPRINT_BITS // 8)
    return replace(hit, classes=_likeliest(profile.classes, _LABELS_OF_HIT), fingerprint=fingerprint)


def quality_of(analysis: Analysis) -> SpectrumQuality:
    spectrum, heights = analysis.spectrum, analysis.builder.peaks.intensity
    richness = float(np.sqrt(heights / heights.max(initial=1e-30)).sum())
    return SpectrumQuality(len(heights), richness, spectrum.low_resolution)


def own_formulas(options: SearchOptions, analysis: Analysis, ions: Ions) -> Sequence[FormulaHit]:
    """The best of a search with no database, which is made once for each analysis."""
    spectrum = analysis.spectrum
    if spectrum.low_resolution or options.precursor_window(spectrum).ppm > _WIDEST_PPM:
        return ()
    if analysis.own_formulas is None:
        analysis.own_formulas = FormulaSearcher(options).rank(analysis, ions, top=0, hopeful_only=True).hits
    return analysis.own_formulas


def formulas_of(
    trial: Trial, options: SearchOptions, hits: Sequence[tuple[Hit, Analysis]], given: Formula | None
) -> list[FormulaMatch]:
    """Those of the leading hits, and the best of a search with no database; or only the one `given`.

    `trial` is the best hit's reading, and each hit comes with the analysis of its own.
    """
    analysis, ions, spectrum = trial.analysis, trial.ions, trial.analysis.spectrum
    scores: dict[Formula, float] = {}
    adducts: dict[Formula, Adduct] = {}
    if given:
        scores[given] = 0.0
        adducts[given] = min(ions.odds, key=lambda ion: abs(ion.mz(given.mass) - spectrum.precursor_mz))
    else:
        for each in own_formulas(options, analysis, ions):
            scores[each.formula] = float(np.logaddexp(scores.get(each.formula, -np.inf), each.score))
            adducts.setdefault(each.formula, each.adduct)
    chosen = {formula: (adducts[formula], analysis) for formula in list(scores)[:_OWN_FORMULAS]}
    listed = [(hit.structure.neutral_formula, (hit.adduct, own)) for hit, own in hits if hit.fingerprint]
    classified = [*list(chosen)[:_CLASSIFIED_FORMULAS], *(formula for formula, _ in listed[:1])]
    chosen |= dict(reversed(listed))  # A formula takes the ion of its best hit.
    return [
        _match(own, formula, adduct, scores.get(formula, UNRANKED_NATS), formula in classified)
        for formula, (adduct, own) in chosen.items()
        if can_form(formula, adduct)
    ]


def can_form(formula: Formula, adduct: Adduct) -> bool:
    """Whether an organic molecule of this formula has the atoms that the ion has lost."""
    ion = formula * adduct.molecules + adduct.change
    return "C" in formula and min(*formula.values(), *ion.values(), 1) > 0


def _match(
    analysis: Analysis, formula: Formula, adduct: Adduct, score: float, has_classes: bool
) -> FormulaMatch:
    annotation, expected = analysis.annotation(formula, adduct), adduct.mz(formula.mass)
    tree, classes = annotation.tree, shipped_classifier().of_spectrum(annotation) if has_classes else None
    return FormulaMatch(
        formula=str(formula),
        adduct=adduct,
        score=max(score, UNRANKED_NATS),
        error_ppm=(analysis.spectrum.precursor_mz / expected - 1) * 1e6,
        explained=Explained(tree.explained_peaks, tree.explained_intensity),
        fits={**formula_fits(analysis.spectrum, annotation, expected), "tree.odds": tree.score},
        isotope_fit=isotope_fits(analysis, [(formula, adduct)]).get((formula, adduct)),
        classes=() if classes is None else _likeliest(classes, _LABELS_OF_FORMULA),
    )


def _likeliest(probabilities: Floats, count: int) -> Labels:
    labels = np.argsort(-probabilities, kind="stable")[:count]
    return list(zip(labels.tolist(), probabilities[labels].astype(float).round(4).tolist(), strict=True))
