"""Find the ion that was really fragmented, where a file states another m/z.

Every rule compares a spectrum only with itself, so drift does not matter, and none needs a database.
"""

from dataclasses import replace

from ms2rank.ions.isolation_windows import NARROWEST_HALF_WINDOW_DA, window_of
from ms2rank.ions.ms1_ions import (
    SAME_ION,
    has_isotope_peak,
    is_isotope_distance,
    monoisotopic_peak,
    peak_at,
    tallest_within,
)
from ms2rank.ions.neutral_masses import ion_of_neutral_mass
from ms2rank.spectra.resolution import rounding_of
from ms2rank.spectra.spectrum import Spectrum

_SET_MASS_ERROR_DA = 0.1  # a set mass is taken before the lock mass is applied, or is typed in
_MOST_ISOTOPE_STEPS = 2  # from a stated monoisotopic ion to the target, where MS1 cannot confirm it
_MOST_ISOTOPE_STEPS_IN_MS1 = 6
_LEAST_MONOISOTOPIC_HEIGHT = 0.1  # of the isolated peak; five bromines leave this much
_LEAST_SURVIVOR_HEIGHT = 0.05  # of the tallest MS2 peak

Correction = tuple[float, str]
"""The better m/z, and the words that say what was wrong."""


def corrected_precursor(spectrum: Spectrum, may_be_neutral: bool = True) -> tuple[Spectrum, list[str]]:
    """The spectrum with its right precursor, and notes on what was changed."""
    if spectrum.low_resolution:
        return spectrum, []
    notes = []
    stated_mz = spectrum.stated_precursor_mz or spectrum.precursor_mz
    for rule in (_outside_window, *([_neutral_mass] if may_be_neutral else []), _set_mass, _isotope_peak):
        if correction := rule(spectrum):
            mz, words = correction
            notes.append(f"the precursor m/z {spectrum.precursor_mz:.4f} {words} {mz:.4f}")
            spectrum = replace(
                spectrum, precursor_mz=mz, precursor_rounding=0.0, stated_precursor_mz=stated_mz
            )
    return spectrum, notes


def _outside_window(spectrum: Spectrum) -> Correction | None:
    """Instruments that guess the monoisotopic peak can name an m/z that they never let through."""
    mz, isolation, ms1 = spectrum.precursor_mz, spectrum.isolation, spectrum.ms1
    if isolation is None or window_of(isolation)[0] <= mz <= window_of(isolation)[1]:
        return None
    if _is_monoisotopic_ion_of_target(spectrum, isolation.target_mz):
        return None
    peak = tallest_within(ms1, isolation.target_mz, _SET_MASS_ERROR_DA)
    if ms1 is not None and peak is not None:
        return float(ms1.mz[peak]), "lies outside the isolation window: used the MS1 peak"
    if isolation.window is None or peak_at(spectrum.peaks, mz) is not None:
        return None
    return isolation.target_mz, "lies outside the isolation window: used the window's target"


def _is_monoisotopic_ion_of_target(spectrum: Spectrum, target_mz: float) -> bool:
    mz, charge, ms1 = spectrum.precursor_mz, max(spectrum.charge, 1), spectrum.ms1
    slack_da = float(SAME_ION.at(mz)) + rounding_of(target_mz)
    own, isolated = peak_at(ms1, mz), tallest_within(ms1, target_mz, slack_da)
    if ms1 is None or isolated is None:
        return is_isotope_distance(target_mz - mz, charge, _MOST_ISOTOPE_STEPS, slack_da)
    if own is None:
        return False
    if monoisotopic_peak(ms1, isolated, charge) == own:
        return True
    is_beyond_first = target_mz - mz > 1.5 / charge  # the first isotope peak has had its stricter test
    is_tall = ms1.intensity[own] >= _LEAST_MONOISOTOPIC_HEIGHT * ms1.intensity[isolated]
    fits = is_isotope_distance(target_mz - mz, charge, _MOST_ISOTOPE_STEPS_IN_MS1, slack_da)
    return bool(is_beyond_first and is_tall and fits)


def _neutral_mass(spectrum: Spectrum) -> Correction | None:
    if not (found := ion_of_neutral_mass(spectrum)):
        return None
    return found[0], f"is the neutral mass: used the peak of {found[1]} at"


def _set_mass(spectrum: Spectrum) -> Correction | None:
    """No scan has a peak at the stated m/z, but a nearby ion was there to be isolated."""
    mz, ms1, fragments = spectrum.precursor_mz, spectrum.ms1, spectrum.peaks
    if peak_at(ms1, mz) is not None or peak_at(fragments, mz) is not None:
        return None
    if ms1 is None:
        return _typed_set_mass(spectrum)
    peak = tallest_within(ms1, mz, NARROWEST_HALF_WINDOW_DA)
    if peak is None:
        return None
    found_mz = float(ms1.mz[peak])
    survives = peak_at(fragments, found_mz) is not None
    is_near_ion = abs(found_mz - mz) <= _SET_MASS_ERROR_DA and has_isotope_peak(
        ms1, peak, max(spectrum.charge, 1)
    )
    if not (survives or is_near_ion):
        return None
    return found_mz, "is not in MS1, and was taken as the quadrupole's set mass: used the MS1 peak"


def _typed_set_mass(spectrum: Spectrum) -> Correction | None:
    """With no MS1, as in a copied spectrum, a round setting gives way to the precursor's own strong peak."""
    fragments = spectrum.peaks
    peak = tallest_within(fragments, spectrum.precursor_mz, _SET_MASS_ERROR_DA)
    if peak is None or not (spectrum.isolation and spectrum.precursor_rounding):
        return None
    if fragments.intensity[peak] < _LEAST_SURVIVOR_HEIGHT * fragments.intensity.max():
        return None
    return float(fragments.mz[peak]), "is the quadrupole's set mass: used the MS2 peak"


def _isotope_peak(spectrum: Spectrum) -> Correction | None:
    if spectrum.ms1 is None or (peak := peak_at(spectrum.ms1, spectrum.precursor_mz)) is None:
        return None
    lightest = monoisotopic_peak(spectrum.ms1, peak, max(spectrum.charge, 1))
    if lightest == peak:
        return None
    return float(spectrum.ms1.mz[lightest]), "is an isotope peak: used the monoisotopic MS1 peak"
