"""Spread queries over workers, in batches of about equal work, so that a failure costs one query."""

import logging
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial

from ms2rank.base.errors import InputError
from ms2rank.parallel.crash_isolation import Spreader
from ms2rank.parallel.mapping import ALWAYS
from ms2rank.run.method import Done, Job, Work
from ms2rank.search.result import QueryResult
from ms2rank.spectra.spectrum import Query

_CANDIDATES_IN_TASK = 300  # about a second of work, beside which sending the task costs nothing
_CANDIDATES_OF_A_QUERY = 20  # a guess, for queries that bring no list
_TASKS_WORTH_WORKERS = 6  # fewer are done before the workers have started
_CRASHED = "the search of this query crashed its worker process, or used up its memory"

_log = logging.getLogger("ms2rank")


def search_each(
    work: Work, queries: Iterable[Job], jobs: int | None, scheduler: str | None = None, *, wary: bool = False
) -> Generator[Done, None, None]:
    """Every query with its result, in order. If `wary` of a crash, no query runs in this process."""
    sent: list[list[Job]] = []

    def tasks() -> Iterator[list[Job]]:
        for task in _tasks(queries):
            sent.append(task)
            yield task

    outcomes = Spreader(jobs, scheduler).map(
        partial(_run_task, work), tasks(), _crashed, ALWAYS if wary else _TASKS_WORTH_WORKERS
    )
    with closing(outcomes):
        for results in outcomes:
            yield from map(Done, sent.pop(0), results)


def _tasks(queries: Iterable[Job]) -> Iterator[list[Job]]:
    task: list[Job] = []
    size = 0
    for job in queries:
        task.append(job)
        size += len(job[1]) or _CANDIDATES_OF_A_QUERY
        if size >= _CANDIDATES_IN_TASK:
            yield task
            task, size = [], 0
    if task:
        yield task


def _run_task(work: Work, task: Sequence[Job]) -> list[QueryResult]:
    results = []
    for query, listed in task:
        try:
            results.append(work(query, listed))
        except InputError:
            raise  # a damaged database or model, which no other query could use either
        except Exception as error:
            results.append(_skipped(query, f"the search failed: {type(error).__name__}: {error}"))
    return results


def _crashed(job: Job) -> QueryResult:
    query = job[0]
    _log.warning("%s: query %s is skipped: %s", query.file or "spectra", query.id, _CRASHED)
    return _skipped(query, _CRASHED)


def _skipped(query: Query, why: str) -> QueryResult:
    return QueryResult.of(query, status="skipped", notes=[*query.notes, why])
