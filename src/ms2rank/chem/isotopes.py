"""Isotope patterns, merged to one peak for each nominal mass."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from rdkit import Chem

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.formula import Formula, atom_mass, element_of

# The convolution is circular, so it runs over more nominal masses than any small molecule's pattern has.
_PERIOD = 128
# For the first few peaks a shorter one is enough, if higher masses are damped lest they wrap around.
_FEW_PEAKS, _SHORT_PERIOD, _DAMPING = 6, 20, 0.35
_NEGLIGIBLE = 1e-12  # A smaller probability is only the rounding error of the Fourier transform.
_MAX_NEUTRON_SHIFT = 12  # No natural isotope is more nucleons away from its element's commonest one.


def isotope_pattern(formula: Formula, peaks: int = 5) -> tuple[Floats, Floats]:
    """The masses and the probabilities of the monoisotopic peak and those after it."""
    shift, probability = isotope_patterns(np.array([list(formula.values())]), list(formula), peaks)
    return formula.mass + shift[0], probability[0]


def isotope_patterns(counts: Ints, elements: Sequence[str], peaks: int) -> tuple[Floats, Floats]:
    """Each peak's mean distance in Da from the monoisotopic mass, and its probability: formulas × peaks.

    A pattern is the convolution of its atoms' patterns, so the logarithm of its Fourier transform is
    linear in `counts` (formulas × elements). Isotope labels such as `D` count as pure.
    """
    logarithms, defects, inverse = _tables(tuple(elements), peaks)
    transform = np.exp(counts @ logarithms)
    probability, weighted_defect = (transform @ inverse).real, (transform * (counts @ defects) @ inverse).real
    present = probability > _NEGLIGIBLE
    defect = np.divide(weighted_defect, probability, out=np.zeros_like(probability), where=present)
    return defect + np.arange(peaks, dtype=np.float64), np.where(present, probability, 0.0)


@lru_cache(maxsize=256)
def _tables(elements: tuple[str, ...], peaks: int) -> tuple[Array, Array, Array]:
    """Each atom's log Fourier transform, its mass defects' transform divided by that, and the inverse."""
    probabilities, defects = (np.array(part) for part in zip(*map(_isotopes, elements), strict=True))
    is_short = peaks <= _FEW_PEAKS and not probabilities[:, _PERIOD // 2 :].any()  # Lighter isotopes wrap.
    period, damping = (_SHORT_PERIOD, _DAMPING) if is_short else (_PERIOD, 1.0)
    damped = probabilities[:, :period] * damping ** np.arange(period)
    transform, units = np.fft.rfft(damped), np.eye(period // 2 + 1)
    inverse = (np.fft.irfft(units) - 1j * np.fft.irfft(1j * units)) / damping ** np.arange(period)
    return np.log(transform), np.fft.rfft(damped * defects[:, :period]) / transform, inverse[:, :peaks].copy()


@cache
def _isotopes(symbol: str) -> tuple[Floats, Floats]:
    """One atom's probability and mass defect, by the nucleons that it has more than the commonest isotope."""
    table, common = Chem.GetPeriodicTable(), atom_mass(symbol)
    probability, defect = np.zeros(_PERIOD), np.zeros(_PERIOD)
    if element_of(symbol) == symbol:
        for step in range(-min(_MAX_NEUTRON_SHIFT, round(common) - 1), _MAX_NEUTRON_SHIFT + 1):
            nucleons = round(common) + step
            probability[step] = table.GetAbundanceForIsotope(symbol, nucleons)
            defect[step] = table.GetMassForIsotope(symbol, nucleons) - common - step
    if not probability.any():
        probability[0], defect[0] = 1.0, 0.0
    return probability / probability.sum(), defect
