"""A finished job's outputs. Each is written when it is asked for, with the decisions as they are then."""

import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import msgspec
from fastapi import HTTPException
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from ms2rank.base.errors import InputError
from ms2rank.features.finding import SPECTRA, TABLE
from ms2rank.output.annotated_table import write_annotated_table
from ms2rank.output.content import Content, finite
from ms2rank.output.decisions import Decision, as_document, decided
from ms2rank.output.formats import WRITERS, write_content
from ms2rank.output.graphml import write_graphml
from ms2rank.output.handoffs import write_compounds, write_maf, write_metaboanalyst
from ms2rank.output.methods import methods_of
from ms2rank.output.privacy import without_paths
from ms2rank.output.report.document import copy_with_decisions
from ms2rank.web.notes import collected_notes
from ms2rank.web.order import FEATURES, REPORT
from ms2rank.web.schemas import Output, Results
from ms2rank.web.stored_result import stored_result

EXTENSIONS = [suffix[1:] for suffix in WRITERS if suffix != ".txt"]

NOTES = "Ms2rank-Notes"
"""The header in which a download has a JSON list of what its writer said, such as what it left out."""

_MOST_NOTES, _NOTE_CHARACTERS = 5, 400  # A proxy takes only a few kB of headers.

_Writer = Callable[[Path, Content], Sequence[Path] | None]


class _OfRows(NamedTuple):
    name: str
    title: str
    purpose: str
    write: _Writer = write_content
    needs_claims: bool = False
    needs_table: bool = False


def _write_compounds(path: Path, content: Content) -> list[Path]:
    return write_compounds(path, content)[:1]  # The methods are a download of their own.


def _write_methods(path: Path, content: Content) -> None:
    path.write_text(methods_of(content) + "\n", encoding="utf-8", errors="replace")


_OF_ROWS = [
    _OfRows("compounds.xlsx", "Compounds, for Excel", "A row for each compound", _write_compounds, True),
    _OfRows("compounds.csv", "Compounds, as CSV", "The same rows, as text", _write_compounds, True),
    _OfRows("methods.txt", "Methods", "A paragraph on this search, for a paper", _write_methods, True),
    _OfRows("annotated.csv", "The feature table", "With the findings", write_annotated_table, False, True),
    _OfRows(
        "metaboanalyst.csv", "For MetaboAnalyst", "Compounds by samples", write_metaboanalyst, True, True
    ),
    _OfRows("maf.tsv", "For MetaboLights", "The metabolite assignment file", write_maf, True),
    _OfRows("results.xlsx", "All hits, for Excel", "A row for each candidate of each feature"),
    _OfRows("results.csv", "All hits, as CSV", "The same rows, as text with commas"),
    _OfRows("results.tsv", "All hits, as TSV", "The same rows, as text with tabs"),
    _OfRows("results.jsonl", "All hits, as JSON Lines", "The same rows, for programs"),
    _OfRows("results.parquet", "All hits, as Parquet", "The same rows, for R and pandas"),
    _OfRows("results.mztab", "mzTab-M", "For repositories. Both polarities come as a ZIP of two"),
    _OfRows("results.msp", "Named spectra, as MSP", "A library for MS-DIAL"),
    _OfRows("results.mgf", "Named spectra, as MGF", "A library for MZmine, or for ms2rank"),
    _OfRows("network.graphml", "The molecular network", "For Cytoscape", write_graphml),
]


class Download(NamedTuple):
    name: str
    title: str
    purpose: str
    write: Callable[[Path], Sequence[Path] | None]
    """Gives the files if there can be several."""


class Finished:
    def __init__(self, folder: Path, decisions: Sequence[Decision], scratch: Path) -> None:
        self._folder, self._decisions, self._scratch = folder, decisions, scratch
        try:
            self._as_searched = stored_result(folder)
        except (OSError, EOFError, ValueError) as error:
            raise HTTPException(409, "the job has no results: its files are missing or damaged") from error

    def content(self) -> Content:
        return decided(self._as_searched, self._decisions) if self._decisions else self._as_searched

    def results(self) -> Results:
        content = self.content()
        rows = [{column: finite(cell) for column, cell in row.items()} for row in content.rows()]
        return Results(columns=list(content.columns), rows=rows, run=without_paths(content.run))

    def outputs(self) -> list[Output]:
        return [Output(name=each.name, title=each.title, purpose=each.purpose) for each in self._downloads()]

    def response(self, name: str, media_type: str = "application/octet-stream", **how: Any) -> FileResponse:
        """An output of several files comes as a ZIP."""
        offered = {each.name: each for each in self._downloads()}
        if name not in offered:
            raise HTTPException(404, f"there is no such output; choose from {', '.join(offered)}")
        folder = Path(mkdtemp(dir=self._scratch))

        def for_client(message: str) -> str:
            return message.replace(str(folder / "ms2rank-"), "").replace(str(self._folder), "the study")

        try:
            path = folder / f"ms2rank-{name}"
            with collected_notes() as notes:
                files = offered[name].write(path) or [path]
            if len(files) > 1:
                with ZipFile(path := folder / f"{path.name}.zip", "w", ZIP_DEFLATED) as archive:
                    for file in files:
                        archive.write(file, file.name)
        except BaseException as error:
            shutil.rmtree(folder)
            if isinstance(error, InputError):
                raise InputError(for_client(str(error))) from error
            raise
        headers = {NOTES: json.dumps([for_client(each)[:_NOTE_CHARACTERS] for each in notes[:_MOST_NOTES]])}
        cleaning = BackgroundTask(shutil.rmtree, folder, ignore_errors=True)
        return FileResponse(
            path, headers=headers, media_type=media_type, filename=path.name, background=cleaning, **how
        )

    def _downloads(self) -> Iterator[Download]:
        run, has_claims = self._as_searched.run, "claim" in self._as_searched.columns
        has_table = any(given["role"] == "feature table" for given in run["inputs"])
        yield Download(
            REPORT, "The report", "These views as one file, for anyone with a browser", self._report
        )
        for each in _OF_ROWS:
            if (has_table or not each.needs_table) and (has_claims or not each.needs_claims):
                yield Download(each.name, each.title, each.purpose, partial(self._of_rows, each.write))
        yield from self._stored("standards.tsv", "Your standards", "Whether each was found, or why not")
        yield from self._stored("suspects.tsv", "Your suspects", "Whether each was found, or why not")
        yield from self._stored(f"{FEATURES}/{TABLE}", "The features found", "Their areas in each run")
        yield from self._stored(f"{FEATURES}/{SPECTRA}", "The features' spectra", "For GNPS and SIRIUS")
        if self._decisions:
            yield _as_json(
                "decisions.json", "Your decisions", "To load elsewhere", as_document(self._decisions)
            )
        yield _as_json("run.json", "The run's record", "Settings, checksums and versions", without_paths(run))

    def _stored(self, name: str, title: str, purpose: str) -> Iterator[Download]:
        if (file := self._folder / name).exists():
            yield Download(file.name, title, purpose, lambda path: [shutil.copyfile(file, path)])

    def _report(self, path: Path) -> None:
        copy_with_decisions(self._folder / REPORT, path, msgspec.to_builtins(self._decisions))

    def _of_rows(self, write: _Writer, path: Path) -> Sequence[Path] | None:
        return write(path, self.content())


def _as_json(name: str, title: str, purpose: str, value: object) -> Download:
    def write(path: Path) -> None:
        path.write_text(json.dumps(value, indent=2) + "\n", encoding="ascii")

    return Download(name, title, purpose, write)
