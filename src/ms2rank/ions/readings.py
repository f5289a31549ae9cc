"""The ways to read a query's precursor: its m/z, isotope peak, charge and adduct, each with its log odds.

Nothing is decided here. The file's own reading is always among them, and the search weighs them all.
The odds are set and not fitted: `CLEAR_NATS` where a measured peak shows a reading, and less for a hint.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import log, log1p

import numpy as np

from ms2rank.chem.adducts import default_adducts, parse_adduct
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE
from ms2rank.ions.calibrants import calibrants_of, ppm_in_da
from ms2rank.ions.isolation_windows import NARROWEST_HALF_WINDOW_DA, window_of
from ms2rank.ions.mass_error import STRAY_SHARE, MassError
from ms2rank.ions.ms1_ions import (
    SAME_ION,
    has_isotope_peak,
    is_isotope_distance,
    monoisotopic_peak,
    peak_at,
    tallest_within,
)
from ms2rank.spectra.cleaning import fragment_charge
from ms2rank.spectra.resolution import rounding_of
from ms2rank.spectra.spectrum import Spectrum

_LIKELY_NATS = 2.0
CLEAR_NATS, _DOUBTFUL, _HOPELESS = 3.0, -3.0, -8.0
_OTHER_ADDUCT = -4.0  # against the one that the file states
_SET_MASS_ERROR_DA = 0.1  # a set mass is taken before the lock mass is applied, or is typed in
_MOST_ISOTOPE_STEPS = 2  # from a stated monoisotopic ion to the target, where MS1 cannot confirm it
_COMPUTED_MASS_PPM, _DRIFTED_PPM = 4.0, 25.0  # how far a peak usually, and at most, lies from a computed m/z
_OTHER_IONS = tuple(map(parse_adduct, ("[M+Na]+", "[M+NH4]+", "[M+HCOO]-")))  # beside a neutral mass
_STRONG = 0.05  # of the tallest peak; noise rarely reaches it
_LIGHT_ION_MZ = 250.0  # lighter ions seldom hold two charges
_TAIL_SPREADS, _USUAL_SPREAD_PPM = 2.5, 2.9  # the latter gives the default tolerance
_SURE_NATS = 10.0  # with these odds of an error of its own, a spectrum pays half the usual price for it
_SET_MASS_SPREADS = 2.5  # precursors that scatter this much more than the fragments were not measured


@dataclass(frozen=True, eq=False)
class Reading:
    measured: Spectrum
    """With this reading's precursor, charge and adduct, and with its mass error still in it."""
    log_odds: float = 0.0
    words: tuple[str, ...] = ()
    """How it departs from the file, for the message. The file's own reading has no need of any."""
    isotope: int = 0
    """The isotope peak that was isolated, as in M+2. `measured` has the monoisotopic m/z."""
    error: MassError = MassError()  # noqa: RUF009
    is_stated: bool = True

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.error.removed_from(self.measured)

    @property
    def is_likely(self) -> bool:
        """Whether it is always searched. The others are only if the likely ones fit badly."""
        return self.log_odds >= -_LIKELY_NATS

    @property
    def notes(self) -> tuple[str, ...]:
        before, after = self.measured, self.spectrum
        tallest = before.peaks.intensity.argmax()
        shifts = {
            "precursor": after.precursor_mz / before.precursor_mz,
            "fragments": after.peaks.mz[tallest] / before.peaks.mz[tallest],
        }
        moves = [
            f"{what} by {ppm:+d} ppm" for what, ratio in shifts.items() if (ppm := round(1e6 * ratio - 1e6))
        ]
        return (*self.words, f"recalibrated: {' and '.join(moves)}") if moves else self.words

    def but(self, log_odds: float, words: str, measured: Spectrum) -> "Reading":
        log_odds += self.log_odds
        return Reading(measured, log_odds, (*self.words, words), self.isotope, self.error, is_stated=False)

    def moved(self, log_odds: float, mz: float, cause: str) -> "Reading":
        old = self.measured
        stated = old.stated_precursor_mz or old.precursor_mz
        new = replace(old, precursor_mz=float(mz), precursor_rounding=0.0, stated_precursor_mz=stated)
        return self.but(log_odds, f"the precursor m/z {old.precursor_mz:.4f} {cause} {mz:.4f}", new)

    def as_isotope_of(self, log_odds: float, mz: float, cause: str) -> "Reading":
        steps = round((self.measured.precursor_mz - mz) * fragment_charge(self.measured))
        return replace(self.moved(log_odds, mz, f"is an isotope peak: {cause}"), isotope=steps)


