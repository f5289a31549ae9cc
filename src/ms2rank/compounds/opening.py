"""Open the databases of a search, given as paths, names or open databases, as one source."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

from ms2rank.base.errors import InputError
from ms2rank.base.spool import no_scratch_space
from ms2rank.base.types import PathLike
from ms2rank.compounds.build import building
from ms2rank.compounds.cache import cache_folder, make_writable
from ms2rank.compounds.catalogue import PUBCHEM_NAME, default_name, located, name_in
from ms2rank.compounds.compound import Encoder
from ms2rank.compounds.database import Database, is_database
from ms2rank.compounds.manifest import SUFFIX
from ms2rank.compounds.source import Combined, Service, Source

Databases: TypeAlias = PathLike | Database | Sequence[PathLike | Database] | None
"""Paths, names or open databases. None, like an empty sequence, means the default one."""

_RECORDS_WORTH_BUILDING = 5000  # They take several seconds to standardise.

_log = logging.getLogger("ms2rank")


def choices_in(db: Databases) -> list[PathLike | Database]:
    return [db] if isinstance(db, str | os.PathLike | Database) else list(db or [default_name()])


def pubchem_address() -> str:
    from ms2rank.compounds.online.pug_rest import ADDRESS
    from ms2rank.compounds.online.requesting import address_of

    return address_of(PUBCHEM_NAME, ADDRESS)


@contextmanager
def searchable(db: Databases, encoders: Sequence[Encoder], jobs: int | None) -> Iterator[Source]:
    """All of `db` as one source. A plain structure file is built into a temporary database."""
    choices = choices_in(db)
    stored = [choice for choice in choices if name_in(choice) != PUBCHEM_NAME]
    places = dict.fromkeys(each if isinstance(each, Database) else located(each) for each in stored)
    with ExitStack() as stack:
        parts = [_checked(_opened(place, jobs, stack), encoders) for place in places]
        service = _pubchem(stack) if len(stored) < len(choices) else None
        yield parts[0] if len(parts) == 1 and service is None else Combined(parts, service)


def _opened(place: Path | Database, jobs: int | None, stack: ExitStack) -> Database:
    if isinstance(place, Database):
        return place
    if is_database(place):
        return stack.enter_context(Database.open(place))
    built = _temporary_folder(stack) / f"{place.name[:50]}{SUFFIX}"  # The server's records show this name.
    report = building.build_database([place], built, jobs=jobs)
    if report.rejected:
        _log.warning("%s: %s", place, report.summary())
    if report.records >= _RECORDS_WORTH_BUILDING:
        _log.warning("%s is prepared anew for every search; `ms2rank db build` does it once", place)
    return stack.enter_context(Database.open(built))


def _pubchem(stack: ExitStack) -> Service:
    from ms2rank.compounds.online.pubchem import PubChem

    folders = [cache_folder() / PUBCHEM_NAME]
    try:
        make_writable(folders[0])
    except InputError as error:
        _log.warning("%s. PubChem's new answers are kept for this run only", error)
        folders.append(_temporary_folder(stack))
    return PubChem(pubchem_address(), folders)


def _temporary_folder(stack: ExitStack) -> Path:
    try:
        return Path(stack.enter_context(TemporaryDirectory(prefix="ms2rank-")))
    except OSError as error:
        raise no_scratch_space(error) from error


def _checked(database: Database, encoders: Sequence[Encoder]) -> Database:
    for encoder in encoders:
        if database.manifest.encoders.get(encoder.column, encoder.tag) != encoder.tag:
            _log.warning(
                "%s: its %s values were made by another model or refinement, so they are computed again; "
                "`ms2rank db build` can refresh them",
                database.path,
                encoder.column,
            )
    return database.keeping(encoders)
