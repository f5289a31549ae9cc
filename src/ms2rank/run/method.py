"""What a run asks about each query: its structure, its formula, or how well a scorer ranks its answer."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.run.record import Input
from ms2rank.search.rows import Row
from ms2rank.spectra.spectrum import Query

Job = tuple[Query, Sequence[StructureRecord]]
"""A query, and its own list of candidates if it has one."""


class Done(NamedTuple):
    job: Job
    rows: list[Row]


class Work(Protocol):
    """Turns one query into its rows. It is sent to worker processes, so it must pickle."""

    @property
    def columns(self) -> Mapping[str, type]: ...

    def __call__(self, query: Query, listed: Sequence[StructureRecord] = ()) -> list[Row]: ...


class Method(Protocol):
    @property
    def command(self) -> str: ...

    @property
    def work(self) -> Work:
        """The work before its databases are open, which is enough to know the columns and draw a report."""

    def settings(self) -> dict[str, Any]:
        """For the run's record: keywords of the Python function that does what `command` does."""

    def inputs(self) -> list[Input]:
        """For the run's record: the files that it reads beside the spectra."""

    def start(self, study: Iterable[Query]) -> AbstractContextManager[tuple[Work, Iterable[Job]]]:
        """Opens what the work needs, and gives one job for each query."""
