"""The answers that a query may have, and the evidence for each as numbers.

The answer is one of the leading hits; or a close isomer of the best hit that is no candidate; or another
compound of one of the formulas; or nothing that was considered, as for noise. These states are disjoint, so
one posterior over them gives every claim, and the claims cannot contradict each other.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.compounds.compound import TRANSFORMED
from ms2rank.ions.ion_evidence import AdductKind, kind_of
from ms2rank.scorers.library import GOOD_MATCH
from ms2rank.search.result import FormulaMatch, Hit, QueryResult
from ms2rank.search.support import UNRANKED_NATS

LEADING_HITS = 12
CLOSE_SIMILARITY = 0.5
"""Isomers this alike differ in where a group sits, and seldom in their skeleton."""

_FURTHEST_NATS = 8.0  # a rival further behind is as hopeless as this
_LONGEST_LIST = 500  # longer ones are too rare in the fit
_FITTED_SIZES = (210_000, 1_250_000)  # of the fit's databases; a larger one is likelier to hold the answer
_TYPICAL_MZ = 330.0
_HIT_FITS = (
    *("precursor.fit", "fingerprint.cosine", "fingerprint.score"),
    *("fragmenter.score", "fragmenter.likely", "fragmenter.overlap", "fragmenter.found"),
)
_FORMULA_FITS = ("precursor.fit", "tree.score", "tree.explained", "tree.accuracy", "tree.losses")

# No spectrum of the fit has an isotope pattern or a reference spectrum, so these weights are set.
_USUAL_ISOTOPE_FIT, _MOST_FOR_ISOTOPES = -2.0, 1.0
_IMPOSSIBLE_ISOTOPE_FIT = -4.0  # as for one chlorine, whose M+2 is 32%, where 15% was measured
_ANOTHER_MASS_PPM = 10_000.0  # A list is ranked whatever its masses, but no precursor is this far off.
_LIBRARY_NATS = 4.0  # for a perfect match, and half as much for one at `GOOD_MATCH`


class States(NamedTuple):
    """In the order: each of `hits`, a close isomer if there is a hit, each of `formulas`, and nothing."""

    hits: Sequence[Hit]
    """Each structure once, and each lipid's shorthand once."""
    formulas: Sequence[FormulaMatch]
    formula_of: Sequence[str | None]
    """For each state, its neutral formula."""
    hit_inputs: Floats
    """(hits, inputs). The first row is also the close isomer's."""
    formula_inputs: Floats
    """(formulas, inputs)."""
    offsets: Floats
    """For each state, the log odds that are set and not fitted."""
    is_supported: Sequence[bool]
    """For each state, whether a peak or the isotope pattern speaks for it, and pattern and mass allow it."""

    @property
    def first_formula(self) -> int:
        return len(self.hits) + bool(self.hits)


def states_of(result: QueryResult) -> States:
    matches = {match.formula: match for match in result.formulas}
    distinct: dict[str, Hit] = {}
    for hit in result.hits:
        if hit.fingerprint and str(hit.structure.neutral_formula) in matches:
            distinct.setdefault(hit.lipid or hit.structure.smiles, hit)
    hits = list(distinct.values())[:LEADING_HITS]
    names = [str(hit.structure.neutral_formula) for hit in hits]
    context = _context(result, hits)
    of_formulas = {name: _of_formula(match, result.formulas) for name, match in matches.items()}
    of_hits = _of_hits(hits, names)

    def listed(formula: str) -> list[float]:
        """Compounds come in isomers, so a formula whose candidates fit is likelier."""
        if formula not in names:
            return [0.0] * 7
        at = names.index(formula)
        best, behind = hits[at], min(hits[0].score - hits[at].score, _FURTHEST_NATS)
        fits = best.fits["fragmenter.score"], best.fits["fingerprint.cosine"]
        return [1, math.log(names.count(formula)), behind, *fits, best.prior or 0, best.origin == TRANSFORMED]

    formula_of = [*names, *names[:1], *matches]
    offsets = [_isotope_odds(matches[name]) for name in formula_of]
    for at, hit in enumerate(hits):
        mismatch = 1 - hit.fits.get("library.identity", 0.0)
        offsets[at] += _LIBRARY_NATS * max(1 - mismatch / (2 * (1 - GOOD_MATCH)), 0)
    return States(
        hits,
        result.formulas,
        [*formula_of, None],
        np.array(
            [[*own, *of_formulas[name], *context] for own, name in zip(of_hits, names, strict=True)], float
        ),
        np.array([[*listed(name), *own, *context] for name, own in of_formulas.items()], float),
        np.array([*offsets, 0.0]),
        [*(_is_supported(matches[name]) for name in formula_of), True],
    )


