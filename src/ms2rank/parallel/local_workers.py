"""Worker processes on this machine, and what any other kind of workers has to provide."""

import gc
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import resource_tracker
from typing import Any, Protocol

from ms2rank.base import errors
from ms2rank.base.errors import InputError

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # By default, the garbage collector takes a twentieth of a search.
_CHECK_SECONDS = 0.5  # Within this time a worker notices that its parent was killed, and the parent Ctrl-C.
# There is a worker for each CPU, so threads within a worker would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# loky restarts a worker that grows by 300 MB, with a warning. Caches and mapped weights fill more than that.
_ROOM_TO_GROW = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e9"}

_installed: list[bytes] = []


class WorkerDied(Exception):
    """The task was lost with a worker. It may not have been the cause."""


class Workers(Protocol):
    """A group of workers that run one pickled function, which each of them loads once."""

    def count(self) -> int: ...

    def submit(self, task: Any) -> Any:
        """Start a task, and return a future that has the method `done`."""

    def result(self, future: Any) -> Any:
        """Waits for the outcome. Raises what the function raised, or `WorkerDied`."""

    def recover(self) -> None:
        """Makes the workers usable again after `WorkerDied`."""

    def close(self, busy: bool) -> None: ...


class LocalWorkers:
    def __init__(self, work: bytes, count: int) -> None:
        self._work, self._count = work, count
        self._pool = self._start()

    def count(self) -> int:
        return self._count

    def submit(self, task: Any) -> Future[Any]:
        return self._call(_run, task)

    def result(self, future: Future[Any]) -> Any:
        while not future.done():
            wait([future], _CHECK_SECONDS)  # On Windows, Ctrl-C does not interrupt a wait.
        try:
            return future.result()
        except BrokenExecutor as error:
            raise WorkerDied from error

    def recover(self) -> None:
        self.close(busy=True)
        self._pool = self._start()
        try:
            self.result(self._call(_load))
        except WorkerDied as error:  # Starting the worker failed, so every task would fail too.
            raise _cannot_start("they die before any work, perhaps for lack of memory") from error

    def close(self, busy: bool) -> None:
        self._pool.shutdown(wait=True, kill_workers=busy)

    def _start(self) -> Any:
        # loky starts fresh interpreters as `spawn` does, but does not rerun the user's script in them.
        from loky import ProcessPoolExecutor

        # Unless this is set, loky has a crashing worker print its stack.
        env = {"PYTHONFAULTHANDLER": os.environ.get("PYTHONFAULTHANDLER", ""), **_ONE_THREAD, **_ROOM_TO_GROW}
        try:
            return ProcessPoolExecutor(
                self._count, initializer=_install, initargs=(self._work, os.getpid()), env=env
            )
        except OSError as error:
            raise _cannot_start(error.strerror or str(error)) from error

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            with _without_ctrl_c():  # The first task starts the workers.
                return self._pool.submit(function, *arguments)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed
        except OSError as error:
            raise _cannot_start(error.strerror or str(error)) from error


@contextmanager
def _without_ctrl_c() -> Iterator[None]:
    """Hold Ctrl-C back. A process that starts meanwhile inherits that, and so prints no traceback."""
    if errors.IS_WINDOWS:  # It has no signal masks.
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the mask.
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _cannot_start(cause: str) -> InputError:
    return InputError(
        f"worker processes cannot start: {cause}; a search with --jobs 1 needs none, unless it resumes"
    )


def _install(work: bytes, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C and stops the workers.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _installed[:] = [work]
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """End this worker when its parent is gone. A killed parent cannot stop its workers itself."""
    if errors.IS_WINDOWS:  # There, an orphan keeps the id of its parent.
        import psutil

        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(_CHECK_SECONDS)
    os._exit(1)


@cache
def _work() -> Callable[[Any], Any]:
    return pickle.loads(_installed[0])  # This runs inside a task, so a failure comes back as its error.


def _load() -> None:
    _work()


def _run(task: Any) -> Any:
    return _work()(task)
