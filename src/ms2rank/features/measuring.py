"""The second pass over a run: each row's area, isotope pattern, MS/MS spectrum and partner in shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Floats, Ints
from ms2rank.features.pairs import best_of_each, pairs_within
from ms2rank.features.survey import Survey
from ms2rank.spectra.fields import number_in
from ms2rank.spectra.loading import fragment_peaks, sorted_points
from ms2rank.spectra.record import SpectrumRecord
from ms2rank.spectra.resolution import rounding_of

POINT = np.dtype([("row", "<i4"), ("mz", "<f8"), ("intensity", "<f8")])
SPECTRUM = np.dtype(
    [("row", "<i4"), ("precursor_intensity", "<f8"), ("scans", "<i4"), ("low_resolution", "?")]
)

_MIN_CORRELATION, _FEWEST_SCANS = 0.9, 5
_PRECURSOR_DA = 0.01  # what an instrument states is from one scan, or from a preview of it
# A wider window is a step of a SWATH cycle. Some instruments isolate a heavy ion more widely.
_WIDEST_ISOLATION_DA, _WIDEST_ON_AN_ION_DA = 5.0, 15.0
_MERGED_SHARE = 1 / 3  # of the best scan's precursor intensity; weaker scans would add mostly noise


class Measured(NamedTuple):
    """Of one run in one polarity. All are flat arrays, so that a checkpoint can hold them."""

    areas: Floats
    """For each row, in intensity times seconds."""
    partners: Ints
    """For each row that is tallest in this run, the taller one whose shape is most like its own; else -1."""
    patterns: Array
    """The `POINT`s of the isotope patterns of those rows."""
    spectra: Array
    """A `SPECTRUM` for each row that was fragmented in this run."""
    fragments: Array
    """Their `POINT`s, in order of row."""
    scan_counts: Ints
    """The number of MS/MS scans, and of those that belong to a row."""


def measure(
    survey: Survey, scans: Sequence[tuple[float, SpectrumRecord]], rows: Array, tallest: Ints, ppm: float
) -> Measured:
    """`rows` are `PEAK`s as this run has them, or would have them. `tallest` are the places of some."""
    own = np.flatnonzero(rows["parent"] < 0)
    areas, seconds = np.zeros(len(rows), np.float32), np.gradient(survey.times)
    for place, (mz, start, end) in zip(own, rows[["mz", "start", "end"]][own].tolist(), strict=True):
        within = _scans_of(survey, start, end)
        areas[place] = survey.chromatogram(mz, ppm)[within] @ seconds[within]
    spectra, fragments, used = _fragment_spectra(survey, scans, rows, ppm)
    partners, patterns = _partners(survey, rows, tallest, ppm), _patterns(survey, rows, tallest, ppm)
    return Measured(areas, partners, patterns, spectra, fragments, np.array([len(scans), used]))


def _scans_of(survey: Survey, start: float, end: float) -> slice:
    """With a margin, because the limits were rounded."""
    return survey.between(start - survey.cycle / 4, end + survey.cycle / 4)


def _patterns(survey: Survey, rows: Array, tallest: Ints, ppm: float) -> Array:
    """Each isotope is summed over the same scans at the top of the peak, so that the ratios are true."""
    family = np.where(rows["parent"] < 0, np.arange(len(rows)), rows["parent"])
    points = []
    for member in np.flatnonzero(np.isin(family, tallest)):
        first, mz = rows[family[member]], rows["mz"][member]
        top = _scans_of(survey, first["time"] - first["width"] / 2, first["time"] + first["width"] / 2)
        if intensity := survey.chromatogram(mz, ppm)[top].sum():
            points.append((family[member], mz, intensity / (top.stop - top.start)))
    return np.sort(np.array(points, POINT))


def _partners(survey: Survey, rows: Array, tallest: Ints, ppm: float) -> Ints:
    """By Pearson's correlation over the scans of the lower peak."""
    partners, own = np.full(len(rows), -1, np.int32), np.flatnonzero(rows["parent"] < 0)
    times, heights = rows["time"][own], rows["height"][own]
    shapes: dict[int, Floats] = {}
    for place in tallest.tolist():  # in order of time, so only the chromatograms of neighbours are held
        row = rows[place]
        within = _scans_of(survey, row["start"], row["end"])
        near = own[(np.abs(times - row["time"]) <= row["width"] / 2) & (heights > row["height"])].tolist()
        if not near or within.stop - within.start < _FEWEST_SCANS:
            continue
        shapes = {
            each: shapes[each] if each in shapes else survey.chromatogram(rows["mz"][each], ppm)
            for each in (place, *near)
        }
        centred = np.array([shape[within] for shape in shapes.values()])
        centred -= centred.mean(axis=1, keepdims=True)
        norms = np.maximum(np.linalg.norm(centred, axis=1), 1e-30)
        correlations = centred[1:] @ centred[0] / (norms[1:] * norms[0])
        if correlations.max() >= _MIN_CORRELATION:
            partners[place] = near[correlations.argmax()]
    return partners


