"""Build and open structure databases."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

from ms2rank.api.inputs import PathLike
from ms2rank.api.scoring import database_encoders
from ms2rank.base.progress import Progress
from ms2rank.compounds import build
from ms2rank.compounds.compound import Encoder
from ms2rank.compounds.database import EMBEDDED, Database, is_database
from ms2rank.compounds.report import BuildReport
from ms2rank.compounds.source import Combined, Source

Databases: TypeAlias = PathLike | Database | Sequence[PathLike | Database] | None
"""Paths, names or open databases. None, like an empty sequence, means the embedded one."""

_WORTH_BUILDING = 5000

_log = logging.getLogger("ms2rank")


def build_database(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    models: Sequence[PathLike] = (),
    precompute: bool = True,
    refine: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> BuildReport:
    """Standardise, merge and sort structure files into a database. The report counts what was rejected.

    With `precompute`, it also stores what the trained scorers need of each structure, by the shipped models
    or by those in `models`.
    """
    paths = [Path(sources)] if isinstance(sources, str | os.PathLike) else list(map(Path, sources))
    encoders = database_encoders(models, refine) if precompute else []
    return build.build_database(paths, Path(output), encoders=encoders, jobs=jobs, progress=progress)


def open_database(path: PathLike | None = None) -> Database:
    """A built database, or the embedded one."""
    return Database.open(EMBEDDED if path is None else Path(path))


@contextmanager
def searchable(db: Databases, encoders: Sequence[Encoder], jobs: int | None) -> Iterator[Source]:
    """All of `db` as one source. A plain structure file is built into a temporary database."""
    choices = [db] if isinstance(db, str | os.PathLike | Database) else list(db or ["embedded"])
    with ExitStack() as stack:
        parts = [_checked(_opened(choice, jobs, stack), encoders) for choice in dict.fromkeys(choices)]
        yield parts[0] if len(parts) == 1 else Combined(parts)


def _opened(choice: PathLike | Database, jobs: int | None, stack: ExitStack) -> Database:
    if isinstance(choice, Database):
        return choice
    path = EMBEDDED if choice == "embedded" else Path(choice)
    if not is_database(path):
        built = Path(stack.enter_context(TemporaryDirectory(prefix="ms2rank-")), "structures.ms2db")
        report = build.build_database([path], built, jobs=jobs)
        if report.rejected:
            _log.warning("%s: %s", path, report.summary())
        if report.records >= _WORTH_BUILDING:
            _log.warning("%s is prepared anew for every search; `ms2rank db build` does it once", path)
        path = built
    return stack.enter_context(Database.open(path))


def _checked(database: Database, encoders: Sequence[Encoder]) -> Database:
    for encoder in encoders:
        if database.manifest.encoders.get(encoder.column, encoder.tag) != encoder.tag:
            _log.warning(
                "%s: its %s values were made by another model or refinement, so they are computed again; "
                "`ms2rank db build` can refresh them",
                database.path,
                encoder.column,
            )
    return database
