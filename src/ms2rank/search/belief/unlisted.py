"""The formula and the class of a compound that is none of the leading candidates."""

from collections.abc import Mapping, Sequence

import numpy as np

from ms2rank.base.softmax import softmax
from ms2rank.base.types import Floats
from ms2rank.classes.classifier import StructureProfile
from ms2rank.search.belief.lineup import Lineup

OTHER_FORMULA = ""
"""Stands for every formula that was not considered."""

_FURTHEST_NATS = 12.0
_TYPICAL_MZ = 330.0
_VOTE_NATS = (
    2.0  # a candidate's vote falls by e for so many nats, since a wrong one is not much likelier for them
)
_LEAST_PROBABILITY = 1e-4  # of a class, so that neither the spectrum nor the candidates can rule one out


def formula_inputs(
    formula_odds: Mapping[str, float], lineup: Lineup | None, precursor_mz: float
) -> dict[str, list[float]]:
    """What speaks for each formula. A database's formulas are likelier, since compounds come in isomers."""
    size = float(np.log(precursor_mz / _TYPICAL_MZ))
    listed: dict[str, list[int]] = {}
    for index, formula in enumerate(lineup.formulas if lineup else ()):
        listed.setdefault(formula, []).append(index)
    inputs = {OTHER_FORMULA: [1, size, *[0.0] * 8]}
    for formula in {**formula_odds, **listed}:
        odds = max(formula_odds.get(formula, -np.inf), -_FURTHEST_NATS) if formula_odds else 0.0
        of_candidates = [0.0] * 6
        if lineup and (own := listed.get(formula)):
            totals, fit = lineup.evidence + lineup.prior, lineup.fit("fragmenter.score")[own].max()
            behind = min(totals.max() - totals[own].max(), _FURTHEST_NATS)
            of_candidates = [1, size, np.log(len(own)), -behind, fit, int(lineup.is_transformed[own].all())]
        inputs[formula] = [0, 0, odds, odds * size, *of_candidates]
    return inputs


def formula_probabilities(inputs: Mapping[str, Sequence[float]], weights: Floats) -> dict[str, float]:
    return dict(zip(inputs, softmax(np.array(list(inputs.values()), float) @ weights).tolist(), strict=True))


def class_inputs(of_spectrum: Floats, lineup: Lineup | None, profiles: Sequence[StructureProfile]) -> Floats:
    """(labels, inputs). A wrong candidate that fits well is often of the right class, so each votes."""
    spectrum, nothing = np.log(of_spectrum + _LEAST_PROBABILITY), np.zeros(len(of_spectrum))
    is_synthetic = np.arange(len(of_spectrum)) == 0
    if lineup is None:
        return np.column_stack([is_synthetic, spectrum, *[nothing] * 3])
    votes = softmax(lineup.evidence / _VOTE_NATS)
    voted = np.log(votes @ np.array([each.classes for each in profiles]) + 10 * _LEAST_PROBABILITY)
    agreement = votes @ lineup.fit("fingerprint.cosine")
    return np.column_stack([is_synthetic, spectrum, spectrum * agreement, voted, voted * agreement])


def class_probabilities(inputs: Floats, weights: Floats) -> Floats:
    return softmax(inputs @ weights)
