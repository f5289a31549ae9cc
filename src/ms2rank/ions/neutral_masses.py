"""Notice a precursor that is really the molecule's neutral mass, as hand-made files often have it."""

import numpy as np

from ms2rank.chem.adducts import Adduct, default_adducts, parse_adduct
from ms2rank.chem.formula import PROTON_MASS, Formula
from ms2rank.chem.tolerance import Tolerance
from ms2rank.ions.ms1_ions import is_carbon_isotope, tallest_within
from ms2rank.spectra.common_fragments import likeliest_drift_ppm
from ms2rank.spectra.spectrum import Peaks, Spectrum

# A neutral mass is usually computed, so the peaks can have drifted away from it.
_COMPUTED_MASS = Tolerance(ppm=25.0, da=0.003)
_EXACT_MATCH = Tolerance(ppm=4.0, da=0.0015)
_PROTON_LESS_CARBON_13_DA = 0.0039
_SAME_SPECTRUM = Tolerance(ppm=8.0, da=0.002)  # for a difference of two peaks, in which drift cancels
_ABSENT_WITHIN_DA = 0.1  # any peak this near the stated mass may be its own ion
_MOST_ROUNDING_DA = 0.005  # two decimals
_LEAST_HEIGHT = 0.05  # of the tallest peak; noise above the precursor rarely reaches it
_LEAST_HEIGHT_ALONE = 0.2  # for a peak that no loss speaks for
_ISOTOPES_REACH_DA = 4.5
_OTHER_ADDUCTS = ("[M+Na]+", "[M+NH4]+", "[M+HCOO]-")
# Whole molecules that ions lose. From a mass one proton off, the same peaks would be losses of radicals.
_COMMON_LOSSES = (
    *("H2O", "NH3", "CO", "CO2", "CH2O2", "CH2O", "CH4O", "C2H2O", "C2H4O2", "H4O2", "H5NO", "CH2O3"),
    *("C2H4", "C3H6", "C4H8", "HCN", "CH5N", "C2H7N", "CHNO", "C2H3NO", "HCl", "HF", "HBr", "SO2", "SO3"),
    *("H3PO4", "C5H8O4", "C6H10O4", "C6H10O5", "C6H8O6", "CH3"),
)
_LOSS_MASSES = np.array([Formula.parse(loss).mass for loss in _COMMON_LOSSES])


def ion_of_neutral_mass(spectrum: Spectrum) -> tuple[float, Adduct] | None:
    """The peak and adduct that show the stated precursor to be a neutral mass, if any do.

    No peak may lie at the stated mass. That keeps a radical cation, and an ion with its 13C peak, in place.
    """
    mass = spectrum.precursor_mz
    if spectrum.isolation or spectrum.low_resolution:  # an instrument never reports a neutral mass
        return None
    if spectrum.charge > 1 or spectrum.precursor_rounding > _MOST_ROUNDING_DA:
        return None
    if any(
        tallest_within(peaks, mass, _ABSENT_WITHIN_DA) is not None for peaks in (spectrum.ms1, spectrum.peaks)
    ):
        return None
    for adduct in _adducts_to_try(spectrum):
        expected_mz = adduct.mz(mass)
        width_da = float(_COMPUTED_MASS.at(expected_mz)) + spectrum.precursor_rounding
        if spectrum.ms1 is not None:
            peak = tallest_within(spectrum.ms1, expected_mz, width_da)
            if peak is not None and spectrum.ms1.intensity[peak] == spectrum.ms1.intensity.max():
                return float(spectrum.ms1.mz[peak]), adduct
        peak = tallest_within(spectrum.peaks, expected_mz, width_da)
        if peak is not None and _is_the_precursor(spectrum, peak, adduct):
            return float(spectrum.peaks.mz[peak]), adduct
    return None


def _adducts_to_try(spectrum: Spectrum) -> list[Adduct]:
    if spectrum.adduct:
        return [spectrum.adduct]
    others = [adduct for adduct in map(parse_adduct, _OTHER_ADDUCTS) if adduct.polarity == spectrum.polarity]
    return [*default_adducts(spectrum.polarity), *others]


def _is_the_precursor(spectrum: Spectrum, peak: int, adduct: Adduct) -> bool:
    """Whether an MS2 peak is strong, is the last such, and fits the losses better than the stated mass."""
    peaks, mass = spectrum.peaks, spectrum.precursor_mz
    mz = float(peaks.mz[peak])
    height = peaks.intensity / peaks.intensity.max()
    is_one_proton_away = abs(mz - mass) < 2 * PROTON_MASS
    # Sodium and other adducts often get into the spectrum of a protonated ion as weak peaks.
    least_height = _LEAST_HEIGHT if is_one_proton_away or spectrum.adduct else _LEAST_HEIGHT_ALONE
    is_last = not ((height >= _LEAST_HEIGHT) & (peaks.mz > mz + _ISOTOPES_REACH_DA)).any()
    if height[peak] < least_height or not is_last or is_carbon_isotope(peaks, peak):
        return False
    lead = _lost_height(peaks, mz, _SAME_SPECTRUM) - _lost_height(peaks, mass, _COMPUTED_MASS)
    if spectrum.adduct and not is_one_proton_away:
        return lead >= 0

    # The stated mass may have drifted with the peaks, or have been computed.
    drift_da = 1e-6 * mz * likeliest_drift_ppm(spectrum, adduct.polarity)
    errors = mz - adduct.mz(mass) - np.array([0.0, drift_da])
    is_nearer_to_carbon_13 = (np.abs(errors + _PROTON_LESS_CARBON_13_DA) < np.abs(errors)).all()
    if is_one_proton_away and mz > mass and is_nearer_to_carbon_13:
        return False
    is_exact = np.abs(errors).min() <= _EXACT_MATCH.at(mz) + spectrum.precursor_rounding
    # A peak below the stated mass could be the loss of a hydrogen, so it must be the tallest.
    is_tall = height[peak] >= (_LEAST_HEIGHT_ALONE if mz > mass else 1.0)
    return bool(lead > _LEAST_HEIGHT or (lead >= 0 and is_exact and is_tall))


def _lost_height(peaks: Peaks, precursor_mz: float, tolerance: Tolerance) -> float:
    """The summed height of the peaks that a common loss from this precursor would give."""
    errors = np.abs(precursor_mz - peaks.mz[:, None] - _LOSS_MASSES)
    return float(
        peaks.intensity[(errors <= tolerance.at(precursor_mz)).any(axis=1)].sum() / peaks.intensity.max()
    )
