"""The step that prepares: it passes over the whole study, and gives each feature its readings and group."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from math import log
from pathlib import Path
from typing import Any, NamedTuple

from ms2rank.base.spool import Spool
from ms2rank.features.table import FeatureTable
from ms2rank.ions.feature import Feature
from ms2rank.ions.first_pass import FirstPass
from ms2rank.ions.isolation_windows import mixture_notes, wide_window_problem
from ms2rank.ions.mass_error import MassError
from ms2rank.ions.ms1_ions import peak_at
from ms2rank.ions.options import IonOptions, PrepareOptions
from ms2rank.ions.readings import (
    CLEAR_NATS,
    Reading,
    calibrated_readings,
    ion_readings,
    isotope_readings,
    precursor_readings,
)
from ms2rank.ions.relations.feature_list import TableIndex
from ms2rank.ions.relations.proposal import Proposals
from ms2rank.ions.relations.proposing import with_proposals
from ms2rank.ions.repeated_scans import merged_scans
from ms2rank.spectra.rounding import is_rounding_warning, with_stated_precursor
from ms2rank.spectra.spectrum import Query

Keep = Callable[[Iterable[Feature]], Spool[Feature]]
"""Sets features aside on disk, so that they can be passed over again."""

_NEUTRAL_MASS_NATS = 2.0  # for the tallest peak, exactly at the ion of the stated mass
_IONS_TO_HALVE_IT = 5  # spectra of the file with a peak at their stated precursor


class Study(NamedTuple):
    features: Spool[Feature]
    findings: dict[str, Any]
    """What was found out about the study as a whole, for the run's record."""


def prepare(queries: Spool[Query], options: PrepareOptions, keep: Keep) -> Study:
    findings: dict[str, Any] = {}
    if options.correct:
        features = keep(_with_precursors(queries, findings.setdefault("precursors", {})))
    else:
        features = keep(_as_stated(Feature.of(query)) for query in queries)
    if options.ions and options.ions.merge_scans:
        scans, features = len(features), keep(merged_scans(features))
        findings["merged_scans"] = {"scans": scans, "queries": len(features)}
    first_pass = FirstPass(features, options.correct)
    findings |= first_pass.findings()
    features = keep(_calibrated(feature, first_pass) for feature in features)
    related = _related(features, options.ions, findings) if options.ions else features
    return Study(keep(_completed(each, first_pass, options.correct) for each in related), findings)


def _as_stated(feature: Feature) -> Feature:
    feature = with_stated_precursor(feature)
    if (spectrum := feature.spectrum) is None:
        return feature
    if spectrum.adduct_is_default:  # That is no statement, so the search weighs the other adducts too.
        note = f"{spectrum.adduct} is the exporter's default for an unknown feature, and was not relied on"
        spectrum = replace(spectrum, adduct=None, adduct_is_default=False)
        feature = feature.changed(spectrum, note)
    return feature.read_as([Reading(spectrum)])


def _with_precursors(queries: Spool[Query], counts: dict[str, int]) -> Iterator[Feature]:
    counts |= {"corrected": 0, "mixed": 0, "skipped_for_wide_window": 0}
    ions = Counter(
        query.file
        for query in queries
        if query.spectrum and peak_at(query.spectrum.peaks, query.spectrum.precursor_mz) is not None
    )
    for query in queries:
        feature = _as_stated(Feature.of(query))
        if query.spectrum is None or feature.spectrum is None:
            yield feature
            continue
        if problem := wide_window_problem(query.spectrum):
            counts["skipped_for_wide_window"] += 1
            yield replace(feature, spectrum=None, readings=(), notes=(problem,))
            continue
        # The notes on a rounded precursor belong to one reading each.
        warnings = tuple(filter(is_rounding_warning, feature.notes))
        readings = [Reading(feature.spectrum, words=warnings)]
        if query.spectrum.stated_precursor_mz:
            words = tuple(note for note in query.notes if note not in feature.notes)
            refined = Reading(feature.spectrum).moved(CLEAR_NATS, query.spectrum.precursor_mz, "")
            readings.append(replace(refined, words=words))
        neutral_odds = _NEUTRAL_MASS_NATS - log(1 + ions[query.file] / _IONS_TO_HALVE_IT)
        feature = feature.read_as([*readings[:-1], *precursor_readings(readings[-1], neutral_odds)])
        assert feature.spectrum
        mixture = mixture_notes(feature.spectrum)
        counts["corrected"] += not feature.readings[0].is_stated
        counts["mixed"] += bool(mixture)
        yield replace(feature, notes=(*(note for note in feature.notes if note not in warnings), *mixture))


def _calibrated(feature: Feature, first_pass: FirstPass) -> Feature:
    if feature.spectrum is None:
        return feature
    error = first_pass.errors.get((feature.file, feature.spectrum.polarity), MassError())
    peaks = feature.spectrum.peaks  # Merging may have changed them.
    likeliest, *others = (
        replace(each, measured=replace(each.measured, peaks=peaks)) for each in feature.readings
    )
    return feature.read_as(
        [*calibrated_readings(likeliest, error), *(replace(each, error=error) for each in others)]
    )


def _related(features: Spool[Feature], options: IonOptions, findings: dict[str, Any]) -> Iterator[Feature]:
    if not options.group:
        return (replace(feature, proposals=Proposals()) for feature in features)
    path = options.feature_table
    table = None if path is None else TableIndex(FeatureTable.open(Path(path)))
    return with_proposals(features, table, findings.setdefault("ion_groups", []))


def _completed(feature: Feature, first_pass: FirstPass, correct: bool) -> Feature:
    """With what the other features have added."""
    if correct and (known := feature.readings):
        isotopes = isotope_readings(known[0], feature.isotope_odds)
        feature = feature.read_as([*known, *isotopes, *ion_readings(known[0])])
    return first_pass.with_adduct_shares(feature)
