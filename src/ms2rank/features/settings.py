"""The three settings of peak detection, each estimated from the run unless the user gives it."""

import math
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats, Ints
from ms2rank.features.openms import algorithm
from ms2rank.features.survey import Survey

APEX_OVER_NOISE = 3.0
MAX_PPM = 200.0

_SAME_ION_PPM = 40.0  # so wide that no high-resolution instrument scatters further
_NARROWEST_PPM = 5.0  # a strong peak's m/z moves this far with its intensity, even in an Orbitrap
_FEWEST_POINTS = 50  # for a quantile to mean something
_STRONG_TRACES = 200
_SCANS_IN_UNSEEN_PEAK = 6.0  # the width that is assumed where a run has no clear peak


@dataclass(frozen=True)
class FindOptions:
    """`None` is estimated from each run."""

    noise: float | None = None
    peak_width: float | None = None
    ms1_ppm: float | None = None
    polarity: int = 0
    """For scans that state none."""

    def __post_init__(self) -> None:
        if self.noise is not None and not 0 <= self.noise < math.inf:
            raise InputError(f"the noise must be 0 or more, not {self.noise}")
        if self.peak_width is not None and not 0 < self.peak_width < math.inf:
            raise InputError(f"the peak width must be above 0 seconds, not {self.peak_width}")
        if self.ms1_ppm is not None and not 0 < self.ms1_ppm <= MAX_PPM:
            raise InputError(
                f"the MS1 tolerance must be above 0 and at most {MAX_PPM:g} ppm, not {self.ms1_ppm}"
            )

    def keywords(self) -> dict[str, Any]:
        """Those that override an estimate."""
        return {name: value and float(value) for name, value in asdict(self).items() if name != "polarity"}


class Settings(NamedTuple):
    noise: float
    """The intensity up to which a centroid starts and extends no mass trace."""
    peak_width: float
    """At half height, in seconds."""
    ms1_ppm: float
    """How far the centroids of one ion lie from its m/z."""


def settings_for(survey: Survey, options: FindOptions) -> Settings:
    gap_ppm, partner = _next_in_time(survey)
    noise = _noise(survey, gap_ppm, partner) if options.noise is None else options.noise
    ppm = options.ms1_ppm or _mass_scatter(gap_ppm[survey.intensity > APEX_OVER_NOISE * noise])
    width = options.peak_width or _peak_width(survey, noise, ppm)
    return Settings(*(float(f"{value:.4g}") for value in (noise, width, ppm)))


def mass_traces(survey: Survey, noise: float, ppm: float, shortest: float, most: int = 0) -> list[Any]:
    """OpenMS's traces of one m/z through time: all, or the `most` tallest."""
    parameters = {
        "mass_error_ppm": ppm / 3,  # it takes a standard deviation, and searches within three
        "reestimate_mt_sd": False,  # or a strong apex narrows the window, and the peak loses its flanks
        "noise_threshold_int": float(noise),
        "chrom_peak_snr": APEX_OVER_NOISE,
        "min_trace_length": float(shortest),
        "trace_termination_outliers": 2,
    }
    return list(algorithm("MassTraceDetection", parameters).run(survey.experiment(noise), most))


def _next_in_time(survey: Survey) -> tuple[Floats, Ints]:
    """For each centroid, the distance in ppm to the nearest one in the next scan, and that one's place."""
    gap, partner = np.full(len(survey.mz), np.inf, np.float32), np.zeros(len(survey.mz), np.int32)
    order = np.argsort(survey.scan, kind="stable")
    scans = np.split(order, survey.scan[order].searchsorted(np.arange(1, len(survey.times))))
    for own, following in pairwise(scans):
        if len(following):
            mz, other = survey.mz[own], survey.mz[following]
            partner[own] = following[((other[1:] + other[:-1]) / 2).searchsorted(mz)]
            gap[own] = np.abs(survey.mz[partner[own]] / mz - 1) * 1e6
    return gap, partner


def _noise(survey: Survey, gap_ppm: Floats, partner: Ints) -> float:
    """The median of the centroids that neither neighbouring scan repeats."""
    is_lone = gap_ppm >= _SAME_ION_PPM
    is_lone[partner[~is_lone]] = False
    if np.count_nonzero(is_lone) < _FEWEST_POINTS:  # the noise has been removed already
        return 0.0
    return float(np.median(survey.intensity[is_lone]))


def _mass_scatter(gap_ppm: Floats) -> float:
    """Twice the step that nine in ten ions stay within from scan to scan: 4.7 standard deviations."""
    steps = gap_ppm[gap_ppm < _SAME_ION_PPM]
    if len(steps) < _FEWEST_POINTS:
        return _SAME_ION_PPM / 2
    return max(2 * float(np.quantile(steps, 0.9)), _NARROWEST_PPM)


def _peak_width(survey: Survey, noise: float, ppm: float) -> float:
    """The median over the tallest traces, without those of steady background ions."""
    widths = []
    for trace in mass_traces(survey, noise, ppm, 2.5 * survey.cycle, _STRONG_TRACES):
        usual = np.quantile(survey.chromatogram(trace.getCentroidMZ(), ppm), 0.25)
        if trace.getMaxIntensity(False) > 10 * usual and (width := trace.estimateFWHM(False)) > 0:
            widths.append(width)
    return max(float(np.median(widths)), survey.cycle) if widths else _SCANS_IN_UNSEEN_PEAK * survey.cycle
