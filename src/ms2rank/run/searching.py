"""The step that searches: replay what a checkpoint holds, and spread the other queries over workers."""

import logging
from collections import Counter
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from typing import Any

from ms2rank.base.progress import Tally
from ms2rank.confidence.concluding import Hits
from ms2rank.ions.preparing import Study
from ms2rank.run.batches import search_each
from ms2rank.run.checkpoint import SearchCheckpoint
from ms2rank.run.method import Done
from ms2rank.run.record import identity_of
from ms2rank.run.state import RunState
from ms2rank.search.belief.belief import BELIEF, Belief
from ms2rank.search.rows import Entry, Origin

_log = logging.getLogger("ms2rank")


def search(study: Study, state: RunState) -> Hits:
    counts = Counter(dict.fromkeys(("queries", "ok", "no_candidates", "skipped", "resumed"), 0))

    def entries(results: Iterator[Done]) -> Iterator[Entry]:
        for (query, _), rows in results:
            counts.update(("queries", rows[0]["status"]))
            belief = Belief.of(rows[0].get(BELIEF))
            yield Entry(Origin.of(query, belief), [_shown(row) for row in rows])

    with closing(_results(study, state, counts)) as results:  # closing stops the workers
        found = state.spooled(entries(results))
    return Hits(_shown(state.method.work.columns), lambda: found, dict(counts))


def _shown(cells: Mapping[str, Any]) -> dict[str, Any]:
    return {name: cell for name, cell in cells.items() if name != BELIEF}


def _results(study: Study, state: RunState, counts: Counter[str]) -> Generator[Done, None, None]:
    options = state.options.work
    tally = Tally(options.progress, "queries", len(study.features))
    checkpoint, is_resumed = _checkpoint(state)
    with state.method.start(study.features) as (work, jobs):
        remaining = iter(jobs)
        if checkpoint and is_resumed:
            yield from checkpoint.replay(remaining)
            counts["resumed"] = checkpoint.count
            tally(checkpoint.count)  # in one step, so that it does not enter the estimate of time
        with closing(
            search_each(work, remaining, options.jobs, options.scheduler, wary=options.resume)
        ) as new:
            for done in new:
                if checkpoint:
                    checkpoint.add(done)
                tally(1)
                yield done


def _checkpoint(state: RunState) -> tuple[SearchCheckpoint | None, bool]:
    """The checkpoint, which is kept until the outputs are whole, and whether it holds earlier work."""
    if (path := state.options.write.checkpoint) is None:
        return None, False
    checkpoint = SearchCheckpoint(path, identity_of(state.record), list(state.method.work.columns))
    state.enter_context(checkpoint)
    is_resumed = state.options.work.resume and checkpoint.take_up()
    if state.options.work.resume and not is_resumed:
        _log.warning("there is no %s to resume from, so the search starts at the beginning", path)
    return checkpoint, is_resumed
