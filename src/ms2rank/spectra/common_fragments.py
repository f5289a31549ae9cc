"""What a spectrum's light fragments show of its polarity, with no candidate in mind.

Each polarity has its own common fragments, and an anion is two electrons, or 1.1 mDa, heavier than the
cation of the same formula. Drift can mimic that difference, so every drift is tried.
"""

from functools import cache

import numpy as np

from ms2rank.base.resources import data_table
from ms2rank.base.types import Floats
from ms2rank.chem.formula import ELECTRON_MASS, Formula
from ms2rank.spectra.spectrum import Spectrum

TABLE = "fragment_signs.tsv"
HEAVIEST_FRAGMENT_MZ = 200.0  # above it, formulas lie too close together to be told by mass alone

_PEAKS_FOR_EACH_SPECTRUM = 12
_LOWEST_HEIGHT = 0.02  # of the tallest fragment
_PLAIN_DRIFTS_PPM = np.arange(-24.0, 24.1, 1.5)
_PLAIN_PRIOR = 0.8 * np.exp(-0.5 * (_PLAIN_DRIFTS_PPM / 3) ** 2) / 5.0 + 0.2 / len(_PLAIN_DRIFTS_PPM)
# A well calibrated Orbitrap still reads light ions too high, by an excess that fades between these m/z.
_EXCESS_DA, _EXCESS_FADES_MZ, _EXCESS_DRIFTS_PPM = 0.0008, (50.0, 160.0), np.array([-1.5, 0.0, 1.5])
_EXCESS_PRIOR = 0.08  # for each of its drifts
# The ways in which masses can be off: each has a drift, an excess and a prior.
_DRIFTS_PPM = np.concatenate((_PLAIN_DRIFTS_PPM, _EXCESS_DRIFTS_PPM))
_EXCESSES_DA = np.repeat([0.0, _EXCESS_DA], [len(_PLAIN_DRIFTS_PPM), len(_EXCESS_DRIFTS_PPM)])
_DRIFT_PRIOR = np.concatenate((_PLAIN_PRIOR, np.full(len(_EXCESS_DRIFTS_PPM), _EXCESS_PRIOR)))
_SPREADS_DA = np.array([0.0001, 0.0003, 0.001])  # from the best Orbitrap to an ordinary time-of-flight
_NEIGHBOURS = np.arange(-2, 2)  # the listed fragments on both sides of a peak that could explain it
_UNSEEN_SHARE = 3e-5  # for a listed fragment that the library has only in the other polarity
_BACKGROUND_PER_DA = 0.01  # the density of peaks that are no listed fragment


def telling_peaks(spectrum: Spectrum) -> Floats:
    """The m/z of the tallest light fragments."""
    mz, intensity = spectrum.peaks.mz, spectrum.peaks.intensity
    is_fragment = mz < spectrum.precursor_mz - 0.5
    floor = _LOWEST_HEIGHT * intensity.max(where=is_fragment, initial=0)
    wanted = np.flatnonzero(is_fragment & (mz < HEAVIEST_FRAGMENT_MZ) & (intensity >= floor))
    return mz[wanted[np.argsort(-intensity[wanted], kind="stable")[:_PEAKS_FOR_EACH_SPECTRUM]]]


def positive_log_odds(spectrum: Spectrum) -> float:
    """How much likelier the fragments are as cations than as anions, in nats."""
    mz = telling_peaks(spectrum)
    return float(np.log(_weight_of_each_drift(mz, 1).sum() / _weight_of_each_drift(mz, -1).sum()))


def _weight_of_each_drift(mz: Floats, polarity: int) -> Floats:
    """The prior of each drift times the likelihood of the peaks, which is averaged over the spreads."""
    excess = _EXCESSES_DA[:, None] * np.interp(mz, _EXCESS_FADES_MZ, (1.0, 0.0))
    mz_by_drift = (mz - excess) / (1 + 1e-6 * _DRIFTS_PPM[:, None])
    known_mz, share = _known_fragments(polarity)
    near = (known_mz.searchsorted(mz_by_drift)[..., None] + _NEIGHBOURS).clip(0, len(known_mz) - 1)
    spreads = _SPREADS_DA[:, None, None, None]
    deviations = (known_mz[near] - mz_by_drift[..., None]) / spreads
    # This is Student's t with two degrees of freedom, whose heavy tails allow for a few stray peaks.
    density = (share[near] * (2 + deviations**2) ** -1.5 / spreads).sum(axis=-1)
    return _DRIFT_PRIOR * (1 + density / _BACKGROUND_PER_DA).prod(axis=-1).mean(axis=0)


def _known_fragments(polarity: int) -> tuple[Floats, Floats]:
    """Their m/z in ascending order, and the share of all peaks that each has."""
    masses, positive, negative = _table()
    return masses - polarity * ELECTRON_MASS, (positive if polarity > 0 else negative) / 1e6 + _UNSEEN_SHARE


@cache
def _table() -> Floats:
    rows = data_table(TABLE)
    return np.array(
        [(Formula.parse(r["formula"]).mass, int(r["positive"]), int(r["negative"])) for r in rows]
    ).T
