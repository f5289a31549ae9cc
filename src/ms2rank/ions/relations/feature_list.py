"""What is kept of a file's features to relate them: a few hundred bytes each, and never the query."""

import logging
import math
from array import array
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.chem.adducts import DEPROTONATED, PROTONATED, Adduct, parse_adduct
from ms2rank.features.matching import RowFinder, Sought
from ms2rank.features.table import FeatureRow, FeatureTable
from ms2rank.ions.background import is_exact
from ms2rank.ions.feature import Feature
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.exporter_notes import annotations_of
from ms2rank.spectra.spectrum import Spectrum

MIN_SAMPLES = 5  # with fewer, a correlation says next to nothing
LABELS = ("feature_id", "ion_network", "correlation_group")
LINKS = ("adduct_partners", "isotope_of", "fragment_of", "coelutes_with", "correlates_with")

_PEAKS, _SAMPLES = 16, 64  # kept of each feature
_LATEST_TIME_S = 1e6
_LIBRARY_SHARE = 0.8  # of the records, which state a structure or formula; an export names far fewer
_MAX_FEATURES_OF_ONE_PEAK = 6  # more than these, all at one time, have a placeholder for a time

_log = logging.getLogger("ms2rank")


class _Row(NamedTuple):
    id: str
    mz: float
    time: float
    height: float
    adduct: Adduct | None
    notes: Mapping[str, str]
    profile: bytes


class TableIndex:
    """What is kept of a feature table, and which of its rows each query is."""

    def __init__(self, table: FeatureTable) -> None:
        self.path, self.samples = table.path, len(table.samples)
        self.rows = sorted(map(_kept, table.rows()), key=lambda row: row.mz)
        if not self.rows:
            raise InputError(f"{table.path}: the feature table has no rows")
        self._finder = RowFinder(self.rows)

    def place_of(self, feature: Feature, spectrum: Spectrum) -> int | None:
        mz, name = (
            spectrum.stated_precursor_mz or spectrum.precursor_mz,
            feature.annotations.get("feature_id"),
        )
        sought = Sought(name or feature.id, mz, spectrum.precursor_rounding, spectrum.retention_time)
        return self._finder.place_of(sought)

    def check_use(self, queries: int, found: int) -> None:
        if queries and not found:
            raise InputError(
                f"{self.path}: no spectrum has a row in this feature table, by id and m/z or by m/z and "
                "time; export the table and the spectra from the same feature list"
            )
        if found < queries / 2:
            _log.warning(
                "%s: only %d of %d spectra have a row in this feature table", self.path, found, queries
            )
        if self.samples < MIN_SAMPLES:
            _log.warning(
                "%s: the feature table has %d sample(s), and intensities are compared only across %d or more",
                *(self.path, self.samples, MIN_SAMPLES),
            )


