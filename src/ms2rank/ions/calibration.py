"""Find each file's mass error, for precursors and fragments apart, and correct its spectra for it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE
from ms2rank.ions.feature import Feature
from ms2rank.ions.mass_errors import MassError, Reading, estimate, log_likelihood
from ms2rank.ions.mass_errors_of_few import errors_of_few
from ms2rank.ions.set_masses import WIDEST_SLACK_DA, own_peak, set_mass_slack, with_own_peak
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Peaks, Spectrum

SMALLEST_OFFSET_PPM = 2.5  # the scorers are trained on data that is off by this much, so less is left alone

_SAMPLED_SPECTRA = 200  # between this and twice as many fix an offset to within half a ppm
_SAMPLED_PEAKS, _PEAKS_OF_A_SPECTRUM = 1000, (3, 15)  # in a file, and the least and most from one spectrum
_HEAVIEST_MZ = 600.0  # above this, some formula fits any mass
_FEW_SPECTRA = 10  # so few need the slower method that ties the fragments to their precursor
_ODDS_FOR_TWO_POLARITIES = 8.0  # in nats: the gain at which each polarity gets a calibration of its own
_SPECTRA_FOR_A_POLARITY = 20  # fewer can look different by chance
_SURE = 0.9  # the chance at which an offset is corrected; a less certain one widens the tolerance instead
_TOLERATED_DEVIATIONS, _WIDEST_PPM = 3.5, 40.0


@dataclass(frozen=True)
class Calibration:
    """An offset of 0 leaves the masses alone, and a tolerance of 0 the default."""

    precursor_offset_ppm: float = 0.0
    fragment_offset_ppm: float = 0.0
    precursor_tolerance_ppm: float = 0.0
    fragment_tolerance_ppm: float = 0.0
    precursor_spread_ppm: float = 0.0
    fragment_spread_ppm: float = 0.0
    set_mass_slack_da: float = 0.0
    """How far off the precursors can be, if they are only the masses that the instrument was set to."""

    def applied(self, feature: Feature) -> Feature:
        spectrum = feature.spectrum
        if spectrum is None or spectrum.low_resolution:
            return feature
        if self.set_mass_slack_da:
            feature = with_own_peak(feature, self.set_mass_slack_da)
            assert feature.spectrum
            spectrum = feature.spectrum
        # A rounded precursor is off by far more than any drift.
        offsets = {
            "precursor": 0.0 if spectrum.precursor_rounding else self.precursor_offset_ppm,
            "fragments": self.fragment_offset_ppm,
        }
        if not any((*offsets.values(), self.precursor_tolerance_ppm, self.fragment_tolerance_ppm)):
            return feature
        corrected = replace(
            spectrum,
            precursor_mz=_without(spectrum.precursor_mz, offsets["precursor"]),
            peaks=_shifted(spectrum.peaks, offsets["fragments"]),
            ms1=spectrum.ms1 and _shifted(spectrum.ms1, offsets["precursor"]),
            precursor_tolerance_ppm=self.precursor_tolerance_ppm,
            fragment_tolerance_ppm=self.fragment_tolerance_ppm,
        )
        moves = [f"{what} by {-offset:+g} ppm" for what, offset in offsets.items() if offset]
        return feature.changed(corrected, *([f"recalibrated: {' and '.join(moves)}"] if moves else []))


Calibrations = Mapping[tuple[str, int], Calibration]
"""By file and polarity."""


def calibrate(features: Iterable[Feature]) -> Calibrations:
    samples: dict[str, _Sample] = {}
    for feature in features:
        if (spectrum := feature.spectrum) and not spectrum.low_resolution:
            samples.setdefault(feature.file, _Sample()).add(spectrum)
    return {
        (file, polarity): calibration
        for file, sample in samples.items()
        for polarity, calibration in _of_file(sample.readings)
    }


def calibrated(feature: Feature, calibrations: Calibrations) -> Feature:
    key = (feature.file, feature.spectrum.polarity if feature.spectrum else 0)
    return calibrations.get(key, Calibration()).applied(feature)


def described(calibrations: Calibrations) -> list[dict[str, Any]]:
    """For the run's record."""
    return [{"file": file, "polarity": sign, **vars(each)} for (file, sign), each in calibrations.items()]


