"""The files that a database is built from."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ms2rank.base.errors import InputError, cannot_read
from ms2rank.compounds.database import Database, is_database
from ms2rank.compounds.formats.cells import clean_label
from ms2rank.compounds.formats.reading import is_pipe, read_records, record_of
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.knowledge import NOTHING_KNOWN, Knowledge
from ms2rank.compounds.manifest import spells_alike
from ms2rank.compounds.row import Row

Entry = tuple[str, StructureRecord | Row]
"""A file's name and one of its entries. A row is standardised already."""

Tidy = Callable[[Iterable[StructureRecord]], Iterable[StructureRecord | Row]]


class UnreadableInput(InputError):
    """A file that has to be mended, so that no work done on it is worth keeping."""


@dataclass(frozen=True)
class BuildInputs:
    paths: Sequence[Path]
    tidy: Tidy = iter
    """Changes each file's records before they are standardised."""

    @property
    def can_be_reread(self) -> bool:
        return all(path.is_file() for path in self.paths)

    def check(self) -> None:
        """Refuse an unusable last file before hours go into the first."""
        for path in self.paths:
            if not is_pipe(path):
                with _unreadable():
                    next(read_records(path), None)

    def credits(self) -> list[str]:
        """Those of the files that are built databases."""
        credits = []
        for path in filter(is_database, self.paths):
            with Database.open(path) as database:
                credits += database.manifest.credits
        return credits

    def digests(self) -> list[list[str]]:
        """Each file's name and SHA-256."""
        return [[path.name, _digest(path) if path.is_file() else ""] for path in self.paths]

    def count(self) -> int | None:
        """Reading costs a tenth of standardising, so a time estimate is worth a pass of its own."""
        return sum(1 for _ in self) if self.can_be_reread else None

    def __iter__(self) -> Iterator[Entry]:
        with _unreadable():
            for path in self.paths:
                name = path.name
                yield from ((name, entry) for entry in self._entries(path))

    def _entries(self, path: Path) -> Iterator[StructureRecord | Row]:
        if is_database(path):
            with Database.open(path) as database:
                # Other releases may spell a structure differently, and then duplicates would not merge.
                if spells_alike(database.manifest.ms2rank_version, database.manifest.rdkit_version):
                    yield from (record_of(row) if row.is_pending else row for row in database.rows())
                    return
            yield from self.tidy(read_records(path))
            return
        # A file in no published layout counts as a source under its own name.
        own = Knowledge((clean_label(path.name),))
        for record in self.tidy(read_records(path)):
            if record.known is NOTHING_KNOWN:
                yield record._replace(known=own)
            elif record.known.sources:
                yield record
            else:
                yield record._replace(known=replace(record.known, sources=own.sources))


@contextmanager
def _unreadable() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UnreadableInput(str(error)) from error


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise cannot_read(path, error) from error
