"""The step that reads: one pass over each input, which counts it, hashes it and spools its queries."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ms2rank.base.hashing import Checksum
from ms2rank.base.progress import Tally
from ms2rank.base.spool import Spool
from ms2rank.output.formats import check_target, record_path
from ms2rank.output.outcomes import outcomes_path
from ms2rank.run.record import Input, described_spectra
from ms2rank.run.state import RunState
from ms2rank.screening.sightings import Kind
from ms2rank.spectra.inputs import queries_of
from ms2rank.spectra.spectrum import Query

_QUERIES_BETWEEN_REPORTS = 2000  # about a second of reading, so a small study shows no such phase


def read(spectra: Any, state: RunState) -> Spool[Query]:
    files: list[Input] = []

    def note_file(path: Path, checksum: Checksum | None) -> None:
        files.append(described_spectra(path, checksum))

    def counted() -> Iterator[Query]:
        tally = Tally(state.options.work.progress, "spectra read")
        for number, query in enumerate(queries_of(spectra, state.options.read, note_file), 1):
            if number % _QUERIES_BETWEEN_REPORTS == 0:
                tally(_QUERIES_BETWEEN_REPORTS)
            yield query

    queries = state.spooled(counted())
    # Some warnings rest on a whole file, and so come only after its queries.
    if doubts := {each.file: (each.message,) for each in state.warnings if each.concerns_each_query}:
        queries = state.spooled(
            replace(each, notes=doubts.get(each.file, ()) + each.notes) for each in queries
        )
    state.record["inputs"][:0] = files
    _refuse_overwriting_inputs(state)
    return queries


def _refuse_overwriting_inputs(state: RunState) -> None:
    targets = state.options.write
    roles = {each["role"] for each in state.record["inputs"]}
    outcomes = [
        outcomes_path(file, kind) for file in targets.files[:1] for kind in Kind if f"{kind}s" in roles
    ]
    for file in filter(
        None, [*targets.files, *outcomes, *map(record_path, targets.files), targets.checkpoint]
    ):
        check_target(file, state.record)
