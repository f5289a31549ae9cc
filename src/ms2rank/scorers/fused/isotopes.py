"""The fit of each candidate's formula to the precursor's measured isotope pattern."""

from collections.abc import Sequence

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import PRECURSOR_TOLERANCE
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Candidate

_WORST_NATS = -6.0  # a worse fit tells no more, because the pattern may be of two compounds
_DIGITS = 6


def isotope_scores(analysis: Analysis, candidates: Sequence[Candidate]) -> Floats:
    """The log likelihood: 0 for a perfect fit, and for all when the spectrum has no pattern."""
    if analysis.spectrum.ms1 is None or analysis.spectrum.low_resolution:
        return np.zeros(len(candidates))
    ions = [(structure.formula, structure.charge, adduct) for structure, adduct, _ in candidates]
    by_charge: dict[int, dict[tuple[str, int, Adduct], Formula]] = {}
    for ion, (structure, adduct, _) in dict(zip(ions, candidates, strict=True)).items():
        formula = structure.neutral_formula * adduct.molecules + adduct.change
        if min(formula.values(), default=0) > 0:
            by_charge.setdefault(abs(adduct.charge), {})[ion] = formula
    scores = dict.fromkeys(ions, 0.0)
    for charge, formulas in by_charge.items():
        if pattern := analysis.isotopes.pattern(charge, PRECURSOR_TOLERANCE):
            elements = sorted({symbol for formula in formulas.values() for symbol in formula})
            counts = np.array([[*map(formula.count, elements)] for formula in formulas.values()])
            # Rounded, so that a formula's fit does not depend on which others were computed with it.
            fits = pattern.log_likelihood(counts, elements).clip(_WORST_NATS).round(_DIGITS)
            scores.update(zip(formulas, fits.tolist(), strict=True))
    return np.array([scores[ion] for ion in ions])
