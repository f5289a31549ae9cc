"""Form a query's `Belief` from its ranking, and from what its spectrum says with no database."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ms2rank.base.resources import DATA
from ms2rank.base.types import Floats
from ms2rank.classes.classifier import Classifier, StructureProfile
from ms2rank.scorers.fused.confidence import HIGHEST, WITHOUT_FRAGMENTS
from ms2rank.scorers.library import GOOD_MATCH
from ms2rank.search.belief.belief import MOST_LABELS, NATURAL_SHARE, Belief
from ms2rank.search.belief.chances import AnswerKind, Chances, Setting, candidate_inputs, kinds_of
from ms2rank.search.belief.lineup import Lineup
from ms2rank.search.belief.unaided import Unaided
from ms2rank.search.belief.unlisted import (
    OTHER_FORMULA,
    class_inputs,
    class_probabilities,
    formula_inputs,
    formula_probabilities,
)

WEIGHTS = DATA / "belief_weights.json"

CLOSE_SIMILARITY = 0.5
"""Isomers this alike differ in where a group sits, and seldom in their skeleton."""
SAME_FIT_NATS = 2.3
"""The spectrum does not tell an isomer from the best hit if it makes it less than ten times less likely."""
CLOSE_PLACES = 10
"""Close isomers are sought among the hits that are shown by default."""

_MOST_FORMULAS = 5  # the others are never the likeliest
_DIGITS = 5
_LEAST_LIKELIHOOD = 1e-6


@cache
def fitted_weights() -> Mapping[str, Any]:
    return json.loads(WEIGHTS.read_bytes())


@dataclass(frozen=True)
class BeliefFormer:
    classifier: Classifier
    weights: Mapping[str, Any]

    def __call__(self, lineup: Lineup | None, unaided: Unaided, setting: Setting) -> Belief:
        structures = lineup.structures if lineup else ()
        profiles = [self.classifier.of_structure(each) for each in structures]
        unlisted = self.unlisted_formulas(lineup, unaided)
        by_peaks = of_spectrum(unaided, unlisted, len(self.classifier.taxonomy))
        of_unlisted = class_probabilities(
            class_inputs(by_peaks, lineup, profiles), np.array(self.weights["classes"])
        )
        # A row for each structure and one for an unlisted compound, and a column for each kind.
        joint = np.zeros((len(structures) + 1, len(AnswerKind)))
        joint[-1, AnswerKind.ABSENT] = 1
        if lineup:
            agreements = self.classifier.agreements(by_peaks, profiles)
            inputs = candidate_inputs(lineup, profiles, agreements, unaided.formula_odds, setting)
            network = self.weights["untransformed" if setting.lacks_products else "candidates"]
            chances = Chances(network)(lineup, inputs)
            joint[np.arange(len(structures)), kinds_of(lineup)] = chances[:-2]
            joint[-1, [AnswerKind.LITTLE_KNOWN, AnswerKind.ABSENT]] = (
                chances[-2],
                max(chances[-1], _LEAST_LIKELIHOOD),
            )
        likelihoods, given, classes = _by_origin(
            joint, np.array([*(each.classes for each in profiles), of_unlisted], float)
        )

        formulas = {name: share * given[-1] for name, share in unlisted.items()}
        for formula, own in zip(lineup.formulas if lineup else (), given, strict=False):
            formulas[formula] = formulas.get(formula, 0) + own
        labels = np.argsort(-classes.max(axis=1), kind="stable")[:MOST_LABELS]
        likeliest = sorted(formulas, key=lambda name: (-formulas[name].max(), name))[:_MOST_FORMULAS]
        return Belief(
            [float(f"{each:.{_DIGITS}g}") for each in likelihoods],
            {structures[at].smiles: _rounded(given[at]) for at in close_isomers(lineup, profiles)},
            {name: _rounded(formulas[name]) for name in likeliest},
            labels.tolist(),
            _rounded(classes[labels]),
            HIGHEST if lineup and lineup.fit("tree.explained")[0] > 0 else WITHOUT_FRAGMENTS,
            [structures[at].smiles for at in np.flatnonzero(lineup.library_match >= GOOD_MATCH).tolist()]
            if lineup
            else [],
        )

    def unlisted_formulas(self, lineup: Lineup | None, unaided: Unaided) -> dict[str, float]:
        if unaided.is_fixed:
            return dict.fromkeys(unaided.formula_odds, 1.0)
        inputs = formula_inputs(unaided.formula_odds, lineup, unaided.precursor_mz)
        probabilities = formula_probabilities(inputs, np.array(self.weights["formulas"]))
        return {name: value for name, value in probabilities.items() if name != OTHER_FORMULA}


def _by_origin(joint: Floats, classes: Floats) -> tuple[Floats, Floats, Floats]:
    """Split each `AnswerKind` into natural and synthetic, since most studies are nearly all one or the other.

    From (compounds, 3) and (compounds, labels), to the six likelihoods, and to each compound's and each
    label's probability given each of the six kinds.
    """
    natural = classes[:, 1:].sum(axis=1)
    origins = np.column_stack([natural / NATURAL_SHARE, classes[:, 0] / (1 - NATURAL_SHARE)])
    split = (joint[:, :, None] * origins[:, None]).reshape(len(joint), -1)
    likelihoods = split.sum(axis=0)
    given = split / np.maximum(likelihoods, 1e-300)
    # A structure has its class whatever the study is like. Only an unlisted compound's follows the origin.
    labels = classes[:-1].T @ given[:-1]
    labels[1:, ::2] += np.outer(classes[-1, 1:] / max(natural[-1], 1e-300), given[-1, ::2])
    labels[0, 1::2] += given[-1, 1::2]
    return likelihoods, given, labels


def of_spectrum(unaided: Unaided, formulas: Mapping[str, float], labels: int) -> Floats:
    """The classes by the two likeliest formulas. With no formula, the peaks cannot be read."""
    if not (likeliest := sorted(formulas, key=lambda name: (-formulas[name], name))[:2]):
        return np.full(labels, 1 / labels)
    shares = np.array([formulas[name] for name in likeliest])
    return shares / shares.sum() @ np.array([unaided.classes(name) for name in likeliest])


def close_isomers(lineup: Lineup | None, profiles: Sequence[StructureProfile]) -> list[int]:
    """The places of the best hit, and of the isomers that resemble it and fit about as well."""
    if lineup is None:
        return []
    return [
        place
        for place, structure in enumerate(lineup.structures[:CLOSE_PLACES])
        if structure.formula == lineup.structures[0].formula
        and lineup.evidence[place] >= lineup.evidence[0] - SAME_FIT_NATS
        and profiles[place].similarity(profiles[0]) >= CLOSE_SIMILARITY
    ]


def _rounded(values: Floats) -> Any:
    return values.round(_DIGITS).tolist()
