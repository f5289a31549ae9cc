"""The step that searches: replay what a checkpoint holds, and spread the other queries over workers."""

import logging
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing

from ms2rank.base.progress import Tally
from ms2rank.confidence.concluding import StudyResults
from ms2rank.ions.preparing import Study
from ms2rank.run.batches import search_each
from ms2rank.run.checkpoint import SearchCheckpoint
from ms2rank.run.compiling import compile_ahead
from ms2rank.run.method import Done
from ms2rank.run.record import identity_of
from ms2rank.run.state import RunState
from ms2rank.search.result import QueryResult

_log = logging.getLogger("ms2rank")


def search(study: Study, state: RunState) -> StudyResults:
    counts = Counter(dict.fromkeys(("queries", "ok", "no_candidates", "skipped", "resumed"), 0))

    def counted(finished: Iterator[Done]) -> Iterator[QueryResult]:
        for _, result in finished:
            counts.update(("queries", result.status))
            yield result

    with closing(_results(study, state, counts)) as finished:  # closing stops the workers
        results = state.spooled(counted(finished))
    return StudyResults(lambda: results, dict(counts))


def _results(study: Study, state: RunState, counts: Counter[str]) -> Generator[Done, None, None]:
    options, searcher = state.options.work, state.method.searcher
    tally = Tally(options.progress, "queries", len(study.features))
    checkpoint, is_resumed = _checkpoint(state)
    with state.method.start(study.features) as (work, jobs):
        remaining = iter(jobs)
        if checkpoint and is_resumed:
            for job, result in checkpoint.replay(remaining):  # A checkpoint holds no evidence for a report.
                yield Done(job, searcher.with_evidence(job[0], result) if searcher else result)
            counts["resumed"] = checkpoint.count
            tally(checkpoint.count)  # in one step, so that it does not enter the estimate of time
        if options.scheduler is None and searcher and searcher.gives_log_odds:
            compile_ahead(options.jobs)  # Only the default scorer needs so many kernels.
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
    checkpoint = SearchCheckpoint(path, identity_of(state.record))
    state.enter_context(checkpoint)
    is_resumed = state.options.work.resume and checkpoint.take_up()
    if state.options.work.resume and not is_resumed:
        _log.warning("there is no %s to resume from, so the search starts at the beginning", path)
    return checkpoint, is_resumed
