"""Give each feature of a study its ion group, one file at a time."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.ions.background.marking import with_background_marked
from ms2rank.ions.feature import Feature
from ms2rank.ions.groups.file_groups import FileGroups, Finding
from ms2rank.ions.groups.profiles import MIN_SAMPLES
from ms2rank.ions.groups.survey import survey
from ms2rank.ions.groups.table_index import TableIndex
from ms2rank.ions.membership import Membership, Role

_log = logging.getLogger("ms2rank")


def grouped(
    features: Iterable[Feature],
    table: TableIndex | None = None,
    summaries: list[dict[str, Any]] | None = None,
) -> Iterator[Feature]:
    """`features` is passed over twice at once. `summaries` gets an entry for each file that has groups."""
    again, first_group = iter(features), 1
    queries = in_table = 0
    for file, own in groupby(features, lambda feature: feature.file):
        found = survey(own, table)
        groups = FileGroups(found)
        for finding in groups.findings(first_group):
            yield _with_finding(with_background_marked(next(again)), finding)
        summary = groups.summary()
        first_group += summary["groups"]
        queries, in_table = queries + found.queries, in_table + found.in_table
        if summaries is not None and (summary["grouped_features"] or found.in_table):
            summaries.append({"file": file, **summary})
    if table:
        _check_use(table, queries, in_table)


def ungrouped(features: Iterable[Feature]) -> Iterator[Feature]:
    return (replace(feature, membership=Membership(group)) for group, feature in enumerate(features, 1))


def _with_finding(feature: Feature, finding: Finding) -> Feature:
    spectrum, membership = feature.spectrum, finding.membership
    if spectrum and finding.isotope_shift:
        mz = round(spectrum.precursor_mz - finding.isotope_shift, 6)
        stated = spectrum.stated_precursor_mz or spectrum.precursor_mz
        # Its MS1 peaks may begin at the isotope, which would fit no formula.
        spectrum = replace(spectrum, precursor_mz=mz, stated_precursor_mz=stated, ms1=None)
        feature = feature.changed(spectrum, f"an isotope peak: searched at the monoisotopic m/z {mz:.4f}")
    if (known := feature.membership) and (known.role is Role.SALT or membership.role is not Role.FRAGMENT):
        membership = membership._replace(role=known.role)
    return replace(feature, membership=membership, adduct_odds={**feature.adduct_odds, **finding.adduct_odds})


def _check_use(table: TableIndex, queries: int, in_table: int) -> None:
    if not in_table:
        raise InputError(
            f"{table.path}: no spectrum has a row in this feature table, by id and m/z or by m/z and time; "
            "export the table and the spectra from the same feature list"
        )
    if in_table < queries / 2:
        _log.warning(
            "%s: only %d of %d spectra have a row in this feature table", table.path, in_table, queries
        )
    if table.samples < MIN_SAMPLES:
        _log.warning(
            "%s: the feature table has %d sample(s), and intensities are compared only across %d or more",
            *(table.path, table.samples, MIN_SAMPLES),
        )
