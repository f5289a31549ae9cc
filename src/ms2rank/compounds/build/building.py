"""Build a database from structure files."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ms2rank.base.atomic import atomic_path, cannot_write, refuse_overwriting, refuse_unwritable
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress, Tally
from ms2rank.compounds.build.checkpoint import BuildCheckpoint, claimed
from ms2rank.compounds.build.precomputing import with_stored_values
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.build.standardising import BuildInputs, Outcome, Tidy, UnreadableInput, standardised
from ms2rank.compounds.build.writing import DatabaseWriter, MassSorter
from ms2rank.compounds.compound import Encoder
from ms2rank.compounds.manifest import DatabaseManifest, spelling, standardiser_versions
from ms2rank.compounds.report import BuildReport
from ms2rank.compounds.row import Row
from ms2rank.parallel.mapping import check_jobs

__all__ = ["BuildReport", "build_database"]

Resume = bool | Literal["if unchanged"]

_log = logging.getLogger("ms2rank")


def build_database(
    sources: Sequence[Path],
    output: Path,
    *,
    encoders: Sequence[Encoder] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    isolated: bool = False,
    resume: Resume = False,
    tidy: Tidy = iter,
    lipid_shorthand: bool = False,
    count_first: bool = True,
    credits: Sequence[str] = (),
    progress: Progress | None = None,
) -> BuildReport:
    """Standardise, merge and sort the structures of `sources`, which may be built databases themselves.

    Unless `isolated`, a small file of ordinary SMILES is spared the start of a worker.
    With `lipid_shorthand`, lipids lose their own names. `count_first` reads the input once more, to give
    `progress` a total. Raises `InputError`.
    """
    refuse_overwriting(output, sources)
    check_jobs(jobs)
    inputs, report = BuildInputs(sources, tidy), BuildReport()
    spreading = Spreading(jobs, scheduler, isolated)
    inputs.check()
    if resume and not inputs.can_be_reread:
        raise InputError("a build from a pipe cannot be resumed, because its input cannot be compared")
    tags = {encoder.column: encoder.tag for encoder in encoders}
    all_credits = list(dict.fromkeys([*inputs.credits(), *credits]))
    draft = DatabaseManifest(
        0, [path.name for path in sources], all_credits, *standardiser_versions(), {}, tags, []
    )

    with _checkpoint_for(output) as checkpoint:
        _begin(checkpoint, _settings(inputs, draft), resume)
        sorter = MassSorter(checkpoint.scratch)
        tally = Tally(progress, "records read", inputs.count() if progress and count_first else None)
        # Closing the batches stops the workers.
        with closing(standardised(inputs, checkpoint, spreading, lipid_shorthand)) as batches:
            for outcomes in batches:
                _file_away(outcomes, sorter, report)
                tally(len(outcomes))

        rows = with_stored_values(sorter.merged(), encoders, checkpoint.encoded, spreading, report.reject)
        with closing(rows), DatabaseWriter(checkpoint.database, list(tags), sorter.count) as writer:
            writer.write(rows, Tally(progress, "structures stored", sorter.count))
            if not writer.count:
                cause = "; ".join(report.reasons()) or "there are no records"
                raise UnreadableInput(f"{', '.join(map(str, sources))}: no usable structure: {cause}")
            rejections = dict(report.rejections.most_common())
            writer.finish(replace(draft, rejections=rejections, columns=sorted(sorter.headers)))
        report.structures = writer.count
    return report


def _file_away(outcomes: Sequence[Outcome], sorter: MassSorter, report: BuildReport) -> None:
    report.records += len(outcomes)
    for outcome in outcomes:
        if isinstance(outcome, Row):
            sorter.add(outcome)
        else:
            report.reject(outcome)


def _settings(inputs: BuildInputs, draft: DatabaseManifest) -> dict[str, Any]:
    """All that decides the work in a checkpoint, under the words by which a refusal names it."""
    return {
        "input": inputs.digests(),
        "models to precompute for": [list(pair) for pair in draft.encoders.items()],
        "release of ms2rank or RDKit": spelling(),
    }


@contextmanager
def _checkpoint_for(output: Path) -> Iterator[BuildCheckpoint]:
    """Its `database` becomes `output` when the block ends. After a fault, the finished work stays."""
    refuse_unwritable(output)
    # Beside the output, since the system's temporary folder is often small, or held in memory.
    checkpoint = BuildCheckpoint(Path(f"{os.path.realpath(output)}.resume"))
    try:
        with claimed(checkpoint.folder):
            try:
                yield checkpoint
                with atomic_path(output) as scratch:
                    checkpoint.database.replace(scratch)
            except BaseException as error:
                if isinstance(error, UnreadableInput) or not checkpoint.holds_work:
                    checkpoint.discard()
                checkpoint.clear_scratch()
                raise
            checkpoint.discard()
    except OSError as error:
        kept = "; the finished work is kept, and can be resumed" if checkpoint.holds_work else ""
        raise InputError(f"{cannot_write(output, error)}{kept}") from error


def _begin(checkpoint: BuildCheckpoint, settings: Mapping[str, Any], resume: Resume) -> None:
    obstacle = checkpoint.obstacle(settings) if checkpoint.holds_work else None
    if obstacle and resume is True:
        raise InputError(
            f"{checkpoint.folder}: the build cannot be resumed: {obstacle}; leave out --resume to start anew"
        )
    if checkpoint.holds_work and not resume:
        _log.warning("%s: this unfinished build starts anew; --resume would have gone on", checkpoint.folder)
    if obstacle or not resume or not checkpoint.holds_work:
        checkpoint.start(settings)
    checkpoint.clear_scratch()
    checkpoint.scratch.mkdir()
