"""One model of mass error, for precursors and fragments, and how a file's own spectra teach it.

An error is an offset in ppm, plus a tilt that grows towards light ions, plus a drift in time, plus scatter
with heavy tails. A grid of hypotheses first finds which formulas are the true ones, since that question can
have several answers. A ridge regression on those formulas then refines the curve.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, PRECURSOR_TOLERANCE, Tolerance
from ms2rank.ions.calibrants import Calibrants, Matches, ppm_in_da
from ms2rank.spectra.spectrum import Peaks, Spectrum

STRAY_SHARE = 0.05
"""Of a file's spectra, whose error is their own: the file may have been joined from several sources."""

_PIVOT_MZ = 200.0  # where the tilt is 0
_ACCURATE_PPM = 1.5  # the standard deviation of calibrated files' offsets
_HARMLESS_PPM = (2.0, 5.0)  # of precursors and of fragments: the scorers learned from spectra this far off
_DRIFTED_SHARE, _DRIFTED_PPM = 0.15, 15.0  # of the files, and the standard deviation of their offsets
_TOGETHER_SHARE = 0.6  # of the files whose precursors have the offset of their fragments
_NEAR_PPM, _LEAST_STRAY_NATS = 8.0, -3.0  # nearer offsets count as one, and a less likely one is not tried
_UNKNOWN_SHARE = 0.1  # of the precursors, whose formula is none of the calibrants
_TOLERATED_SPREADS, _WIDEST_PPM = 3.5, 40.0
_BEND_MZ = (50.0, 100.0, 200.0, 400.0, 800.0)
_SPECTRA_FOR_A_KNOT, _MOST_KNOTS = 25, 8  # in time
_SPECTRA_OF_A_STUDY = 100  # so many show whether some have an error of their own
# A wrong formula lets up to 6% of a real study's spectra fit a far offset by so clear a ratio.
_CLEAR_STRAY_RATIO, _CHANCE_STRAY_SHARE = 1000.0, 0.08
_KNOT_PPM = 2.5  # the prior's standard deviation at each knot, in m/z or in time
_PRIOR_MATCHES = 4.0  # the grid's spread counts as so many matches
_MATCHES_OF_A_SPECTRUM = 3.0  # the peaks of one spectrum err alike, so they count as no more

# The hypotheses. Each spread has its own steps, since a wide one cannot tell near offsets apart.
_OFFSET, _TILT, _SPREAD = np.array(
    [
        (offset, tilt, spread)
        for spread in (1.5, 3.0, 6.0, 12.0)
        for offset in np.arange(-60, 61, spread)
        for tilt in 0.3 * spread * np.arange(-3, 4)
    ]
).T


class Curve(NamedTuple):
    """Measured less true m/z, for one kind of peak."""

    offset_ppm: float = 0.0
    tilt_mda: float = 0.0
    spread_ppm: float = 0.0
    """The scatter of single peaks, with what is uncertain of the curve itself."""
    bend_ppm: tuple[float, ...] = (0.0,) * len(_BEND_MZ)
    """What the tilt leaves, at each of `_BEND_MZ`."""
    times: tuple[float, ...] = (0.0,)
    drift_ppm: tuple[float, ...] = (0.0,)
    """At each of `times`, in seconds."""

    def at(self, mz: Floats, time: float | None) -> Floats:
        """In Da."""
        drift = 0.0 if time is None else np.interp(time, self.times, self.drift_ppm)
        bend_da = 1e-6 * mz * np.interp(mz, _BEND_MZ, self.bend_ppm)
        return _offsets_da(mz, self.offset_ppm + drift, self.tilt_mda)[:, 0] + bend_da

    def tolerance_ppm(self, default: Tolerance) -> float:
        """0 where the default is wide enough."""
        needed = round(min(_TOLERATED_SPREADS * self.spread_ppm, _WIDEST_PPM))
        return float(needed) if needed > default.ppm + 1 else 0.0

    def removed(self, mz: Floats, time: float | None, harmless_ppm: float) -> Floats:
        """`mz` itself where the error is harmless. The correction sets in smoothly beyond that."""
        offsets = self.at(mz, time)
        share = min(2.5 * (np.abs(offsets / ppm_in_da(mz)).max(initial=0) / harmless_ppm - 1), 1)
        return mz - share * offsets if share > 0 else mz


