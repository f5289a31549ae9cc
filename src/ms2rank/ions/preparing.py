"""The step that prepares: each part passes over the whole study, and then changes each feature."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ms2rank.base.spool import Spool
from ms2rank.features.table import FeatureTable
from ms2rank.ions.calibration import calibrate, calibrated, described
from ms2rank.ions.feature import Feature
from ms2rank.ions.ion_shares import ion_shares, with_ion_shares
from ms2rank.ions.options import IonOptions, PrepareOptions
from ms2rank.ions.relations.feature_list import TableIndex
from ms2rank.ions.relations.proposal import Proposals
from ms2rank.ions.relations.proposing import with_proposals
from ms2rank.ions.repeated_scans import merged_scans
from ms2rank.ions.stated_ions import PrecursorCheck, without_default_adduct
from ms2rank.spectra.rounding import with_stated_precursor
from ms2rank.spectra.spectrum import Query

Keep = Callable[[Iterable[Feature]], Spool[Feature]]
"""Sets features aside on disk, so that they can be passed over again."""


class Study(NamedTuple):
    features: Spool[Feature]
    findings: dict[str, Any]
    """What was found out about the study as a whole, for the run's record."""


def prepare(queries: Spool[Query], options: PrepareOptions, keep: Keep) -> Study:
    findings: dict[str, Any] = {}
    stated = (without_default_adduct(Feature.of(query)) for query in queries)
    if not options.correct:
        features = keep(map(with_stated_precursor, stated))
    else:
        precursors = PrecursorCheck(map(Feature.of, queries))
        features = keep(map(precursors.applied, stated))
        findings["precursors"] = precursors.counts
        calibrations = calibrate(features)
        features = keep(calibrated(feature, calibrations) for feature in features)
        findings["calibration"] = described(calibrations)
    if options.ions:
        features = _with_ions(features, options.ions, keep, findings)
    if shares := ion_shares(features):
        features = keep(with_ion_shares(feature, shares) for feature in features)
        findings["ion_shares"] = {str(ion): share for ion, share in shares.items()}
    return Study(features, findings)


def _with_ions(
    features: Spool[Feature], options: IonOptions, keep: Keep, findings: dict[str, Any]
) -> Spool[Feature]:
    path = options.feature_table
    table = None if path is None else TableIndex(FeatureTable.open(Path(path)))
    if options.merge_scans:
        scans, features = len(features), keep(merged_scans(features))
        findings["merged_scans"] = {"scans": scans, "queries": len(features)}
    if not options.group:
        return keep(replace(feature, proposals=Proposals()) for feature in features)
    return keep(with_proposals(features, table, findings.setdefault("ion_groups", [])))
