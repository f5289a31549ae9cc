"""The process that searches. The server stays responsive beside it, and cancels a job by ending it."""

import logging
import os
import pickle
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Literal, NamedTuple

from loky.backend import get_context

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Advance
from ms2rank.web.task import Task

REPORT, NETWORK, TABLE = "report.html", "network.graphml", "table.pickle"

_POLL_SECONDS = 0.1
_SECONDS_TO_UNWIND = 2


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
