"""Give each result the blank ratio of its row in the feature table. No score depends on it."""

from dataclasses import replace
from pathlib import Path

from ms2rank.confidence.concluding import StudyResults
from ms2rank.features.matching import Sought
from ms2rank.features.samples import BlankRatios, SampleSheet, background_note, is_background
from ms2rank.features.table import FeatureTable
from ms2rank.ions.membership import Role
from ms2rank.run.state import RunState
from ms2rank.search.result import QueryResult
from ms2rank.spectra.resolution import rounding_of

_SAYS_MORE = (Role.SALT, Role.FRAGMENT)


def read_blanks(state: RunState) -> BlankRatios | None:
    """Also puts each sample's type and group into the record."""
    ions = state.options.prepare.ions
    if not (ions and ions.samples and ions.feature_table):
        return None
    table = FeatureTable.open(Path(ions.feature_table))
    sheet, runs = SampleSheet.read(Path(ions.samples)), list(table.samples.values())
    state.record["samples"] = sheet.described(runs)
    return BlankRatios(table, sheet.blanks(runs))


def with_blank_ratios(found: StudyResults, ratios: BlankRatios) -> StudyResults:
    def marked(result: QueryResult) -> QueryResult:
        mz = result.stated_precursor_mz or result.precursor_mz
        ratio = ratios.of(Sought(result.query, mz, rounding_of(mz), result.retention_time)) if mz else None
        if not is_background(ratio):
            return replace(result, blank_ratio=ratio)
        if (membership := result.membership) and membership.role not in _SAYS_MORE:
            membership = membership._replace(role=Role.BACKGROUND)
        notes = [*result.notes, background_note(ratio)]
        return replace(result, blank_ratio=ratio, membership=membership, notes=notes)

    return found._replace(results=lambda: map(marked, found.results()))
