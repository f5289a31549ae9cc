"""Build, fetch and open structure databases."""

import os
from collections.abc import Sequence
from pathlib import Path

from ms2rank.api.given import Listed, as_files
from ms2rank.api.scorers import database_encoders
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.types import PathLike
from ms2rank.compounds.build import building
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.catalogue import EMBEDDED_NAME, is_standard, located, offer_named
from ms2rank.compounds.database import Database
from ms2rank.compounds.report import BuildReport
from ms2rank.parallel.mapping import check_jobs


def build_database(
    sources: PathLike | Sequence[PathLike] | Listed,
    output: PathLike,
    *,
    models: PathLike | Sequence[PathLike] = (),
    precompute: bool = True,
    refine: int | None = None,
    resume: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> BuildReport:
    """Standardise, merge and sort structure files into a database, as `ms2rank db build` does.

    Args:
        sources: Structure files, built databases, the names of databases, DataFrames, or a list of SMILES.
        output: The database to write. An earlier file stays until the new one is complete.
        models: Model folders to precompute for, in place of the shipped models.
        precompute: Also store what the trained scorers need of each structure. That makes the build
            slower and the searches quicker.
        refine: For the scorer `gan`, the number of steps that refine each stored latent vector.
        resume: Go on with an interrupted build of the same files.
        jobs: The number of worker processes. By default there is one for each usable CPU.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        progress: A function that is called with `(unit, done, total)` as one tuple.

    Returns:
        The counts `records`, `structures`, `duplicates` and `rejected`, and the `rejections` by reason.

    Raises:
        InputError: A source cannot be used at all, or the database cannot be written.
    """
    encoders = database_encoders(_listed(models), refine) if precompute else []
    with as_files({"sources": sources}) as given:
        return building.build_database(
            list(map(located, _listed(given["sources"]))),
            Path(output),
            encoders=encoders,
            jobs=jobs,
            scheduler=scheduler,
            isolated=True,
            resume=bool(resume),
            progress=progress,
        )


def fetch_database(
    name: str,
    *,
    url: str | None = None,
    precompute: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> BuildReport:
    """Download a public database and build it, as `ms2rank db fetch` does.

    Afterwards, `identify(..., db=name)` finds it. After an interruption, the same call goes on. The
    keywords that are not listed here, and the result, are the same as for `build_database`.

    Args:
        name: One of the names that `ms2rank db list` shows, such as `coconut`. `standard` joins all of
            them with the embedded database, and is then the default of every search. It precomputes nothing.
        url: The address of a mirror, or of a file that has moved.

    Raises:
        InputError: The name is unknown, or the download fails.
    """
    from ms2rank.compounds.online.fetching import Fetching, fetch_standard

    check_jobs(jobs)
    spreading = Spreading(jobs, scheduler)
    if is_standard(name):
        if url is not None:
            raise InputError(
                "standard has several addresses; change one with a variable like MS2RANK_LOTUS_URL"
            )
        return fetch_standard(spreading, progress)
    offer = offer_named(name)
    encoders = database_encoders((), None) if precompute else []
    return Fetching(encoders, spreading, progress=progress).run(offer, url)


def open_database(db: PathLike | None = None) -> Database:
    """Open a built database, to describe it or to give it to several searches as `db`.

    Args:
        db: Its path or its name. By default, the embedded database is opened.

    Returns:
        The database, which has a length and `describe()`. Close it, or use it in a `with` block.

    Raises:
        InputError: The file is missing, is damaged, or comes from a newer release.
    """
    return Database.open(located(EMBEDDED_NAME if db is None else db))


def _listed(paths: PathLike | Sequence[PathLike]) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)
