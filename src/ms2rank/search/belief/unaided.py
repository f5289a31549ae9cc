"""Read a spectrum with no database: the formulas that fit it, and the classes that its peaks point to."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.formula import Formula
from ms2rank.classes.classifier import Classifier
from ms2rank.scorers.analysis import Analysis
from ms2rank.search.formulas import FormulaSearcher
from ms2rank.search.ions import Ions
from ms2rank.search.options import SearchOptions

_WIDEST_PPM = 50.0  # of the precursor's window; a wider one holds so many formulas that none stands out


class Unaided(NamedTuple):
    precursor_mz: float
    formula_odds: Mapping[str, float]
    """Log probabilities. There are none where formulas cannot be searched."""
    classes: Callable[[str], Floats]
    """The probability of each class, if the compound has the given formula."""
    is_fixed: bool = False
    """Whether the user gave the only formula."""


def read_unaided(
    analysis: Analysis, ions: Ions, options: SearchOptions, classifier: Classifier, fixed: Formula | None
) -> Unaided:
    odds = formula_odds(analysis, ions, options) if fixed is None else {str(fixed): 0.0}
    return unaided_with(odds, analysis, ions, classifier)._replace(is_fixed=fixed is not None)


def formula_odds(analysis: Analysis, ions: Ions, options: SearchOptions) -> dict[str, float]:
    odds: dict[str, float] = {}
    spectrum = analysis.spectrum
    if not spectrum.low_resolution and options.precursor_window(spectrum).ppm <= _WIDEST_PPM:
        for hit in FormulaSearcher(options).rank(analysis, ions, top=0, hopeful_only=True).hits:
            odds[str(hit.formula)] = float(np.logaddexp(odds.get(str(hit.formula), -np.inf), hit.score))
    return odds


def unaided_with(
    odds: Mapping[str, float], analysis: Analysis, ions: Ions, classifier: Classifier
) -> Unaided:
    mz = analysis.spectrum.precursor_mz

    @cache
    def classes(written: str) -> Floats:
        formula = Formula.parse(written)
        adduct = min(ions.odds, key=lambda ion: round(abs(ion.mz(formula.mass) - mz), 1))
        return classifier.of_spectrum(analysis.annotation(formula, adduct))

    return Unaided(mz, odds, classes)