class MassError(NamedTuple):
    """The default changes nothing."""

    precursor: Curve = Curve()
    fragments: Curve = Curve()
    spectra: int = 0
    """The size of the file's sample."""
    is_shared: bool = False
    """Whether the file is a study whose spectra all have this error, so that none is tried with another."""

    def removed_from(self, spectrum: Spectrum) -> Spectrum:
        if spectrum.low_resolution or not self.spectra:
            return spectrum
        time, mz, peaks, ms1 = spectrum.retention_time, spectrum.precursor_mz, spectrum.peaks, spectrum.ms1
        # In a file of very few spectra, an offset within the spread is as likely to be chance.
        least_ppm = max(_HARMLESS_PPM[0], self.precursor.spread_ppm / self.spectra)
        true_mz = self.precursor.removed(np.array([mz]), time, least_ppm).item()
        # A rounded precursor is off by far more than any drift.
        if true_mz != mz and not spectrum.precursor_rounding:
            mz, ms1 = round(true_mz, 6), ms1 and Peaks(ms1.mz * (true_mz / mz), ms1.intensity)
        fragments = self.fragments.removed(peaks.mz, time, _HARMLESS_PPM[1])
        return replace(
            spectrum,
            precursor_mz=mz,
            peaks=peaks if fragments is peaks.mz else Peaks(fragments, peaks.intensity),
            ms1=ms1,
            precursor_tolerance_ppm=self.precursor.tolerance_ppm(PRECURSOR_TOLERANCE),
            fragment_tolerance_ppm=self.fragments.tolerance_ppm(FRAGMENT_TOLERANCE),
        )

    def described(self) -> dict[str, Any]:
        """For the run's record."""
        facts: dict[str, Any] = {"spectra": self.spectra, "is_shared": self.is_shared}
        kinds = (
            ("precursor", self.precursor, PRECURSOR_TOLERANCE),
            ("fragment", self.fragments, FRAGMENT_TOLERANCE),
        )
        for kind, curve, default in kinds:
            own = curve._asdict() | {"tolerance_ppm": curve.tolerance_ppm(default)}
            facts |= {f"{kind}_{name}": np.round(value, 2).tolist() for name, value in own.items()}
        return facts

    def of_stray(self, own: Calibrants) -> tuple[float, "MassError"] | None:
        """Another error that one spectrum's peaks agree on, and its log likelihood ratio to this one."""
        time = own.spectrum.retention_time
        precursors = _fit(own.precursors, self.precursor, time)[:, 0]
        fragments = own.of_peaks(_fit(own.fragments, self.fragments, time)).prod(axis=0)[:, 0]
        joint = (
            _STRAY_PRIOR * (np.abs(_OFFSET - self.fragments.offset_ppm) > _NEAR_PPM) * _tied(own).sum(axis=0)
        )
        odds = float(np.log((joint.sum() + 1e-300) / (_UNKNOWN_SHARE + own.prior * precursors @ fragments)))
        if odds < _LEAST_STRAY_NATS:
            return None
        found = learn([own], _STRAY_PRIOR * (np.abs(_OFFSET - _OFFSET[joint.argmax()]) <= _NEAR_PPM))
        return odds, found._replace(spectra=self.spectra)


def learn(sample: Sequence[Calibrants], prior: Floats | None = None) -> MassError:
    """From spectra of one file and polarity. `prior` is over the grid, for the fragments."""
    likelihoods = [_tied(own).sum(axis=0) for own in sample]
    of_fragments = _posterior(_PRIOR if prior is None else prior, likelihoods)
    fragments, found = _mean(of_fragments), []
    # The fragments choose among each precursor's formulas, and each formula implies an offset.
    for own in sample:
        fit = _fit(own.fragments, fragments, None)
        peaks = own.of_peaks(fit)[:, :, 0].astype(float)
        weights = own.prior * peaks.prod(axis=0)
        found.append((own, weights / (weights.sum() + _UNKNOWN_SHARE), own.parts * fit.T / peaks[own.peak].T))
    exact = [(own, weights) for own, weights, _ in found if not own.spectrum.precursor_rounding]
    together = _prior(
        fragments.offset_ppm, np.hypot(_ACCURATE_PPM, _deviation(of_fragments)), fragments.tilt_mda
    )
    of_precursors = _posterior(
        _TOGETHER_SHARE * together + (1 - _TOGETHER_SHARE) * _PRIOR,
        [weights @ _on_grid(own.precursors) + 1 - weights.sum() for own, weights in exact],
    )
    precursor, precursors, parts = _mean(of_precursors), [], []
    for own, weights, shares in found:
        time, joint = own.spectrum.retention_time, weights
        if not own.spectrum.precursor_rounding:
            joint = weights * _fit(own.precursors, precursor, None)[:, 0]
            joint /= joint.sum() + _UNKNOWN_SHARE + 1 - weights.sum()
            precursors.append((own.precursors, joint, time))
        own_shares = joint @ shares
        parts.append((own.fragments, own_shares / max(own_shares.sum() / _MATCHES_OF_A_SPECTRUM, 1), time))
    is_study = sum(own.spectrum.retention_time is not None for own in sample) >= _SPECTRA_OF_A_STUDY
    is_shared = is_study and _share_of_strays(of_fragments, likelihoods) < _CHANCE_STRAY_SHARE
    return MassError(
        _refined(of_precursors, precursors), _refined(of_fragments, parts), len(sample), is_shared
    )


def _offsets_da(mz: Floats, offset_ppm: Floats | float, tilt_mda: Floats | float) -> Floats:
    """(m/z, hypotheses)."""
    return 1e-6 * mz[:, None] * offset_ppm + 1e-3 * (1 - mz[:, None] / _PIVOT_MZ) * tilt_mda


def _fit(matches: Matches, curve: Curve, time: float | None) -> Floats:
    return matches.fit(curve.at(matches.mz, time)[:, None], curve.spread_ppm).astype(float)


