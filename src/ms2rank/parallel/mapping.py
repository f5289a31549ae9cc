"""Run one function over a stream of tasks, in order, on several processes or machines."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from ms2rank.base.errors import InputError
from ms2rank.parallel.local_workers import LocalWorkers, WorkerDied, Workers

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

ALWAYS = 0
"""With this value of `worth_it`, even one job gets a worker, so no task can crash this process."""

# Each worker has this many tasks under way: enough to ride out a slow one, but few enough for flat memory.
_TASKS_AHEAD = 8

_log = logging.getLogger("ms2rank")


def usable_cpus() -> int:
    """The CPUs that this process may use, within its affinity mask and container quota."""
    from loky import cpu_count

    return cpu_count()


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")


def batched(items: Iterable[Task], size: int) -> Iterator[list[Task]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def ordered_map(
    work: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    jobs: int | None = None,
    worth_it: int = 3,
    *,
    scheduler: str | None = None,
    on_crash: Callable[[Task], Outcome] | None = None,
) -> Generator[Outcome, None, None]:
    """Yield `work(task)` for each task, in order, reading `tasks` only a little ahead.

    `work` is sent to each worker once, so it can keep what it loads. With the address of a Dask `scheduler`,
    its workers run every task. Otherwise one job, or fewer than `worth_it` tasks, run in this process,
    because starting workers takes about a second.

    Tasks that are lost with a worker run again. For one that kills its worker even when it runs alone,
    `on_crash(task)`, called in this process, gives the outcome; without it, that raises `InputError`.
    """
    check_jobs(jobs)
    remaining = iter(tasks)
    first = list(islice(remaining, worth_it))
    count = 1 if len(first) < worth_it else jobs or usable_cpus()
    if count == 1 and scheduler is None and worth_it != ALWAYS:
        yield from _on_one_thread(work, chain(first, remaining))
        return

    import cloudpickle

    if scheduler is None:
        workers: Workers = LocalWorkers(cloudpickle.dumps(work), count)
    else:
        from ms2rank.parallel.dask_workers import ClusterWorkers

        workers = ClusterWorkers(cloudpickle.dumps(work), scheduler)
    queue, finished = _Queue[Task, Outcome](workers, on_crash), False
    try:
        for task in chain(first, remaining):
            queue.add(task)
            while queue.is_due():
                yield queue.take()
        while queue:
            yield queue.take()
        finished = True
    finally:
        workers.close(busy=not finished)


def _on_one_thread(work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
    """Use one thread as a worker does, because the number of threads changes how a matrix product rounds."""
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController()
    for task in tasks:
        with libraries.limit(limits=1, user_api="blas"):
            outcome = work(task)
        yield outcome


class _Queue(Generic[Task, Outcome]):
    """The tasks under way, oldest first."""

    def __init__(self, workers: Workers, on_crash: Callable[[Task], Outcome] | None) -> None:
        self._workers, self._on_crash = workers, on_crash
        self._running: deque[tuple[Task, Any]] = deque()
        self._settled: deque[Outcome] = deque()  # These are older than any running task.

    def __len__(self) -> int:
        return len(self._settled) + len(self._running)

    def add(self, task: Task) -> None:
        self._running.append((task, self._workers.submit(task)))

    def is_due(self) -> bool:
        if self._settled or len(self) >= self._workers.count() * _TASKS_AHEAD:
            return True
        return bool(self._running) and self._running[0][1].done()

    def take(self) -> Outcome:
        if not self._settled:
            try:
                outcome = self._workers.result(self._running[0][1])
            except WorkerDied:
                self._find_the_cause()
            else:
                self._running.popleft()
                return outcome
        return self._settled.popleft()

    def _find_the_cause(self) -> None:
        """After a crash, rerun the oldest lost tasks singly: they started first, so one of them caused it."""
        waiting, self._running = self._running, deque()
        lost = {id(future) for _, future in waiting if self._is_lost(future)}
        suspects = min(len(lost), self._workers.count())
        self._workers.recover()
        while suspects:
            task, future = waiting.popleft()
            if id(future) not in lost:
                self._settled.append(self._workers.result(future))
                continue
            suspects -= 1
            try:
                self._settled.append(self._workers.result(self._workers.submit(task)))
            except WorkerDied:
                self._settled.append(self._crashed(task))
                self._workers.recover()
                break
        else:
            _log.warning("a worker process died; its work was done again")
        self._running.extend((t, self._workers.submit(t) if id(f) in lost else f) for t, f in waiting)

    def _is_lost(self, future: Any) -> bool:
        try:
            self._workers.result(future)
        except WorkerDied:
            return True
        return False

    def _crashed(self, task: Task) -> Outcome:
        if self._on_crash is None:
            raise InputError(
                "a worker process died twice on the same piece of work: "
                "it crashed, or was killed for lack of memory"
            )
        return self._on_crash(task)
