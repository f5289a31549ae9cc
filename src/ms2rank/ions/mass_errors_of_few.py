"""The mass error of a file with only a few spectra, where each peak alone fits too many formulas.

The fragments must all be parts of one precursor formula. Few formulas explain many peaks at one common
offset, so that ties the peaks together. It costs too much for a large file, which does not need it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.ions.mass_errors import (
    OFFSETS_PPM,
    SPREAD_ODDS,
    SPREADS_PPM,
    TOGETHER_SHARE,
    MassError,
    Reading,
    bell,
    estimate,
    log_likelihood,
    log_likelihood_of_readings,
    usual_density,
)
from ms2rank.ions.plausible_masses import FormulaMatches, plausible_matches

_PRECURSOR_FORMULAS = 60  # the most plausible ones within reach
_PRECURSOR_PPM = 2.5  # the standard deviation of a precursor's error around the offset of its fragments
_OTHER_FORMULA_SHARE = 0.03  # of precursors, whose formula the rules do not know
_WITHIN_REACH_PPM = OFFSETS_PPM[-1] + 5


class _Formulas(NamedTuple):
    """The formulas that one precursor may have."""

    error_ppm: Floats
    log_weight: Floats
    of_fragments: Floats
    """(formulas, spreads, offsets): the log likelihood of the fragments."""

    def fragment_likelihood(self) -> Floats:
        together = bell(self.error_ppm[:, None] - OFFSETS_PPM, _PRECURSOR_PPM)
        density = TOGETHER_SHARE * together + (1 - TOGETHER_SHARE) * usual_density(self.error_ppm)[:, None]
        odds = self.log_weight[:, None] + np.log(density * 2 * _WITHIN_REACH_PPM)
        return np.logaddexp.reduce(self.of_fragments + odds[:, None])

    def precursor_likelihood(self, fragments: MassError) -> Floats:
        """The fragments choose among the formulas, and each formula implies an offset."""
        odds = self.of_fragments + SPREAD_ODDS[:, None] + np.log(fragments.chances + 1e-300)
        odds = np.logaddexp.reduce(odds.reshape(len(odds), -1), axis=1) + self.log_weight
        chances = np.exp(odds - np.logaddexp.reduce(odds))
        misses = self.error_ppm[:, None] - OFFSETS_PPM
        densities = np.array([chances @ bell(misses, spread) for spread in SPREADS_PPM])
        return np.log(_OTHER_FORMULA_SHARE + densities * 2 * _WITHIN_REACH_PPM)


def errors_of_few(readings: Sequence[Reading]) -> tuple[MassError, MassError]:
    """Those of the precursors and of the fragments."""
    formulas = list(map(_formulas, readings))
    of_fragments, of_precursors = np.zeros((2, len(SPREADS_PPM), len(OFFSETS_PPM)))
    for reading, own in zip(readings, formulas, strict=True):
        untied = log_likelihood(reading.fragments, reading.polarity)
        of_fragments += (
            np.logaddexp(own.fragment_likelihood(), untied + np.log(_OTHER_FORMULA_SHARE)) if own else untied
        )
    fragments = estimate(of_fragments)
    for own in filter(None, formulas):
        of_precursors += own.precursor_likelihood(fragments)
    return estimate(of_precursors, beside=fragments), fragments


def _formulas(reading: Reading) -> _Formulas | None:
    if reading.precursor_mz is None:
        return None
    found = [_of_polarity(reading, sign) for sign in (1, -1) if reading.polarity in (0, sign)]
    error_ppm, weight, of_fragments = map(np.concatenate, zip(*found, strict=True))
    return _Formulas(error_ppm, np.log(weight / weight.sum()), of_fragments) if len(weight) else None


def _of_polarity(reading: Reading, polarity: int) -> tuple[Floats, Floats, Floats]:
    mz = np.array([reading.precursor_mz])
    precursors, fragments = plausible_matches(mz, polarity), plausible_matches(reading.fragments, polarity)
    error_ppm, weight = precursors.error_da / mz * 1e6, precursors.weight
    near = np.flatnonzero(np.abs(error_ppm) < _WITHIN_REACH_PPM)
    best = near[np.argsort(-weight[near], kind="stable")[:_PRECURSOR_FORMULAS]]
    weights = _as_parts(fragments, precursors.atoms[best], len(reading.fragments))
    used = weights.any(axis=0)
    of_fragments = log_likelihood_of_readings(
        reading.fragments, fragments.peak[used], fragments.error_da[used], weights[:, used]
    )
    return error_ppm[best], weight[best], of_fragments


def _as_parts(fragments: FormulaMatches, wholes: Floats, peaks: int) -> Floats:
    """(wholes, entries): each peak's weight, shared among its formulas that are parts of the whole."""
    # The root flattens the rules, because a fragment is like its precursor, however unusual that is.
    weights = (fragments.atoms <= wholes[:, None]).all(axis=2) * np.sqrt(fragments.weight)
    totals = weights @ (fragments.peak[:, None] == np.arange(peaks))
    return weights / (totals[:, fragments.peak] + 1e-300)
