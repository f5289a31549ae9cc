"""What grouping keeps of each feature: a few hundred bytes in flat arrays, and never the query itself."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Spectrum

KEPT_FRAGMENTS = 16
LATEST_TIME_S = 1e6
"""A later retention time is no measurement."""

_PRECURSOR_MARGIN_DA = 0.5
_MIN_ISOTOPE_STEP_DA = 0.9
_MAX_ROUNDING_DA = 0.005  # one precursor in 100 ends in two zeros by chance
_COMMON_PEAK_BIN_DA = 0.02
_COMMON_PEAK_SHARE = 0.1  # a peak that this share of a file's spectra have counts half
_MIN_SPECTRA_FOR_SHARES = 100


@dataclass(frozen=True)
class Sketches:
    """One row for each feature. NaN and 0 stand for what is unknown."""

    mz: Floats
    time: Floats
    """In seconds. NaN also where the precursor is too coarse to relate to another."""
    polarity: Ints
    charge: Ints
    height: Floats
    is_scan: Bools
    """Whether it is one scan of a raw file, and not a whole chromatographic peak."""
    is_isotope: Bools
    """Whether `mz` has been moved from an isotope peak to the monoisotopic one."""
    fragment_mz: Floats
    fragment_weight: Floats
    """Both are features × `KEPT_FRAGMENTS`, padded with zeros. A row of weights has length 1."""

    def __len__(self) -> int:
        return len(self.mz)

    def take(self, rows: Ints) -> "Sketches":
        return Sketches(*(getattr(self, column.name)[rows] for column in fields(self)))


class Sketcher:
    """Collects `Sketches` from a stream."""

    def __init__(self) -> None:
        self._numbers, self._fragments = array("d"), array("f")
        self.polarities: set[int] = set()

    def add(self, spectrum: Spectrum | None, height: float = math.nan) -> None:
        if spectrum is None or not _is_timed_and_exact(spectrum):
            self.add_ion(math.nan, math.nan, 0)
            return
        charge = abs(spectrum.adduct.charge) if spectrum.adduct else spectrum.charge
        polarity = spectrum.adduct.polarity if spectrum.adduct else spectrum.polarity
        mz, time = spectrum.precursor_mz, spectrum.retention_time or math.nan
        is_isotope = ((spectrum.stated_precursor_mz or mz) - mz) * max(charge, 1) > _MIN_ISOTOPE_STEP_DA
        self._numbers.extend((mz, time, polarity, charge, height, spectrum.isolation is not None, is_isotope))
        self._fragments.frombytes(strongest_fragments(spectrum).tobytes())
        self.polarities.add(polarity)

    def add_ion(self, mz: float, time: float, polarity: int, height: float = math.nan) -> None:
        """A feature that has no spectrum."""
        self._numbers.extend((mz, time if 0 < time < LATEST_TIME_S else math.nan, polarity, 0, height, 0, 0))
        self._fragments.extend([0.0] * (2 * KEPT_FRAGMENTS))

    def finish(self) -> Sketches:
        mz, time, polarity, charge, height, is_scan, is_isotope = np.array(self._numbers).reshape(-1, 7).T
        fragments = np.frombuffer(self._fragments, np.float32).reshape(-1, 2, KEPT_FRAGMENTS)
        weights = _telling_weights(fragments[:, 0], fragments[:, 1])
        signs, sizes = polarity.astype(np.int8), charge.clip(1, 100).astype(np.int8)
        return Sketches(
            mz, time, signs, sizes, height, is_scan > 0, is_isotope > 0, fragments[:, 0].copy(), weights
        )


def _is_timed_and_exact(spectrum: Spectrum) -> bool:
    is_exact = not spectrum.low_resolution and spectrum.precursor_rounding <= _MAX_ROUNDING_DA
    return is_exact and 0 < (spectrum.retention_time or 0) < LATEST_TIME_S


def strongest_fragments(spectrum: Spectrum) -> Floats:
    """2 × `KEPT_FRAGMENTS`: their m/z, and the roots of their intensities as shares of the tallest peak."""
    peaks = clean(spectrum, KEPT_FRAGMENTS + 1)
    chosen = np.flatnonzero(np.abs(peaks.mz - spectrum.precursor_mz) > _PRECURSOR_MARGIN_DA)
    chosen = chosen[np.argsort(-peaks.intensity[chosen], kind="stable")[:KEPT_FRAGMENTS]]
    kept = np.zeros((2, KEPT_FRAGMENTS), np.float32)
    kept[:, : len(chosen)] = peaks.mz[chosen], np.sqrt(peaks.intensity[chosen])
    return kept


def _telling_weights(mz: Floats, roots: Floats) -> Floats:
    """Weighs down the peaks that many spectra have, such as the instrument's own, and scales rows to 1."""
    bins = (mz / _COMMON_PEAK_BIN_DA).astype(np.int32)
    found, counts = np.unique(bins, return_counts=True)
    discount = 1 + counts / (max(len(mz), _MIN_SPECTRA_FOR_SHARES) * _COMMON_PEAK_SHARE)
    weights = roots / discount.astype(np.float32)[found.searchsorted(bins)]
    return weights / np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1e-9)


def height_of(spectrum: Spectrum | None, annotations: Mapping[str, str]) -> float:
    """The precursor's intensity, where that can be compared with another feature's."""
    if spectrum and spectrum.ms1 and spectrum.isolation:
        near = np.abs(spectrum.ms1.mz - spectrum.precursor_mz) <= max(0.005, 2e-5 * spectrum.precursor_mz)
        return float(spectrum.ms1.intensity[near].max(initial=0)) or math.nan
    return float(annotations.get("height") or annotations.get("area") or math.nan)
