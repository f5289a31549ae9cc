"""Build and fetch libraries of reference spectra."""

import os
from collections.abc import Sequence
from pathlib import Path

from ms2rank.base.progress import Progress
from ms2rank.base.types import PathLike
from ms2rank.libraries import building, fetching
from ms2rank.libraries.building import LibraryReport
from ms2rank.libraries.catalogue import library_offer, located_library
from ms2rank.parallel.mapping import check_jobs


def build_library(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> LibraryReport:
    """Index reference spectra on disk, as `ms2rank library build` does.

    As the `library` of a search, the file opens at once, and the workers share it.

    Args:
        sources: Files of spectra with a SMILES or InChI, folders or zip archives of them, built libraries,
            or the names of fetched ones.
        output: The library to write. An earlier file stays until the new one is complete.
        jobs: The number of worker processes. By default there is one for each usable CPU.
        progress: A function that is called with `(unit, done, total)` as one tuple.

    Returns:
        The counts `spectra` and `compounds`, and those of the records that were `left_out`, by reason.

    Raises:
        InputError: A source cannot be read, no spectrum can be used, or the library cannot be written.
    """
    check_jobs(jobs)
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    return building.build_library(list(map(located_library, listed)), Path(output), jobs, progress)


def fetch_library(
    name: str, *, url: str | None = None, jobs: int | None = None, progress: Progress | None = None
) -> LibraryReport:
    """Download a public library and build it, as `ms2rank library fetch` does.

    Afterwards, `identify(..., library=name)` finds it. After an interruption, the same call goes on. The
    keywords that are not listed here, and the result, are the same as for `build_library`.

    Args:
        name: `massbank`, `gnps`, `mona` or `msnlib`.
        url: The address of a mirror, or of a file that has moved.

    Raises:
        InputError: The name is unknown, or the download fails.
    """
    check_jobs(jobs)
    return fetching.fetch_library(library_offer(name), url, jobs, progress)