def in_order(readings: Iterable[Reading]) -> tuple[Reading, ...]:
    """The likeliest first, at 0. The file's own is never further behind than a clear peak puts it."""
    ordered = sorted(readings, key=lambda each: -each.log_odds)
    best = ordered[0].log_odds
    odds = (max(each.log_odds - best, -CLEAR_NATS if each.is_stated else -np.inf) for each in ordered)
    return tuple(
        replace(each, log_odds=own) if own != each.log_odds else each
        for each, own in zip(ordered, odds, strict=True)
        if own > _HOPELESS
    )


def precursor_readings(stated: Reading, neutral_odds: float) -> Iterator[Reading]:
    """From the spectrum's own peaks, so drift does not matter. `neutral_odds` are the file's."""
    isolated = [stated]
    if not stated.measured.low_resolution:
        isolated += [*_isolated_ion(stated), *_ions_of_neutral_mass(stated, neutral_odds)]
    for each in isolated:
        yield each
        ms1, mz = each.measured.ms1, each.measured.precursor_mz
        if ms1 is None or each.measured.low_resolution or (peak := peak_at(ms1, mz)) is None:
            continue
        if (lightest := monoisotopic_peak(ms1, peak, fragment_charge(each.measured))) != peak:
            yield each.as_isotope_of(CLEAR_NATS, ms1.mz[lightest], "used the monoisotopic MS1 peak")


def _isolated_ion(stated: Reading) -> Iterator[Reading]:
    """The ion that went through the quadrupole, where the stated m/z is a setting or a guess."""
    spectrum = stated.measured
    mz, ms1, peaks, isolation = spectrum.precursor_mz, spectrum.ms1, spectrum.peaks, spectrum.isolation
    survives = peak_at(peaks, mz) is not None
    if isolation and not window_of(isolation)[0] <= mz <= window_of(isolation)[1]:
        target, cause = isolation.target_mz, "lies outside the isolation window: used the"
        if ms1 is not None and (peak := tallest_within(ms1, target, _SET_MASS_ERROR_DA)) is not None:
            # If the stated ion is that peak's monoisotopic one, the file is right.
            if monoisotopic_peak(ms1, peak, fragment_charge(spectrum)) != peak_at(ms1, mz):
                yield stated.moved(CLEAR_NATS, ms1.mz[peak], f"{cause} MS1 peak")
        elif isolation.window and not survives:
            slack_da = float(SAME_ION.at(mz)) + rounding_of(target)
            if not is_isotope_distance(target - mz, fragment_charge(spectrum), _MOST_ISOTOPE_STEPS, slack_da):
                yield stated.moved(CLEAR_NATS, target, f"{cause} window's target")
    elif survives or peak_at(ms1, mz) is not None:
        return
    elif ms1 is not None and (peak := tallest_within(ms1, mz, NARROWEST_HALF_WINDOW_DA)) is not None:
        is_near_ion = abs(ms1.mz[peak] - mz) <= _SET_MASS_ERROR_DA and has_isotope_peak(
            ms1, peak, fragment_charge(spectrum)
        )
        odds = CLEAR_NATS if is_near_ion or peak_at(peaks, ms1.mz[peak]) is not None else _DOUBTFUL
        cause = "is not in MS1, and was taken as the quadrupole's set mass: used the MS1 peak"
        yield stated.moved(odds, ms1.mz[peak], cause)
    elif spectrum.precursor_rounding and (peak := tallest_within(peaks, mz, _SET_MASS_ERROR_DA)) is not None:
        is_clear = isolation and peaks.intensity[peak] >= _STRONG * peaks.intensity.max()
        cause = "is the quadrupole's set mass: used the MS2 peak"
        yield stated.moved(CLEAR_NATS if is_clear else _DOUBTFUL, peaks.mz[peak], cause)


