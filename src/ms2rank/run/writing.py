"""The step that writes. Files are begun only when all is searched, so a kill leaves none half written."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from pathlib import Path

from ms2rank.base.progress import Tally
from ms2rank.confidence.concluding import StudyResults
from ms2rank.ions.preparing import Study
from ms2rank.output.annotated_table import write_annotated_table
from ms2rank.output.content import Content, QueryRows
from ms2rank.output.decisions import as_document, decided
from ms2rank.output.formats import add_record, write_content
from ms2rank.output.graphml import write_graphml
from ms2rank.output.handoffs import write_compounds, write_maf, write_metaboanalyst
from ms2rank.output.outcomes import outcomes_path, write_outcomes
from ms2rank.run.state import RunState
from ms2rank.spectra.spectrum import Query


def write(found: StudyResults, study: Study, state: RunState) -> Content:
    """Returns what was written, for a caller that shows or keeps it."""
    findings = study.findings | ({"network": found.network.counts()} if found.network else {})
    state.record.update(study=findings, summary=dict(found.summary), **found.findings)
    state.record["warnings"] = [{"file": each.file, "message": each.message} for each in state.warnings]
    targets, work = state.options.write, state.options.work
    layout = state.method.layout(has_fdr=state.options.conclude.fdr is not None)
    if "samples" in state.record:
        layout = replace(layout, columns={**layout.columns, "blank_ratio": float})
    edges = found.network.edges if found.network else tuple

    def queries() -> Iterator[QueryRows]:
        return map(_with_spectrum, map(layout, found.results()), study.features)

    content = as_searched = Content(layout.columns, queries, state.record, edges)
    if targets.decisions is not None:
        content = decided(content, targets.decisions)
    if targets.output is not None:
        write_content(Path(targets.output), content)
    if targets.compounds is not None:
        write_compounds(Path(targets.compounds), content)
    if targets.metaboanalyst is not None:
        write_metaboanalyst(Path(targets.metaboanalyst), content)
    if targets.maf is not None:
        write_maf(Path(targets.maf), content)
    for first, (kind, outcomes) in product(targets.files[:1], found.outcomes.items()):
        write_outcomes(outcomes_path(first, kind), outcomes)
    if targets.annotated_table is not None:
        write_annotated_table(Path(targets.annotated_table), content)
    if targets.network is not None and found.network is not None:
        write_graphml(Path(targets.network), content)
    if targets.report is not None:
        from ms2rank.output.report.document import write_report

        path, tally = Path(targets.report), Tally(work.progress, "queries drawn", len(study.features))
        with ExitStack() as finished:
            add_record(finished, path, state.record)
            decisions = as_document(targets.decisions or ())["decisions"]
            write_report(
                path, as_searched.queries(), state.record, work.jobs, tally, found.network, decisions
            )
    return content


def _with_spectrum(entry: QueryRows, query: Query) -> QueryRows:
    if query.spectrum is None:
        return entry
    facts = entry.facts._replace(energy=query.annotations.get("collision_energy", ""))
    return entry._replace(facts=facts.with_peaks(query.spectrum.peaks))
