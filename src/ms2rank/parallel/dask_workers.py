"""Workers behind a Dask scheduler."""

import logging
import pickle
import secrets
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import cloudpickle

from ms2rank.base.errors import InputError
from ms2rank.base.version import VERSION
from ms2rank.parallel.local_workers import WorkerDied

CONNECT_SECONDS = 10  # A scheduler that has not answered by then counts as unreachable.
_RECOUNT_SECONDS = 5.0  # Workers come and go, so the scheduler is asked for their number this often.
_PATIENCE_SECONDS = 20  # After waiting this long for a task, the run checks whether any worker is left.

_log = logging.getLogger("ms2rank")
_thread = threading.local()


class ClusterWorkers:
    """Workers may join and leave at any time: Dask gives the tasks of one that left to another."""

    def __init__(self, work: bytes, address: str) -> None:
        self._address, self._name = address, f"ms2rank-{secrets.token_hex(8)}"
        self._client = _connect(address)
        # Dask logs a broken connection with its traceback. The user gets one message of ours instead.
        self._noisy: list[logging.Filterer] = [*logging.getLogger("distributed").handlers]
        self._noisy += map(logging.getLogger, ("tornado.application", "asyncio"))
        for each in self._noisy:
            each.addFilter(self._has_no_traceback)
        self._count, self._counted, self._submitted = 0, -_RECOUNT_SECONDS, 0
        # The work is sent as a task's result, because scattered data is lost with the worker that holds it.
        with self._connected():
            self._work = self._client.submit(_checked, work, VERSION, key=f"{self._name}-work")

    def count(self) -> int:
        if time.monotonic() - self._counted >= _RECOUNT_SECONDS:
            with self._connected():
                self._count, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return max(self._count, 1)

    def submit(self, task: Any) -> Any:
        self._submitted += 1
        sealed = cloudpickle.dumps(task)  # Dask would search an unpickled task for keys and futures.
        with self._connected():
            return self._client.submit(
                _run, self._name, self._work, sealed, key=f"{self._name}-{self._submitted}"
            )

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        warned = False
        while not self._has_ended(future):
            if self.count() and not self._count and not warned:
                _log.warning("%s: the scheduler has no workers; waiting for one", self._address)
                warned = True
        try:
            if future.status == "error":  # The task's own error is no sign of a lost connection.
                raise future.exception()
            with self._connected():
                return pickle.loads(future.result())
        except KilledWorker as error:
            raise WorkerDied from error
        except ImportError as error:
            raise InputError(f"{self._address}: the cluster lacks a package: {error}") from error

    def recover(self) -> None:
        """Each worker's nanny restarts it."""

    def close(self, busy: bool) -> None:
        self._client.close()  # Closing the client also cancels its tasks.
        for each in self._noisy:
            each.removeFilter(self._has_no_traceback)

    def _has_no_traceback(self, record: logging.LogRecord) -> bool:
        return not record.exc_info

    def _has_ended(self, future: Any) -> bool:
        from distributed import wait

        with self._connected():
            try:
                wait(future, timeout=_PATIENCE_SECONDS)
            except TimeoutError:
                return False
        return True

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            with self._client.as_current():
                yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(f"{self._address}: the connection to the scheduler was lost") from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'a scheduler needs the extra `cluster`; in the ms2rank folder, run: pip install ".[cluster]"'
        ) from error
    try:
        if not address.rpartition(":")[2].isdigit():  # Without an address, Dask would start a cluster.
            raise ValueError("the address must be like tcp://HOST:8786")
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"{address}: no Dask scheduler can be reached: {error}") from error


def _checked(work: bytes, release: str) -> bytes:
    if release != VERSION:
        raise InputError(f"a worker of the cluster has ms2rank {VERSION}, but this is {release}")
    return work


def _run(name: str, work: bytes, task: bytes) -> bytes:
    # Each thread gets its own copy of the work, so the work need not be thread-safe.
    if getattr(_thread, "name", None) != name:
        try:
            _thread.work, _thread.name = pickle.loads(work), name
        except InputError as error:
            raise InputError(f"on a worker of the cluster, which must see the same files: {error}") from error
    return cloudpickle.dumps(_thread.work(pickle.loads(task)))