def _reading(spectrum: Spectrum) -> Reading:
    peaks, mz = clean(spectrum), spectrum.precursor_mz
    by_height = peaks.mz[np.argsort(-peaks.intensity, kind="stable")]
    charge = abs(spectrum.adduct.charge) if spectrum.adduct else spectrum.charge
    is_usable = mz < _HEAVIEST_MZ and charge <= 1 and not spectrum.precursor_rounding
    fragments = by_height[by_height < _HEAVIEST_MZ][: _PEAKS_OF_A_SPECTRUM[1]].copy()
    own = own_peak(spectrum, WIDEST_SLACK_DA) if is_usable else None
    return Reading(spectrum.polarity, mz if is_usable else None, fragments, own)


class _Sample:
    """Evenly spaced spectra of a file of unknown length: every second is dropped whenever it is full."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []
        self._seen, self._stride = 0, 1

    def add(self, spectrum: Spectrum) -> None:
        if self._seen % self._stride == 0:
            self.readings.append(_reading(spectrum))
        self._seen += 1
        if len(self.readings) == 2 * _SAMPLED_SPECTRA:
            self.readings, self._stride = self.readings[::2], 2 * self._stride


def _of_file(readings: Sequence[Reading]) -> Iterator[tuple[int, Calibration]]:
    """An instrument is calibrated in each polarity apart, but the two are pooled unless they disagree."""
    groups = {
        sign: [r for r in readings if r.polarity == sign] for sign in sorted({r.polarity for r in readings})
    }
    if len(readings) <= _FEW_SPECTRA:
        calibration = _calibration(*errors_of_few(readings))
        yield from ((sign, calibration) for sign in groups)
        return
    each = int(np.clip(_SAMPLED_PEAKS // len(readings), *_PEAKS_OF_A_SPECTRUM))
    fragments, precursors = {}, {}
    for sign, own in groups.items():
        fragments[sign] = log_likelihood(np.concatenate([r.fragments[:each] for r in own]), sign)
        precursors[sign] = log_likelihood(np.array([r.precursor_mz for r in own if r.precursor_mz]), sign)
    gain = sum(sum(map(np.max, of.values())) - np.max(sum(of.values())) for of in (fragments, precursors))
    differ = gain > _ODDS_FOR_TWO_POLARITIES and min(map(len, groups.values())) >= _SPECTRA_FOR_A_POLARITY
    for signs in [[sign] for sign in groups] if differ else [list(groups)]:
        of_fragments = estimate(np.sum([fragments[sign] for sign in signs], axis=0))
        of_precursors = estimate(np.sum([precursors[sign] for sign in signs], axis=0), beside=of_fragments)
        for sign in signs:
            slack_da = set_mass_slack(groups[sign], of_fragments.spread_ppm)
            # A set mass gives way to the precursor's own peak, which has the error of the fragments.
            calibration = _calibration(of_fragments if slack_da else of_precursors, of_fragments)
            yield sign, replace(calibration, set_mass_slack_da=slack_da)


def _calibration(precursors: MassError, fragments: MassError) -> Calibration:
    precursor_offset, precursor_tolerance = _remedy(precursors, PRECURSOR_TOLERANCE.ppm)
    fragment_offset, fragment_tolerance = _remedy(fragments, FRAGMENT_TOLERANCE.ppm)
    return Calibration(
        precursor_offset,
        fragment_offset,
        precursor_tolerance,
        fragment_tolerance,
        precursors.spread_ppm,
        fragments.spread_ppm,
    )


def _remedy(error: MassError, default_ppm: float) -> tuple[float, float]:
    """The offset to correct, and a tolerance if the default is too narrow for what is left."""
    likeliest = error.offset_ppm
    is_sure = error.chance_within(abs(likeliest) / 2, of=likeliest) >= _SURE
    offset = likeliest if is_sure and abs(likeliest) >= SMALLEST_OFFSET_PPM else 0.0
    needed = round(np.hypot(_TOLERATED_DEVIATIONS * error.spread_ppm, error.reach(offset, _SURE)))
    return offset, min(needed, _WIDEST_PPM) if needed > default_ppm + 1 else 0.0


def _without(mz: float, offset_ppm: float) -> float:
    return round(mz / (1 + offset_ppm * 1e-6), 6) if offset_ppm else mz


def _shifted(peaks: Peaks, offset_ppm: float) -> Peaks:
    return Peaks(peaks.mz / (1 + offset_ppm * 1e-6), peaks.intensity) if offset_ppm else peaks
