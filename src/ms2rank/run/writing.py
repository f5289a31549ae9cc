"""The step that writes. Files are begun only when all is searched, so a kill leaves none half written."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from ms2rank.confidence.concluding import Hits
from ms2rank.ions.preparing import Study
from ms2rank.output.annotated_table import write_annotated_table
from ms2rank.output.content import Content
from ms2rank.output.formats import add_record, write_content
from ms2rank.output.graphml import write_graphml
from ms2rank.run.state import RunState
from ms2rank.search.rows import Row
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query


def write(hits: Hits, study: Study, state: RunState) -> Content:
    """Returns what was written, for a caller that shows or keeps it."""
    findings = study.findings | ({"network": hits.network.counts()} if hits.network else {})
    state.record.update(study=findings, summary=dict(hits.summary))
    content, targets, work = (
        Content(hits.columns, hits.entries, state.record),
        state.options.write,
        state.options.work,
    )
    if targets.output is not None:
        write_content(Path(targets.output), content)
    if targets.annotated_table is not None:
        write_annotated_table(Path(targets.annotated_table), content)
    if targets.network is not None and hits.network is not None:
        write_graphml(Path(targets.network), content, hits.network)
    if targets.report is not None:
        from ms2rank.output.report.writing import write_report

        path, searcher = Path(targets.report), cast(Searcher, state.method.work)
        with ExitStack() as finished:
            add_record(finished, path, state.record)
            results = _QueriesWithRows(study, hits)
            write_report(path, results, searcher, state.record, work.jobs, work.progress, hits.network)
    return content


@dataclass(frozen=True)
class _QueriesWithRows:
    """Unlike a plain `zip` it has a length, from which the report estimates its time."""

    study: Study
    hits: Hits

    def __iter__(self) -> Iterator[tuple[Query, Sequence[Row]]]:
        return zip(self.study.features, (entry.rows for entry in self.hits.entries()), strict=True)

    def __len__(self) -> int:
        return len(self.study.features)
