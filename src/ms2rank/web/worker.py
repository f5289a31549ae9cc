"""The process that searches. The server stays responsive beside it, and cancels a job by ending it."""

import logging
import os
import pickle
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Literal, NamedTuple

from loky.backend import get_context

from ms2rank.api.requests import Request
from ms2rank.api.scorers import choose_scorer
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Advance, Progress
from ms2rank.compounds.database import Database
from ms2rank.output.privacy import without_folders
from ms2rank.output.table import Table, table_of
from ms2rank.run.pipeline import run
from ms2rank.run.record import described_library
from ms2rank.scorers.protocol import Scorer
from ms2rank.scorers.registry import ScorerOptions
from ms2rank.spectra.inputs import queries_of
from ms2rank.spectra.spectrum import Query

REPORT, NETWORK, TABLE = "report.html", "network.graphml", "table.pickle"

_POLL_SECONDS = 0.1
_SECONDS_TO_UNWIND = 2


@dataclass(frozen=True)
class Task:
    """A checked search, as the server hands it to its worker."""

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


class News(NamedTuple):
    kind: Literal["waiting", "progress", "warning", "done", "failed"]
    value: Any = None


class Worker:
    """Kept between jobs, so that only the first pays for loading the kernels and the library."""

    def __init__(self) -> None:
        context = get_context("loky")  # a fresh interpreter that does not rerun the main script
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,))
        self._process.start()
        theirs.close()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def run(self, task: Task) -> Iterator[News]:
        """News several times a second, up to `done` or `failed`. A caller that leaves early must `stop`."""
        with suppress(EOFError, OSError):
            self._pipe.send(task)
            while self.alive:
                news = self._pipe.recv() if self._pipe.poll(_POLL_SECONDS) else News("waiting")
                yield news
                if news.kind in ("done", "failed"):
                    return
        self.stop()
        yield News("failed", "the search ended unexpectedly; the server may be short of memory")

    def stop(self) -> None:
        self._process.terminate()
        self._process.join(_SECONDS_TO_UNWIND)
        if self.alive:  # inside a kernel, which no signal handler interrupts
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            self._process.join()
        self._pipe.close()


class _Forwarder(logging.Handler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self._pipe.send(News("warning", record.getMessage()))


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server handles Ctrl-C
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # unwinding stops this process's own workers
    logging.getLogger("ms2rank").addHandler(_Forwarder(pipe))
    with suppress(EOFError, OSError):  # the server is gone
        while True:
            pipe.send(_search(pipe.recv(), pipe))


def _search(task: Task, pipe: Connection) -> News:
    def progress(advance: Advance) -> None:
        pipe.send(News("progress", advance._replace(total=advance.total or task.count)))

    folder = task.spectra.parent
    try:
        table = task.run(folder / REPORT, folder / NETWORK, progress)
        (folder / TABLE).write_bytes(pickle.dumps(table))
    except InputError as error:
        return News("failed", str(error))
    except Exception as error:
        return News("failed", f"the search failed: {type(error).__name__}: {error}")
    return News("done")
