"""The whole run. `identify`, `formula`, `evaluate`, the command line and the server all come through here."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ms2rank.confidence.concluding import conclude, with_network
from ms2rank.ions.preparing import prepare
from ms2rank.output.content import Content
from ms2rank.run.method import Method
from ms2rank.run.options import RunOptions
from ms2rank.run.reading import read
from ms2rank.run.searching import search
from ms2rank.run.state import RunState
from ms2rank.run.writing import write


@contextmanager
def run(spectra: Any, method: Method, options: RunOptions) -> Iterator[Content]:
    """Does all the work on entry. The result's rows are on disk, and can be read until the block ends."""
    with RunState(method, options) as state:
        queries = read(spectra, state)
        study = prepare(queries, options.prepare, state.spooled)
        hits = search(study, state)
        concluded = conclude(with_network(hits, study), options.conclude, state.spooled)
        yield write(concluded, study, state)
