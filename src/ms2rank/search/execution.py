"""Spread queries over worker processes, in tasks of about equal work."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Protocol

from ms2rank.base.errors import InputError
from ms2rank.base.parallel import ordered_map
from ms2rank.base.progress import Tally
from ms2rank.compounds.record import Record
from ms2rank.search.rows import Row, empty_row
from ms2rank.spectra.spectrum import Query

_CANDIDATES_IN_TASK = 300
_CANDIDATES_OF_A_QUERY = 20  # a guess, for queries that bring no list
_TASKS_WORTH_WORKERS = 6

_log = logging.getLogger("ms2rank")

Job = tuple[Query, Sequence[Record]]


class Work(Protocol):
    @property
    def columns(self) -> Mapping[str, type]: ...

    def __call__(self, query: Query, listed: Sequence[Record] = ()) -> list[Row]: ...


def run_queries(work: Work, queries: Iterable[Job], jobs: int | None, tally: Tally) -> Iterator[Row]:
    """The rows of all queries, in their order."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be 1 or more, not {jobs}")
    for results in ordered_map(partial(_run_task, work), _tasks(queries), jobs, _TASKS_WORTH_WORKERS):
        tally(len(results))
        for rows in results:
            yield from rows


def with_lists(queries: Iterable[Query], lists: Mapping[str, Sequence[Record]], source: str) -> Iterator[Job]:
    """Each query with its own candidates. The list named "" serves every query."""
    unused = set(lists) - {""}
    for query in queries:
        unused.discard(query.id)
        yield query, lists.get(query.id) or lists.get("", ())
    if unused:
        _log.warning("%s: %d list(s) belong to no query, such as %r", source, len(unused), min(unused))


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


def _run_task(work: Work, task: Sequence[Job]) -> list[list[Row]]:
    results = []
    for query, listed in task:
        try:
            results.append(work(query, listed))
        except InputError:
            raise  # a damaged database or model, which no other query could use either
        except Exception as error:
            note = f"the search failed: {type(error).__name__}: {error}"
            results.append([empty_row(work.columns, query, "skipped", [*query.notes, note])])
    return results
