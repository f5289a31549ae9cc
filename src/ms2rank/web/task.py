"""A checked search, as the server hands it to its worker."""

import os
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from ms2rank.api.requests import Request
from ms2rank.api.scorers import choose_scorer
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Advance, Progress
from ms2rank.compounds.cache import cache_folder
from ms2rank.compounds.database import Database
from ms2rank.compounds.opening import choices_in
from ms2rank.output.content import Content, QueryRows
from ms2rank.output.formats import record_path
from ms2rank.output.outcomes import outcomes_path
from ms2rank.output.privacy import without_folders
from ms2rank.run.pipeline import run
from ms2rank.run.record import described_library
from ms2rank.scorers.protocol import Scorer
from ms2rank.scorers.registry import ScorerOptions
from ms2rank.screening.sightings import Kind
from ms2rank.web.limits import Limits, too_many_spectra
from ms2rank.web.offer import Offer
from ms2rank.web.order import FEATURES, INPUT, REPORT, Order
from ms2rank.web.stored_result import store_result

PASTED_CANDIDATES = "candidates.smi"
CHECKPOINT = f"{REPORT}.checkpoint"


@dataclass(frozen=True)
class Task:
    folder: Path
    spectra: list[Path]
    request: Request
    most_spectra: int

    @staticmethod
    def of(order: Order, folder: Path, offer: Offer, limits: Limits) -> "Task":
        return Task(folder, order.paths(folder, "spectra"), order.request(folder, offer), limits.spectra)

    def run(self, progress: Progress) -> None:
        """A search that was cut off goes on. What it stores shows none of the server's folders."""

        def within_limit(advance: Advance) -> None:
            is_of_spectra = advance.unit in ("spectra read", "queries")
            if is_of_spectra and max(advance.done, advance.total or 0) > self.most_spectra:
                raise InputError(too_many_spectra(self.most_spectra).detail)
            progress(advance)

        checkpoint, features = self.folder / CHECKPOINT, self.folder / FEATURES
        request = replace(self.request, progress=within_limit)
        with FileLock(self.folder / "search.lock"):  # The worker of a killed server may not have ended yet.
            try:
                self._search(replace(request, resume=checkpoint.exists() or features.exists()))
            except InputError as error:
                if not str(error).startswith(f"{checkpoint}: cannot resume"):
                    raise
                checkpoint.unlink()  # The release, the database or the workspace's place has changed.
                self._search(replace(request, resume=features.exists()))
        record_path(self.folder / REPORT).unlink()
        for kind in Kind:
            if (table := outcomes_path(self.folder / REPORT, kind)).exists():
                (self.folder / f"{kind}s.tsv").write_text(self.for_client(table.read_text("utf-8")), "utf-8")
                table.unlink()

    def for_client(self, message: str) -> str:
        """With the client's own names, or bare file names, in place of the server's paths."""
        request, step = self.request, re.escape(os.sep)
        if isinstance(request.candidates, Path) and request.candidates.name == PASTED_CANDIDATES:
            message = message.replace(str(request.candidates), "the candidates")
        own = rf"{re.escape(str(self.folder))}{step}(?:{INPUT}{step}\w+{step}|{FEATURES}{step})?"
        message = re.sub(own, "", message)
        for each in filter(None, [request.library, *choices_in(request.db)]):
            path = str(each.path if isinstance(each, Database) else each)
            message = message.replace(path, Path(path).name)
        return message.replace(str(cache_folder()), "CACHE")

    def _search(self, request: Request) -> None:
        with run(self.spectra, *request.identification(_scorer)) as result:
            store_result(self.folder, self._passed_on(result))

    def _passed_on(self, result: Content) -> Content:
        """Paths within the job's folder become relative, so that the workspace can be moved."""
        named = lru_cache(maxsize=256)(self.for_client)

        def shown(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: shown(each) for key, each in value.items()}
            if isinstance(value, list | tuple):
                return list(map(shown, value))
            return named(value) if isinstance(value, str) else value

        def of_query(entry: QueryRows) -> QueryRows:
            rows = [row | {name: shown(row[name]) for name in ("file", "message")} for row in entry.rows]
            return entry._replace(rows=rows)

        record = without_folders(shown(result.run))
        for passed, given in zip(record["inputs"], result.run["inputs"], strict=True):
            if (path := Path(given.get("path", ""))).is_relative_to(self.folder):
                passed |= {"name": named(given["name"]), "path": path.relative_to(self.folder).as_posix()}
        return replace(result, queries=lambda: map(of_query, result.queries()), run=record)


def _scorer(options: ScorerOptions) -> Scorer:
    """A library takes long to read, so its scorer is kept for later searches until the library changes."""
    if not options.library:
        return choose_scorer(options)
    checksums = tuple(
        each.get("sha256") or each.get("tail_sha256") for each in described_library(options.library)
    )
    return _kept_scorer(options, checksums)


@lru_cache(maxsize=2)  # as many as there are scorers that take a library
def _kept_scorer(options: ScorerOptions, checksums: tuple[str | None, ...]) -> Scorer:
    return choose_scorer(options)
