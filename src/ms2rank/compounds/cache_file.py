"""One SQLite file in the user's cache. Processes may share it, and no fault of it stops a search."""

import hashlib
import sqlite3
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from typing import TypeVar

from ms2rank.compounds.cache import cache_folder
from ms2rank.compounds.manifest import standardiser_versions

FORMAT_VERSION = 1

_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)

_Result = TypeVar("_Result")


class CacheFile:
    table: str
    """The statement that creates it."""
    patience_seconds: float
    """Another worker writes for milliseconds. After this long, computing again is quicker."""

    def __init__(self, kind: str, tag: str = "") -> None:
        """`tag` names the model that makes the values. Each model and each release has a file of its own."""
        identity = " ".join([str(FORMAT_VERSION), tag, *standardiser_versions()])
        digest = hashlib.sha256(identity.encode()).hexdigest()[:12]
        self.path = cache_folder() / "computed" / f"{kind}-{digest}.sqlite"

    def attempt(self, action: Callable[[sqlite3.Connection], _Result]) -> _Result | None:
        """One transaction, or None if it fails. A connection for each is quick, and suits any thread."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with closing(sqlite3.connect(self.path, self.patience_seconds)) as connection, connection:
                connection.execute("PRAGMA synchronous = OFF")  # The checksums catch what a power cut tears.
                connection.execute(self.table)
                return action(connection)
        except (sqlite3.Error, OSError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # The higher bits only refine the code.
            if code in _DAMAGED:
                with suppress(OSError):
                    self.path.unlink()
            elif code not in _BUSY:
                self.cannot_be_written()
            return None

    def cannot_be_written(self) -> None:
        """By default, the search goes on without a word."""


def checksum_of(key: str, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(key.encode()))


def is_whole(key: object, value: object, checksum: object) -> bool:
    return isinstance(value, bytes) and checksum == checksum_of(str(key), value)