def _on_grid(matches: Matches) -> Floats:
    return matches.fit(_offsets_da(matches.mz, _OFFSET, _TILT), _SPREAD)


def _prior(offset_ppm: float, width_ppm: float, tilt_mda: float = 0.0) -> Floats:
    """Over the grid. A file that may be far off may be tilted more, and a spread near 2.5 ppm is usual."""
    bells = ((_OFFSET - offset_ppm) / width_ppm) ** 2 + ((_TILT - tilt_mda) / (0.3 + 0.06 * width_ppm)) ** 2
    prior = np.zeros(len(bells))
    for spread in np.unique(_SPREAD):
        own = np.exp(-0.5 * (bells - bells[spread == _SPREAD].min()), where=spread == _SPREAD, out=0 * bells)
        prior += own / own.sum() * np.exp(-0.5 * (np.log(spread / 2) / 0.7) ** 2)
    return prior / prior.sum()


_PRIOR = (1 - _DRIFTED_SHARE) * _prior(0, _ACCURATE_PPM) + _DRIFTED_SHARE * _prior(0, _DRIFTED_PPM)
_STRAY_PRIOR = _prior(0, 2 * _DRIFTED_PPM)


def _tied(own: Calibrants) -> Floats:
    """(precursor formulas, hypotheses for the fragments): prior × likelihood ratio of the whole spectrum."""
    precursors = (
        _on_grid(own.precursors) if not own.spectrum.precursor_rounding else np.ones((1, len(_PRIOR)))
    )
    precursors = _TOGETHER_SHARE * precursors + (1 - _TOGETHER_SHARE) * (precursors @ _PRIOR)[:, None]
    return own.prior[:, None] * precursors * own.of_peaks(_on_grid(own.fragments)).prod(axis=0, dtype=float)


def _posterior(prior: Floats, likelihoods: Sequence[Floats]) -> Floats:
    odds = np.log(prior + 1e-300)
    for each in likelihoods:
        odds += np.log((1 - STRAY_SHARE) * each + STRAY_SHARE * (each @ _PRIOR) + _UNKNOWN_SHARE)
    posterior = np.exp(odds - odds.max())
    return posterior / posterior.sum()


def _share_of_strays(posterior: Floats, likelihoods: Sequence[Floats]) -> float:
    """The spectra that fit the file's error no better than chance, and a far one clearly."""
    far = _STRAY_PRIOR * (np.abs(_OFFSET - posterior @ _OFFSET) > _NEAR_PPM)
    near_fit, far_fit = (np.array(likelihoods) @ prior + _UNKNOWN_SHARE for prior in (posterior, far))
    return float(np.mean((near_fit < 1) & (far_fit > _CLEAR_STRAY_RATIO * near_fit)))


def _deviation(posterior: Floats) -> float:
    return float(posterior @ np.abs(_OFFSET - posterior @ _OFFSET))


def _mean(posterior: Floats) -> Curve:
    spread = np.hypot(np.exp(posterior @ np.log(_SPREAD)), _deviation(posterior))
    return Curve(float(posterior @ _OFFSET), float(posterior @ _TILT), float(spread))


def _refined(posterior: Floats, found: Sequence[tuple[Matches, Floats, float | None]]) -> Curve:
    """`found` holds each spectrum's matches, the probability that each is true, and its time."""
    start = _mean(posterior)
    if not found:
        return start
    mz, error_da, weight = map(np.concatenate, zip(*((*each, own) for each, own, _ in found), strict=True))
    times = np.array([time for *_, time in found if time is not None] or [0.0])
    count = int(np.clip(len(times) // _SPECTRA_FOR_A_KNOT, 1, _MOST_KNOTS))
    knots = np.unique(np.quantile(times, np.linspace(0, 1, count)))
    time = np.concatenate([np.full(len(own), np.median(times) if t is None else t) for _, own, t in found])
    hats = [np.interp(x, at, row) for x, at in ((mz, _BEND_MZ), (time, knots)) for row in np.eye(len(at))]
    design = np.column_stack(hats) * (1e-6 * mz / ppm_in_da(mz))[:, None]
    residual = (error_da - start.at(mz, None)) / ppm_in_da(mz)
    # The grid has used the same matches, so a few of them must not count again.
    width = _KNOT_PPM * len(found) / (len(found) + _SPECTRA_FOR_A_KNOT)
    precision = design.T * weight / start.spread_ppm**2
    change = np.linalg.solve(precision @ design + np.eye(len(hats)) / width**2, precision @ residual)
    # 1.25 turns a mean absolute deviation into a standard one.
    scatter = 1.25 * weight @ np.abs(residual - design @ change) + _PRIOR_MATCHES * start.spread_ppm
    bend, drift = np.split(change, [len(_BEND_MZ)])
    return start._replace(
        offset_ppm=start.offset_ppm + float(drift.mean()),
        spread_ppm=float(scatter / (weight.sum() + _PRIOR_MATCHES)),
        bend_ppm=tuple(bend.tolist()),
        times=tuple(knots.tolist()),
        drift_ppm=tuple((drift - drift.mean()).tolist()),
    )
