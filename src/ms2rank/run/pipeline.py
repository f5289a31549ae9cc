"""The whole run. `identify`, `formula`, `evaluate`, the command line and the server all come through here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ms2rank.confidence.concluding import conclude
from ms2rank.ions.preparing import prepare
from ms2rank.output.content import Content
from ms2rank.run.blanks import read_blanks, with_blank_ratios
from ms2rank.run.identification import Identification
from ms2rank.run.method import Method
from ms2rank.run.options import RunOptions
from ms2rank.run.raw_runs import find_features
from ms2rank.run.reading import read
from ms2rank.run.searching import search
from ms2rank.run.state import RunState
from ms2rank.run.writing import write
from ms2rank.screening.screen import Lists
from ms2rank.search.result import QueryResult


@contextmanager
def run(spectra: Any, method: Method, options: RunOptions) -> Iterator[Content]:
    """Does all the work on entry. The result's rows are on disk, and can be read until the block ends."""
    with RunState(method, options) as state:
        _open_lists(state)
        if options.finding:
            spectra = find_features(spectra, options.finding, state)
        queries, blanks = read(spectra, state), read_blanks(state)
        study = prepare(queries, options.prepare, state.spooled)
        found = search(study, state)
        if searcher := method.searcher:
            found = conclude(
                found, study, options.conclude, searcher.gives_log_odds, state.spooled, _lists(state)
            )
        yield write(with_blank_ratios(found, blanks) if blanks else found, study, state)


def searched(spectra: Any, method: Method, options: RunOptions) -> Iterator[QueryResult]:
    """Each query's result as the search leaves it, for measuring and fitting."""
    with RunState(method, options) as state:
        _open_lists(state)
        study = prepare(read(spectra, state), options.prepare, state.spooled)
        yield from search(study, state).results()


def _open_lists(state: RunState) -> None:
    if isinstance(state.method, Identification):
        state.method = state.method.opened(state)


def _lists(state: RunState) -> Lists | None:
    ions = state.options.prepare.ions
    return (
        state.method.lists(ions.feature_table if ions else None)
        if isinstance(state.method, Identification)
        else None
    )