def _ions_of_neutral_mass(stated: Reading, file_odds: float) -> Iterator[Reading]:
    """Hand-made files often state the molecule's mass. Then no peak lies there, and one lies at its ion."""
    spectrum = stated.measured
    mass, scans = spectrum.precursor_mz, [each for each in (spectrum.ms1, spectrum.peaks) if each]
    if spectrum.isolation or spectrum.charge > 1 or spectrum.precursor_rounding >= _SET_MASS_ERROR_DA / 2:
        return
    if any(tallest_within(peaks, mass, _SET_MASS_ERROR_DA) is not None for peaks in scans):
        return
    usual = [spectrum.adduct] if spectrum.adduct else default_adducts(spectrum.polarity)
    others = [ion for ion in _OTHER_IONS if ion.polarity == spectrum.polarity and not spectrum.adduct]
    for adduct in (*usual, *others):
        mz = adduct.mz(mass)
        for peaks in scans:
            peak = tallest_within(peaks, mz, _DRIFTED_PPM * ppm_in_da(mz) + spectrum.precursor_rounding)
            if peak is not None:
                off = max(abs(peaks.mz[peak] - mz) - spectrum.precursor_rounding, 0) / ppm_in_da(mz)
                odds = file_odds + log(peaks.intensity[peak] / peaks.intensity.max())
                # A peak below the stated mass may be a loss of hydrogen, and other adducts often leak in.
                odds -= log1p((off / _COMPUTED_MASS_PPM) ** 2) + 1.5 * (mz < mass or adduct in others)
                yield stated.moved(odds, peaks.mz[peak], f"is the neutral mass: used the peak of {adduct} at")
                break
        else:
            if adduct in usual:
                yield stated.moved(file_odds + _HOPELESS, mz, f"is the neutral mass: used {adduct} at")


def calibrated_readings(reading: Reading, error: MassError) -> Iterator[Reading]:
    """With the file's mass error removed, and also with it left in where that makes a difference."""
    spectrum = reading.measured
    # Set masses, as from an inclusion list, scatter far more than the precursors' own peaks.
    if error.precursor.tolerance_ppm(PRECURSOR_TOLERANCE) and not spectrum.low_resolution:
        width_da = 3 * error.precursor.spread_ppm * ppm_in_da(spectrum.precursor_mz)
        peak = tallest_within(spectrum.peaks, spectrum.precursor_mz, width_da)
        if peak is not None and error.precursor.spread_ppm > _SET_MASS_SPREADS * error.fragments.spread_ppm:
            own = reading.moved(1.0, spectrum.peaks.mz[peak], "is a set mass: used its own MS2 peak")
            yield replace(own, error=error._replace(precursor=error.fragments))
    # The more spectra agree on an error, the less likely is one that is free of it.
    yield from _in_steps(reading, error, log(STRAY_SHARE) * error.spectra / (error.spectra + 2))


