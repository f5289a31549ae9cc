"""What else an isolation window let through: a second ion, or so many that no search makes sense."""

import math

from ms2rank.ions.ms1_ions import has_isotope_peak, peak_at, tallest_other_ion
from ms2rank.spectra.interpretation import DECONVOLUTE_FIRST, NOT_ISOLATED
from ms2rank.spectra.spectrum import Isolation, Spectrum

_WIDEST_WINDOW_DA = 15.0  # some instruments isolate a heavy precursor this widely
_WIDEST_BLIND_WINDOW_DA = 5.0  # wider ones need an ion at their centre, or they are steps of a SWATH cycle
NARROWEST_HALF_WINDOW_DA = 0.5  # assumed where the file states no window
_MIXED_HEIGHT = 1 / 3  # of the precursor; such an ion gives a quarter of the fragments


def wide_window_problem(spectrum: Spectrum) -> str:
    """Why a scan's fragments come from too many ions to search, or an empty string."""
    if spectrum.isolation is None or spectrum.isolation.window is None:
        return ""
    low, high = spectrum.isolation.window
    if math.isinf(high):
        return NOT_ISOLATED
    is_on_an_ion = peak_at(spectrum.ms1, spectrum.precursor_mz) is not None or not spectrum.precursor_rounding
    if high - low <= (_WIDEST_WINDOW_DA if is_on_an_ion else _WIDEST_BLIND_WINDOW_DA):
        return ""
    return (
        f"all ions from m/z {low:g} to {high:g} were fragmented together, as in all-ion or SWATH data: "
        + DECONVOLUTE_FIRST
    )


def mixture_notes(spectrum: Spectrum) -> list[str]:
    """A note if MS1 shows a second strong ion in the window."""
    ms1, charge = spectrum.ms1, max(spectrum.charge, 1)
    if ms1 is None or spectrum.isolation is None or spectrum.low_resolution:
        return []
    window = window_of(spectrum.isolation)
    other = tallest_other_ion(ms1, spectrum.precursor_mz, charge, window)
    if other is None:
        return []
    mixed = f"the spectrum is mixed: MS1 has another ion in the isolation window, m/z {ms1.mz[other]:.4f}"
    if (own := peak_at(ms1, spectrum.precursor_mz)) is None:
        return [f"{mixed}, and not the precursor"] if has_isotope_peak(ms1, other, charge) else []
    height = ms1.intensity[other] / ms1.intensity[own]
    return [f"{mixed}, at {height:.0%} of the precursor's height"] if height >= _MIXED_HEIGHT else []


def window_of(isolation: Isolation) -> tuple[float, float]:
    target_mz = isolation.target_mz
    return isolation.window or (target_mz - NARROWEST_HALF_WINDOW_DA, target_mz + NARROWEST_HALF_WINDOW_DA)
