"""Run one function over a stream of tasks, in order, on several processes."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import chain, islice
from typing import Any, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_TASKS_AHEAD = 8  # for each worker: enough to ride out one slow task, few enough to keep memory flat

_installed: list[Callable[[Any], Any]] = []


def usable_cpus() -> int:
    """The CPUs that this process may use, within its affinity mask and container quota."""
    from loky import cpu_count

    return cpu_count()


def batched(items: Iterable[Task], size: int) -> Iterator[list[Task]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def ordered_map(
    work: Callable[[Task], Outcome], tasks: Iterable[Task], jobs: int | None = None, worth_it: int = 3
) -> Iterator[Outcome]:
    """Yield `work(task)` for each task, in order, reading `tasks` only a little ahead.

    `work` is sent to each worker once, so it can keep what it loads. Fewer than `worth_it` tasks run in
    this process, because starting workers takes about a second.
    """
    remaining = iter(tasks)
    first = list(islice(remaining, worth_it))
    workers = 1 if len(first) < worth_it else jobs or usable_cpus()
    if workers == 1:
        yield from map(work, chain(first, remaining))
        return

    # loky starts fresh interpreters as `spawn` does, but does not rerun the user's script in them.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_install, initargs=(work,), env=_ONE_THREAD)
    pending: deque[Future[Outcome]] = deque()
    try:
        for task in chain(first, remaining):
            pending.append(pool.submit(_run, task))
            while pending and (pending[0].done() or len(pending) >= workers * _TASKS_AHEAD):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=True, kill_workers=bool(pending))


def _install(work: Callable[[Any], Any]) -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C and stops the workers
    _installed[:] = [work]


def _run(task: Any) -> Any:
    return _installed[0](task)
