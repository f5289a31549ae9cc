"""A whole study against the user's lists: every sighting, with its time judged after the drift."""

import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import warn_about
from ms2rank.features.table import FeatureRow, FeatureTable
from ms2rank.ions.feature import Feature
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.libraries.targets import Target, TargetList
from ms2rank.scorers.library import GOOD_MATCH
from ms2rank.screening.drift import FEWEST_MATCHES, USUAL_TOLERANCE_S, Drift, Pair, estimated_drift
from ms2rank.screening.sightings import Kind, Lookup, Sighting, with_fits
from ms2rank.search.options import SearchOptions
from ms2rank.search.result import QueryResult
from ms2rank.spectra.fields import number_in, polarity_of
from ms2rank.spectra.spectrum import Peaks, Spectrum

# A list of suspects is often older than the standards, or of a method that is only similar.
_USUAL_TOLERANCES_S = {Kind.STANDARD: USUAL_TOLERANCE_S, Kind.SUSPECT: 30.0}
_LEAST_TOLERANCES_S = {Kind.STANDARD: 5.0, Kind.SUSPECT: 12.0}
_LEAST_FOR_SCANS_S = 15.0  # A single scan lies anywhere on its chromatographic peak.
_TELLING_COMPOUNDS = 5  # If so many sure matches agree on no drift, the times are of another method.
_SAME_FEATURE_DA = 0.02


class NamedList(NamedTuple):
    file: str
    targets: TargetList


@dataclass(frozen=True)
class Lists:
    """What the user expects, and what else it takes to look for it."""

    named: Mapping[Kind, NamedList]
    options: SearchOptions
    library: ReferenceLibrary | None = None
    ranks_by_library: bool = False
    """Whether the scores are similarities to the library's spectra."""
    table: FeatureTable | None = None

    def lookups(self) -> list[Lookup]:
        lookups = [Lookup.of(kind, own.targets) for kind, own in self.named.items()]
        if self.library and self.library.has_undrawn:  # Its other compounds were candidates.
            lookups.append(Lookup(Kind.LIBRARY, self.library.undrawn_between))
        return lookups


class Seen(NamedTuple):
    """A query, or a row of the feature table, with what it may be."""

    file: str
    id: str
    measured_mz: float
    """With the run's mass error still in it."""
    time: float | None
    sightings: list[Sighting]
    row: FeatureRow | None = None
    """For one of the table's."""