class FeatureList:
    """Arrays with a row for each query of one file, and then for each row of its table without a spectrum.

    `time` is NaN where it cannot show co-elution, and `height` where it is unknown. `peak_mz` and
    `peak_weight` hold the strongest fragments. A dot product of two rows of `peak_weight` is a cosine, and
    of `profile` a correlation across samples. `labels` and `adduct` hold `codes`, and 0 for none.
    """

    def __init__(self, features: Iterable[Feature], table: TableIndex | None = None) -> None:
        self.ids: list[str] = []
        self.codes: dict[str | Adduct | None, int] = {None: 0, "": 0}
        self.links: dict[frozenset[int], str] = {}
        """For the codes of two ids, the first of `LINKS` by which the exporter joined them."""
        self.table_adducts: dict[int, Adduct] = {}
        self._numbers, self._codes, self._peaks = array("d"), array("i"), array("f")
        self._profiles: list[bytes] = []
        named, found, polarities = 0, set[int](), set[int]()
        for feature in features:
            spectrum, row = feature.as_read if feature.spectrum else None, _as_row(feature)
            if spectrum and table and (place := table.place_of(feature, spectrum)) is not None:
                found.add(place)
                row = self._with_table(row, table.rows[place])
            polarity = (
                0 if not spectrum else spectrum.adduct.polarity if spectrum.adduct else spectrum.polarity
            )
            polarities.add(polarity)
            self._add(row, polarity, spectrum)
            named += "sample_intensities" not in row.notes and any(
                key in row.notes for key in ("smiles", "inchi", "inchikey", "formula")
            )
        self.queries, self.in_table = len(self.ids), len(found)
        # A sodium adduct that was never fragmented still shows which ion its partner is.
        if table and len(found) >= self.queries / 2 and len(polarities := polarities - {0}) < 2:
            for place in sorted(set(range(len(table.rows))) - found):
                self._add(table.rows[place], sum(polarities), None)
        self._to_arrays()
        timed = self.time[np.isfinite(self.time)]
        is_library = not found and named >= _LIBRARY_SHARE * self.queries  # its standards were injected apart
        if is_library or (len(timed) > _MAX_FEATURES_OF_ONE_PEAK and np.ptp(timed) == 0):
            self.time[:] = math.nan

    def _with_table(self, own: _Row, row: _Row) -> _Row:
        if row.adduct and not own.adduct:
            self.table_adducts[len(self.ids)] = row.adduct
        return own._replace(
            height=own.height if math.isnan(row.height) else row.height,
            adduct=own.adduct or row.adduct,
            notes={**own.notes, **row.notes},
            profile=row.profile or own.profile,
        )

    def _add(self, row: _Row, polarity: int, spectrum: Spectrum | None) -> None:
        def code(value: str | Adduct | None) -> int:
            return self.codes.setdefault(value, len(self.codes))

        time = row.time if 0 < row.time < _LATEST_TIME_S else math.nan
        charge, is_scan = (spectrum.charge, bool(spectrum.isolation)) if spectrum else (0, False)
        self.ids.append(row.id)
        self._numbers.extend((row.mz, time, row.height, polarity, charge, is_scan))
        self._codes.extend([code(row.adduct), *(code(row.notes.get(name)) for name in LABELS)])
        self._peaks.frombytes(_strongest_fragments(spectrum if time > 0 else None).tobytes())
        self._profiles.append(row.profile)
        for name in LINKS:
            for other in filter(None, row.notes.get(name, "").split(";")):
                pair = frozenset((code(row.notes.get("feature_id", row.id)), code(other.strip())))
                self.links[pair] = min(name, self.links.get(pair, name), key=LINKS.index)

    def _to_arrays(self) -> None:
        numbers, codes = np.array(self._numbers).reshape(-1, 6), np.array(self._codes).reshape(-1, 4)
        self.mz, self.time, self.height, self.polarity, self.charge, self.is_scan = numbers.T
        self.adduct, self.labels = codes[:, 0], dict(zip(LABELS, codes.T[1:], strict=True))
        self.peak_mz, roots = np.frombuffer(self._peaks, np.float32).reshape(-1, 2, _PEAKS).swapaxes(0, 1)
        # A peak that a tenth of the spectra have, such as the instrument's own, counts half.
        bins = (self.peak_mz * 50).astype(np.int32)
        found, counts = np.unique(bins, return_counts=True)
        weights = roots / (1 + counts / max(len(bins) / 10, 10)).astype(np.float32)[found.searchsorted(bins)]
        self.peak_weight = weights / np.linalg.norm(weights, axis=1, keepdims=True).clip(1e-9)
        width = max(map(len, self._profiles))
        joined = b"".join(each if len(each) == width else bytes(width) for each in self._profiles)
        self.profile = np.frombuffer(joined, np.float32).reshape(len(bins), width // 4)
        del self._numbers, self._codes, self._profiles


def height_of(spectrum: Spectrum | None, annotations: Mapping[str, str]) -> float:
    """The precursor's intensity, where that can be compared with another feature's."""
    if spectrum and spectrum.ms1 and spectrum.isolation:
        near = np.abs(spectrum.ms1.mz - spectrum.precursor_mz) <= max(0.005, 2e-5 * spectrum.precursor_mz)
        return float(spectrum.ms1.intensity[near].max(initial=0)) or math.nan
    return float(annotations.get("height") or annotations.get("area") or math.nan)


def _as_row(feature: Feature) -> _Row:
    spectrum, notes = feature.as_read if feature.spectrum else None, feature.annotations
    if spectrum is None:
        return _Row(feature.id, math.nan, math.nan, math.nan, None, notes, b"")
    time = spectrum.retention_time if is_exact(spectrum) else None
    adduct = None if spectrum.adduct_is_default else spectrum.adduct
    written = notes.get("sample_intensities")
    profile = _profile(np.array(written.split("\t"), float)) if written else b""
    height = height_of(spectrum, notes)
    return _Row(feature.id, spectrum.precursor_mz, time or math.nan, height, adduct, notes, profile)


def _kept(row: FeatureRow) -> _Row:
    notes = annotations_of(dict(row.fields))
    height = np.nansum(row.intensities) if len(row.intensities) else notes.get("height", math.nan)
    notes = {name: notes[name] for name in (*LABELS, *LINKS) if name in notes} | {"feature_id": row.id}
    adduct = None
    with suppress(ValueError):  # such as MZmine's [M+?]+
        adduct = parse_adduct(row.fields.get("adduct", ""))
    # MS-DIAL writes [M+H]+ or [M-H]- wherever it found nothing, so those count only with a partner.
    if adduct in (PROTONATED, DEPROTONATED) and not {"ion_network", "adduct_partners"} & set(notes):
        adduct = None
    return _Row(row.id, row.mz, row.retention_time, float(height), adduct, notes, _profile(row.intensities))


def _profile(intensities: Floats) -> bytes:
    """Further samples are folded into `_SAMPLES` sums with random signs, which keeps high correlations."""
    if len(intensities) < MIN_SAMPLES:
        return b""
    # The root tames the largest samples, and unlike a logarithm it takes a missing value as zero.
    roots = np.sqrt(np.where(np.isfinite(intensities) & (intensities > 0), intensities, 0))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(roots))
    folded = np.bincount(np.arange(len(roots)) % _SAMPLES, (roots - roots.mean()) * signs)
    length = np.linalg.norm(folded)
    return (folded / length).astype(np.float32).tobytes() if length > 1e-9 * roots.max() else b""


def _strongest_fragments(spectrum: Spectrum | None) -> Floats:
    """Their m/z and the roots of their intensities, padded with zeros. Shape (2, `_PEAKS`)."""
    kept = np.zeros((2, _PEAKS), np.float32)
    if spectrum:
        peaks = clean(spectrum, _PEAKS + 1)
        chosen = np.flatnonzero(np.abs(peaks.mz - spectrum.precursor_mz) > 0.5)
        chosen = chosen[np.argsort(-peaks.intensity[chosen], kind="stable")[:_PEAKS]]
        kept[:, : len(chosen)] = peaks.mz[chosen], np.sqrt(peaks.intensity[chosen])
    return kept
