"""The process that searches or fetches. The server stays responsive beside it, and cancels by ending it."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Literal, NamedTuple, Protocol

from loky.backend import get_context

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress

_POLL_SECONDS = 0.1
_SECONDS_TO_UNWIND = 2


class Work(Protocol):
    def run(self, progress: Progress) -> None: ...


class News(NamedTuple):
    kind: Literal["waiting", "progress", "warning", "done", "failed", "lost"]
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

    def run(self, work: Work) -> Iterator[News]:
        """News several times a second, up to `done`, `failed` or `lost`. Who leaves early must `stop`."""
        with suppress(EOFError, OSError):
            self._pipe.send(work)
            while self.alive:
                news = self._pipe.recv() if self._pipe.poll(_POLL_SECONDS) else News("waiting")
                yield news
                if news.kind in ("done", "failed"):
                    return
        self.stop()
        yield News("lost", "the work ended unexpectedly; the server may be short of memory")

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
    for handled in {signal.SIGINT, getattr(signal, "SIGHUP", signal.SIGINT)}:
        signal.signal(handled, signal.SIG_IGN)  # The server handles Ctrl-C, and the closing of its terminal.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # unwinding stops this process's own workers
    logging.getLogger("ms2rank").addHandler(_Forwarder(pipe))
    with suppress(EOFError, OSError):  # the server is gone
        while True:
            pipe.send(_outcome(pipe.recv(), pipe))


def _outcome(work: Work, pipe: Connection) -> News:
    try:
        work.run(lambda advance: pipe.send(News("progress", advance)))
    except InputError as error:
        return News("failed", str(error))
    except Exception as error:
        return News("failed", f"ms2rank failed: {type(error).__name__}: {error}")
    return News("done")
