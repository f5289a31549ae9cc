"""A checked search, as the server hands it to its worker."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from ms2rank.api.requests import Request
from ms2rank.api.scorers import choose_scorer
from ms2rank.base.progress import Progress
from ms2rank.compounds.database import Database
from ms2rank.output.privacy import without_folders
from ms2rank.output.table import Table, table_of
from ms2rank.run.pipeline import run
from ms2rank.run.record import described_library
from ms2rank.scorers.protocol import Scorer
from ms2rank.scorers.registry import ScorerOptions
from ms2rank.spectra.inputs import queries_of
from ms2rank.spectra.spectrum import Query


@dataclass(frozen=True)
class Task:
    spectra: Path
    name: str
    """What the client calls the spectra."""
    request: Request
    count: int = 0

    def queries(self) -> Iterator[Query]:
        queries = queries_of(self.spectra, self.request.read_options())
        return (replace(query, file=self.name) for query in queries)

    def run(self, report: Path, network: Path, progress: Progress) -> Table:
        """The result shows none of the server's folders."""
        request = replace(self.request, report=report, network=network, progress=progress)
        with run(self.queries(), *request.identification(_scorer)) as result:
            return table_of(result.columns, result.queries(), without_folders(result.run))

    def for_client(self, message: str) -> str:
        """With the client's own names, or bare file names, in place of the server's paths."""
        db, message = self.request.db, message.replace(str(self.spectra), self.name)
        if self.request.candidates:
            message = message.replace(str(self.request.candidates), "the candidates")
        for path in (self.request.library, db.path if isinstance(db, Database) else db):
            if path:
                message = message.replace(str(path), Path(str(path)).name)
        return message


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
