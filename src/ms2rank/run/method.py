"""What a run asks about each query: its structure, its formula, or how well a scorer ranks its answer."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.output.rows import Layout
from ms2rank.run.record import Input
from ms2rank.search.result import QueryResult
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query

Job = tuple[Query, Sequence[StructureRecord]]
"""A query, and its own list of candidates if it has one."""


class Done(NamedTuple):
    job: Job
    result: QueryResult


Work = Callable[[Query, Sequence[StructureRecord]], QueryResult]
"""Searches one query. It is sent to worker processes, so it must pickle."""


class Method(Protocol):
    @property
    def command(self) -> str: ...

    @property
    def searcher(self) -> Searcher | None:
        """For a search of structures, the work before its databases are open."""

    def layout(self, has_fdr: bool) -> Layout: ...

    def settings(self) -> dict[str, Any]:
        """For the run's record: keywords of the Python function that does what `command` does."""

    def inputs(self) -> list[Input]:
        """For the run's record: the files that it reads beside the spectra."""

    def start(self, study: Iterable[Query]) -> AbstractContextManager[tuple[Work, Iterable[Job]]]:
        """Opens what the work needs, and gives one job for each query."""