def further_readings(reading: Reading) -> Iterator[Reading]:
    """The tails of the file's error: an error that the spectrum's own peaks show, or a far precursor."""
    error, unlikely = reading.error, replace(reading, log_odds=log(STRAY_SHARE), is_stated=False)
    if not error.spectra or error.is_shared or reading.measured.low_resolution:
        return
    if (own := calibrants_of(reading.measured)) and (stray := error.of_stray(own)):
        words = (*reading.words, "its own peaks agree on a mass error that the file does not share")
        odds = unlikely.log_odds / (1 + max(stray[0], 0) / _SURE_NATS)
        yield from [*_in_steps(replace(unlikely, words=words, log_odds=odds), stray[1], 0.0)][:-1]
    spread = _TAIL_SPREADS * max(error.precursor.spread_ppm, _USUAL_SPREAD_PPM)
    yield replace(unlikely, error=error._replace(precursor=error.precursor._replace(spread_ppm=spread)))


def _in_steps(reading: Reading, error: MassError, odds_of_less: float) -> Iterator[Reading]:
    """`error`, then with the precursor's curve that `reading` had, then with both of them."""
    spectrum, old = reading.measured, reading.error
    yield (corrected := replace(reading, error=error))
    after = corrected.spectrum
    if not old.spectra and (after.peaks, after.precursor_mz) == (spectrum.peaks, spectrum.precursor_mz):
        return
    for kind, mz, default in (
        ("precursor", np.array([spectrum.precursor_mz]), PRECURSOR_TOLERANCE),
        ("fragments", spectrum.peaks.mz, FRAGMENT_TOLERANCE),
    ):
        new, before = getattr(error, kind), getattr(old, kind)
        change_ppm = (new.at(mz, None) - before.at(mz, None)) / ppm_in_da(mz)
        error = error._replace(**{kind: before})
        if np.median(np.abs(change_ppm)) > 0.7 * (new.tolerance_ppm(default) or default.ppm):
            yield replace(reading, error=error, log_odds=reading.log_odds + odds_of_less)


def isotope_readings(reading: Reading, odds_by_shift: Mapping[float, float]) -> Iterator[Reading]:
    """Those that the study's other features propose."""
    for shift, odds in odds_by_shift.items():
        mz = round(reading.measured.precursor_mz - shift, 6)
        new = reading.as_isotope_of(odds, mz, "searched at the monoisotopic m/z")
        # Its MS1 peaks may begin at the isotope, which would fit no formula.
        yield replace(new, measured=replace(new.measured, ms1=None))


def ion_readings(reading: Reading) -> Iterator[Reading]:
    """With another charge or adduct than the file states."""
    spectrum = reading.measured
    charge, peaks = fragment_charge(spectrum), spectrum.peaks
    # Only an ion with more charges has fragments above its own m/z, and isotope peaks between whole ones.
    above = peaks.intensity[peaks.mz > spectrum.precursor_mz + 4.5].sum() / peaks.intensity.sum()
    peak = peak_at(spectrum.ms1, spectrum.precursor_mz)
    single, multiple = (
        spectrum.ms1 is not None and peak is not None and has_isotope_peak(spectrum.ms1, peak, size)
        for size in (1, max(charge, 2))
    )
    is_light = spectrum.precursor_mz < _LIGHT_ION_MZ
    for_one = is_light + CLEAR_NATS * (single - 2 * multiple) - 2 * log1p(above / _STRONG)
    if charge > 1:
        odds = max(for_one - 1, -_LIKELY_NATS if is_light else _HOPELESS) + _OTHER_ADDUCT / 2 * bool(
            spectrum.adduct
        )
        words = f"read as singly charged, where the file states {charge} charges"
        yield reading.but(odds, words, replace(spectrum, charge=1, adduct=None))
    elif for_one < _DOUBTFUL and not spectrum.adduct:
        odds = min(2 * _DOUBTFUL - for_one, -1)
        yield reading.but(odds, "read as doubly charged, as its peaks suggest", replace(spectrum, charge=2))
    elif spectrum.adduct:
        words = f"the file states {spectrum.adduct}, but another adduct fits better"
        yield reading.but(_OTHER_ADDUCT, words, replace(spectrum, adduct=None))
