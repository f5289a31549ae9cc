"""Estimate the offset and the spread of measured masses, from how well formulas explain them.

Each pair of an offset and a spread on a grid gets a likelihood. A peak is either some plausible formula,
measured with that error, or something that the rules do not know. No single peak settles it, but many agree.
"""

from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.ions.plausible_masses import CHEMISTRIES, WINDOW_DA, plausible_matches

OFFSETS_PPM = np.arange(-40, 40.1, 0.5)
SPREADS_PPM = np.array([1.0, 1.5, 2.2, 3.2, 4.5, 6.5, 9.0, 13.0])
FLAT_BELOW_MZ = 200.0  # below this, the errors of an instrument are constant in Da rather than in ppm
ACCURATE_PPM = 1.5  # the standard deviation of the offsets of files that are well calibrated
TOGETHER_SHARE = 0.7  # of the files whose precursors have the same offset as their fragments

_DRIFTED_SHARE, _DRIFT_PPM = 0.15, 12.0  # of the files, and the standard deviation of their offsets
_UNEXPLAINED_SHARE = 0.3  # of strong peaks: noise, isotopes, rare elements, or far outside the spread
_SAME_MASS_DA = 0.01
_NEGLIGIBLE_WEIGHT = 0.005  # as a share of a peak's formulas
_USUAL_SPREAD_PPM = 2.0  # what a few peaks leave the estimate near
SPREAD_ODDS = -0.5 * (np.log(SPREADS_PPM / _USUAL_SPREAD_PPM) / 0.6) ** 2


class Reading(NamedTuple):
    """The masses of one spectrum that can tell its error."""

    polarity: int
    precursor_mz: float | None
    fragments: Floats
    """The strongest first, with the precursor's own peak."""
    own_peak_mz: float | None = None


class MassError(NamedTuple):
    offset_ppm: float
    """The likeliest value of measured less true."""
    spread_ppm: float
    """The standard deviation of single peaks around the offset."""
    chances: Floats
    """The probability of each of `OFFSETS_PPM`."""

    def chance_within(self, ppm: float, of: float) -> float:
        return float(self.chances[np.abs(OFFSETS_PPM - of) <= ppm].sum())

    def reach(self, start: float, chance: float) -> float:
        """The least distance in ppm from `start` within which the offset lies with this chance."""
        distances = np.abs(OFFSETS_PPM - start)
        order = np.argsort(distances, kind="stable")
        return float(distances[order][self.chances[order].cumsum().searchsorted(chance)])


def log_likelihood(mz: Floats, polarity: int) -> Floats:
    """(spreads, offsets), for peaks of one polarity, or of either if it is 0."""
    # A mass that recurs is one piece of evidence: if it is misread once, it is misread every time.
    mz = mz[np.unique((mz / _SAME_MASS_DA).round(), return_index=True)[1]]
    readings = [_by_chemistry(mz, sign) for sign in (1, -1) if polarity in (0, sign)]
    shares = np.log([chemistry.share / len(readings) for chemistry in CHEMISTRIES] * len(readings))
    return np.logaddexp.reduce(np.concatenate(readings) + shares[:, None, None])


def _by_chemistry(mz: Floats, polarity: int) -> Floats:
    peak, error_da, weights, _ = plausible_matches(mz, polarity)
    reach_da = (OFFSETS_PPM[-1] + 2 * SPREADS_PPM[-1]) * 1e-6 * np.maximum(mz[peak], FLAT_BELOW_MZ)
    kept = (weights.max(axis=0) > _NEGLIGIBLE_WEIGHT) & (np.abs(error_da) < reach_da)
    return log_likelihood_of_readings(mz, peak[kept], error_da[kept], weights[:, kept])


def log_likelihood_of_readings(mz: Floats, peak: Ints, error_da: Floats, weights: Floats) -> Floats:
    """(rows of `weights`, spreads, offsets). Each entry is one reading of a `peak`, in the peaks' order."""
    total = np.zeros((len(weights), len(SPREADS_PPM), len(OFFSETS_PPM)))
    spreads = SPREADS_PPM.astype(np.float32)[:, None]
    for own_mz, start, stop in zip(
        mz.tolist(), *(peak.searchsorted(np.arange(len(mz)) + end) for end in (0, 1)), strict=True
    ):
        scale_da = 1e-6 * max(own_mz, FLAT_BELOW_MZ)
        misses = ((error_da[start:stop, None] - 1e-6 * own_mz * OFFSETS_PPM) / scale_da).astype(np.float32)
        # The cap keeps the exponential out of the slow range of numbers that are nearly zero.
        bells = np.exp(-0.5 * np.minimum(np.square(misses[:, None] / spreads), 60)) / spreads
        height = (1 - _UNEXPLAINED_SHARE) * WINDOW_DA / (scale_da * np.sqrt(2 * np.pi))
        total += np.log(_UNEXPLAINED_SHARE + np.tensordot(height * weights[:, start:stop], bells, 1))
    return total


def bell(distance_ppm: Floats, width_ppm: float) -> Floats:
    """The density of a normal distribution."""
    return np.exp(-0.5 * (distance_ppm / width_ppm) ** 2) / (width_ppm * np.sqrt(2 * np.pi))


def usual_density(offset_ppm: Floats) -> Floats:
    """How common an offset is among files. Most are accurate."""
    return (1 - _DRIFTED_SHARE) * bell(offset_ppm, ACCURATE_PPM) + _DRIFTED_SHARE * bell(
        offset_ppm, _DRIFT_PPM
    )


def estimate(likelihood: Floats, beside: MassError | None = None) -> MassError:
    """The likeliest offset and its spread. Precursors lean on the error of the fragments `beside` them."""
    prior = usual_density(OFFSETS_PPM)
    if beside:
        together = bell(OFFSETS_PPM[:, None] - OFFSETS_PPM, ACCURATE_PPM) @ beside.chances
        prior = TOGETHER_SHARE * together + (1 - TOGETHER_SHARE) * prior
    odds = likelihood + np.log(prior) + SPREAD_ODDS[:, None]
    shares = np.exp(odds - odds.max())
    of_offsets = shares.sum(axis=0) / shares.sum()
    best = int(of_offsets.argmax())
    spread = np.exp(np.average(np.log(SPREADS_PPM), weights=shares[:, best]))
    return MassError(float(OFFSETS_PPM[best]), round(float(spread), 1), of_offsets)