def _fragment_spectra(
    survey: Survey, scans: Sequence[tuple[float, SpectrumRecord]], rows: Array, ppm: float
) -> tuple[Array, Array, int]:
    """A scan goes to the row that is strongest at its time, of those that it fits. Also counts such scans."""
    times = np.array([time for time, _ in scans])
    scan, row = fitting_scans(scans, rows, ppm)
    strength = np.array(
        [
            np.interp(time, survey.times, survey.chromatogram(mz, ppm))
            for time, mz in zip(times[scan], rows["mz"][row], strict=True)
        ]
    )
    best = best_of_each(scan, strength)
    best = best[strength[best] > 0]
    scan, row, strength = scan[best], row[best], strength[best]

    spectra, points = [], []
    for place in np.unique(row).tolist():
        own = np.flatnonzero(row == place)
        own = own[strength[own] >= _MERGED_SHARE * strength[own].max()]
        records = [scans[each][1] for each in scan[own]]
        decoded = [record for record in records if _has_peaks(record)]
        if decoded:
            merged = [record.scans[0] for record in decoded]
            peaks, is_coarse = fragment_peaks(merged, float(rows["mz"][place]), decoded[0], [])
            spectra.append((place, strength[own].max(), len(decoded), is_coarse))
            points += [(place, *point) for point in zip(peaks.mz, peaks.intensity, strict=True)]
    return np.array(spectra, SPECTRUM), np.array(points, POINT), len(scan)


def fitting_scans(
    scans: Sequence[tuple[float, SpectrumRecord]], rows: Array, ppm: float
) -> tuple[Ints, Ints]:
    """The places of each MS/MS scan and monoisotopic `PEAK` that agree in m/z and time."""
    times = np.array([time for time, _ in scans])
    precursors = np.array([number_in(record.fields.get("precursor_mz", "")) or 0.0 for _, record in scans])
    reach = np.array([_reach(record, mz, ppm) for (_, record), mz in zip(scans, precursors, strict=True)])
    scan, row = pairs_within(rows["mz"], precursors, reach)
    fits = (times[scan] >= rows["start"][row]) & (times[scan] <= rows["end"][row]) & (rows["parent"][row] < 0)
    return scan[fits], row[fits]


def _reach(record: SpectrumRecord, mz: float, ppm: float) -> float:
    """How far a row's m/z may be from the scan's precursor. 0 if the scan holds fragments of many ions."""
    low, high = (record.isolation and record.isolation.window) or (0.0, 0.0)
    if not np.isfinite(mz) or high - low > (
        _WIDEST_ISOLATION_DA if rounding_of(mz) else _WIDEST_ON_AN_ION_DA
    ):
        return 0.0
    return max(_PRECURSOR_DA, 2e-6 * ppm * mz) + rounding_of(mz)


def _has_peaks(record: SpectrumRecord) -> bool:
    """One empty or damaged scan must not cost its feature the others."""
    try:
        return bool((sorted_points(record.scans[0], [], None)[1] > 0).any())
    except ValueError:
        return False