def similarity(one: Hit, other: Hit) -> float:
    """Tanimoto's, of the atoms' surroundings."""
    first, second = int.from_bytes(one.fingerprint), int.from_bytes(other.fingerprint)
    return (first & second).bit_count() / ((first | second).bit_count() or 1)


def _context(result: QueryResult, hits: Sequence[Hit]) -> list[float]:
    """How much the spectrum says, and what it was searched in."""
    assert result.quality and result.precursor_mz
    peaks, richness, is_low_resolution = result.quality
    return [
        math.log1p(peaks),
        math.log1p(richness),
        math.log(min(max(result.precursor_mz, 80), 1200) / _TYPICAL_MZ),
        is_low_resolution,
        result.is_of_list,
        result.has_prior,
        math.log1p(min(result.candidates, _LONGEST_LIST)),
        math.log(min(max(result.database_size / _FITTED_SIZES[0], 1), _FITTED_SIZES[1] / _FITTED_SIZES[0])),
        max((hit.fits["fragmenter.score"] for hit in hits), default=0.0),
    ]


def _of_formula(match: FormulaMatch, formulas: Sequence[FormulaMatch]) -> list[float]:
    is_ranked = any(each.score > UNRANKED_NATS for each in formulas)
    behind = max(each.fits["tree.explained"] for each in formulas) - match.fits["tree.explained"]
    return [
        match.score if is_ranked else -2.0,
        math.exp(match.score) if is_ranked else 0.3,
        *(match.fits[name] for name in _FORMULA_FITS),
        math.asinh(match.fits["tree.odds"]),
        math.log1p(match.explained.peaks),
        match.explained.intensity,
        behind,
        dict(match.adduct.change) != {"H": match.adduct.polarity} or match.adduct.molecules > 1,
    ]


def _of_hits(hits: Sequence[Hit], formulas: Sequence[str]) -> list[list[float]]:
    """How each hit stands among its rivals, what is known of it, and how well it fits by itself."""
    if not hits:
        return []
    scores, evidence = np.array([(hit.score, hit.evidence) for hit in hits]).T
    priors = scores - evidence
    of_scores, of_evidence = _log_shares(scores), _log_shares(evidence)
    rows = []
    for at, hit in enumerate(hits):
        rivals = [other for other in range(len(hits)) if other != at]
        isomers = [other for other in rivals if formulas[other] == formulas[at]]
        peaks, intensity = hit.explained or (0, 0.0)
        rows.append(
            [
                *(of_scores[at], math.exp(of_scores[at]), of_evidence[at], math.exp(of_evidence[at])),
                *(_lead(scores, at, rivals), _lead(evidence, at, rivals), _lead(evidence, at, isomers)),
                *(
                    math.log1p(len(isomers)),
                    max((similarity(hit, hits[each]) for each in isomers), default=0),
                ),
                *(priors[at], math.tanh(priors[at]), priors[at] - max(priors[isomers], default=0)),
                *(hit.origin == TRANSFORMED, hit.lipid is not None, max(hit.ion_odds or 0, -_FURTHEST_NATS)),
                *(hit.fits[name] for name in _HIT_FITS),
                *(math.log1p(peaks), intensity),
            ]
        )
    return rows


def _log_shares(log_odds: Floats) -> Floats:
    return np.maximum(log_odds - np.logaddexp.reduce(log_odds), -_FURTHEST_NATS)


def _lead(log_odds: Floats, at: int, rivals: Sequence[int]) -> float:
    """With no rival, it is the lead over a typical wrong structure."""
    lead = log_odds[at] - max(log_odds[each] for each in rivals) if rivals else _FURTHEST_NATS / 2
    return float(min(max(lead, 0), _FURTHEST_NATS))


def _isotope_odds(match: FormulaMatch) -> float:
    if match.isotope_fit is None:
        return 0.0
    return min(2 * (match.isotope_fit - _USUAL_ISOTOPE_FIT), _MOST_FOR_ISOTOPES)


def _is_supported(match: FormulaMatch) -> bool:
    is_ruled_out = match.isotope_fit is not None and match.isotope_fit < _IMPOSSIBLE_ISOTOPE_FIT
    is_ruled_out |= abs(match.error_ppm) > _ANOTHER_MASS_PPM
    # The tree of a water loss starts at the whole ion, and so explains the precursor's own peak too.
    fragments = match.explained.peaks - (kind_of(match.adduct) is AdductKind.WATER_LOSS)
    return not is_ruled_out and (fragments > 0 or _isotope_odds(match) > 0)
