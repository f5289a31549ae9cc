"""The standard database: the embedded one, joined with every source that can be fetched."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.compounds.build.checkpoint import claimed
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.build.writing import join_databases
from ms2rank.compounds.cache import make_writable, unwritable
from ms2rank.compounds.catalogue import STANDARD_NAME, PublishedDatabase, fetched_path, offers
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.compounds.manifest import SUFFIX
from ms2rank.compounds.online.fetching import Fetching
from ms2rank.compounds.report import BuildReport

# A structure keeps its first name, so the sources with the best names come first.
SOURCES = ("pubchemlite", "chebi", "lipidmaps", "lotus", "coconut")
RESUMABLE_SECONDS = 24 * 3600  # A part that is older than a day may have a newer release.

_UNFINISHED = "unfinished"

_log = logging.getLogger("ms2rank")


def fetch_standard(spreading: Spreading, progress: Progress | None = None) -> BuildReport:
    """Each source is built into a part of its own, so one that fails costs no other. Raises `InputError`."""
    output = fetched_path(STANDARD_NAME)
    folder = make_writable(output.with_suffix(".parts"))
    fetching = Fetching(spreading=spreading, putting_off=True, progress=progress)
    try:
        with claimed(folder):
            is_resumed = _resumable_parts(folder)
            report, parts, failures = BuildReport(), [], {}
            for offer in map(offers().__getitem__, SOURCES):
                part = folder / f"{offer.name}{SUFFIX}"
                try:
                    report.add(_counted(part) if is_resumed(part) else fetching.run(offer, output=part))
                    parts.append(part)
                except InputError as error:
                    failures[offer] = error
            if not parts:
                raise InputError("\n  ".join(["no source can be fetched", *map(str, failures.values())]))
            notes = []
            for offer, failure in failures.items():
                earlier = _earlier_copy(offer, folder)
                if earlier:
                    report.add(_counted(earlier))
                    parts.append(earlier)
                notes.append(f"{offer.source} {'is from an earlier fetch' if earlier else 'is missing'}.")
                _log.warning("%s. In the standard database, %s", failure, notes[-1])
            report.add(_counted(EMBEDDED))
            report.structures = join_databases([EMBEDDED, *parts], output, notes, progress)
            if not failures:
                (folder / _UNFINISHED).unlink()
            return report
    except OSError as error:
        raise unwritable(folder, error) from error


def _resumable_parts(folder: Path) -> Callable[[Path], bool]:
    """Note that a fetch has begun. Until one gets every source, the next takes over its finished parts."""
    mark = folder / _UNFINISHED
    if not mark.exists() or time.time() - mark.stat().st_mtime > RESUMABLE_SECONDS:
        mark.touch()
        return lambda _: False
    begun = mark.stat().st_mtime_ns
    return lambda part: _opens(part) and part.stat().st_mtime_ns >= begun


def _earlier_copy(offer: PublishedDatabase, folder: Path) -> Path | None:
    """From an earlier standard database, or else from fetching the source by itself."""
    return next(filter(_opens, [folder / f"{offer.name}{SUFFIX}", offer.path]), None)


def _opens(path: Path) -> bool:
    with suppress(InputError):
        if os.path.lexists(path):
            Database.open(path).close()
            return True
    return False


def _counted(path: Path) -> BuildReport:
    """A database that is taken over counts with one record for each structure."""
    with Database.open(path) as database:
        return BuildReport(records=len(database), structures=len(database))