class Screen:
    def __init__(
        self,
        lists: Lists,
        searched: Iterable[tuple[Feature, QueryResult]],
        judged_alone: Callable[[QueryResult], QueryResult],
        rt_tolerance: float | None,
    ) -> None:
        self.lists = lists
        self.queries: dict[int, Seen] = {}
        """By their position in the study."""
        self._calibration, self._has_scans = _Calibration(), False
        lookups, self.with_spectra = lists.lookups(), dict[str, float]()
        for position, (feature, result) in enumerate(searched if lookups else ()):
            if feature.spectrum is None or result.status == "skipped":
                continue
            spectrum, measured = feature.spectrum, feature.readings[0].measured
            self._calibration.add(spectrum, measured)
            self._has_scans |= spectrum.isolation is not None
            self.with_spectra[feature.id] = feature.stated_precursor_mz or 0.0
            analysis, width = lists.options.analysis(spectrum), self._width(spectrum)
            if found := [each for lookup in lookups for each in lookup.of_query(result, analysis, width)]:
                alone = judged_alone(result)
                found = [with_fits(each, alone, analysis) for each in found]
                self.queries[position] = Seen(
                    feature.file, feature.id, measured.precursor_mz, spectrum.retention_time, found
                )
        self.rows = list(self._rows(lists.table)) if lists.table and lists.named else []
        self.drifts = {kind: self._drift(kind, rt_tolerance) for kind in lists.named}
        """None where the list's times are not to be used."""
        for seen in (*self.queries.values(), *self.rows):
            seen.sightings[:] = (
                each._replace(timing=drift.timing(each.target.times, seen.time))
                if (drift := self.drifts.get(each.kind))
                else each
                for each in seen.sightings
            )

    def is_searched(self, row: FeatureRow) -> bool:
        """Whether a query has the row's spectrum, and so says more than the row."""
        return abs(self.with_spectra.get(row.id, 0.0) - row.mz) <= _SAME_FEATURE_DA

    def _width(self, spectrum: Spectrum) -> float:
        return float(self.lists.options.precursor_window(spectrum).at(spectrum.precursor_mz))

    def _rows(self, table: FeatureTable) -> Iterator[Seen]:
        lookups = [Lookup.of(kind, own.targets) for kind, own in self.lists.named.items()]
        spectrum_of = self._calibration.reader()
        for row in table.rows():
            spectrum = spectrum_of(row)
            if found := [each for own in lookups for each in own.by_mass(spectrum, self._width(spectrum))]:
                yield Seen(str(table.path), row.id, row.mz, spectrum.retention_time, found, row)

    def _drift(self, kind: Kind, given: float | None) -> Drift | None:
        file, targets = self.lists.named[kind]
        if not any(each.times for each in targets.targets):
            return None
        if (self.queries or self.rows) and all(
            each.time is None for each in (*self.queries.values(), *self.rows)
        ):
            warn_about(file, "its times cannot be compared, since the spectra state none")
            return None
        pairs: dict[Target, list[Pair]] = {}
        for seen in (*self.queries.values(), *self.rows):
            for each in seen.sightings:
                if each.kind is kind and seen.time is not None and each.target.times and _is_sure(each):
                    pairs.setdefault(each.target, []).extend(
                        Pair(own, seen.time, seen.measured_mz) for own in each.target.times
                    )
        least = max(_LEAST_TOLERANCES_S[kind], _LEAST_FOR_SCANS_S * self._has_scans)
        usual = max(_USUAL_TOLERANCES_S[kind], least)
        estimate = estimated_drift(list(pairs.values()), usual, least)
        if given is not None:
            if estimate and abs(shift := estimate.described()["drift_s"]) > given:
                warn_about(
                    file,
                    f"the study's times lie {shift:+g} s from these, which is more than "
                    "--rt-tolerance; without that option, the drift is allowed for",
                )
            return Drift(given, "option", matches=estimate.matches if estimate else 0)
        masses = len({round(own[0].mz, 2) for own in pairs.values()})  # Isomers may all match one feature.
        if estimate is None and masses >= FEWEST_MATCHES:
            is_unused = kind is Kind.SUSPECT and masses >= _TELLING_COMPOUNDS
            warn_about(
                file,
                f"{len(pairs):,} compounds match in spectrum or mass, but their times agree on no drift"
                f"{', so the times are not used' * is_unused}. "
                "Are they of this method, and is their unit right?",
            )
            if is_unused:
                return None
        return estimate or Drift(usual)


def _is_sure(sighting: Sighting) -> bool:
    """As sure as its list allows, without its time."""
    target, reference = sighting.target, sighting.reference
    if sighting.is_ruled_out or reference:
        return bool(reference and reference.similarity >= GOOD_MATCH)
    if sighting.ion_nats == 0 and (target.is_labelled or not target.structure):
        return True
    return sighting.fits_structure if sighting.place is not None else sighting.fits_formula


class _Calibration:
    """What the spectra show of the study's masses, for the features that have none."""

    def __init__(self) -> None:
        self._ratios, self._tolerances, self._polarities = [1.0], [0.0], set[int]()

    def add(self, corrected: Spectrum, measured: Spectrum) -> None:
        self._ratios.append(corrected.precursor_mz / measured.precursor_mz)
        self._tolerances.append(corrected.precursor_tolerance_ppm)
        self._polarities.add(corrected.polarity)

    def reader(self) -> Callable[[FeatureRow], Spectrum]:
        """It gives a row as a spectrum without fragments."""
        ratio, ppm = statistics.median_high(self._ratios), statistics.median_high(self._tolerances)
        usual = Spectrum(Peaks((), ()), 0.0, sum(self._polarities), precursor_tolerance_ppm=ppm)

        def spectrum_of(row: FeatureRow) -> Spectrum:
            pairs = (each.split(":") for each in row.fields.get("isotope_pattern", "").split())
            peaks = np.array(
                [[number_in(each) or 0 for each in pair] for pair in pairs if len(pair) == 2], float
            )
            return replace(
                usual,
                precursor_mz=row.mz * ratio,
                polarity=polarity_of(row.fields.get("polarity", "")) or usual.polarity,
                retention_time=None if math.isnan(row.retention_time) else row.retention_time,
                ms1=Peaks(peaks[:, 0] * ratio, peaks[:, 1])
                if len(peaks) and np.isfinite(peaks).all()
                else None,
            )

        return spectrum_of
