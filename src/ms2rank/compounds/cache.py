"""The user's cache: its folder, and the SQLite files that keep what a search has computed or fetched."""

import hashlib
import os
import sqlite3
import zlib
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import TypeVar

from platformdirs import user_cache_path

from ms2rank.base.errors import InputError, warn_once
from ms2rank.compounds.manifest import spelling

CACHE_VARIABLE = "MS2RANK_CACHE_DIR"


def cache_folder() -> Path:
    chosen = os.environ.get(CACHE_VARIABLE)
    return Path(chosen).expanduser().absolute() if chosen else user_cache_path("ms2rank", appauthor=False)


def make_writable(folder: Path) -> Path:
    """Create a folder within the cache, and prove that it takes files. Raises `InputError`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise unwritable(folder, error) from error
    return folder


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: the cache cannot be written: {error.strerror or error}; "
        f"set {CACHE_VARIABLE} to use another folder"
    )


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
        """`tag` names the model that makes the values. Each model and each spelling has a file of its own."""
        identity = " ".join([str(FORMAT_VERSION), tag, *spelling()])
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


Key = tuple[float, str]
"""A structure's mass and its spelling."""


class KeptValues(CacheFile):
    table = (
        "CREATE TABLE IF NOT EXISTS kept "
        "(mass REAL, key TEXT, value BLOB, checksum INTEGER, PRIMARY KEY (mass, key)) WITHOUT ROWID"
    )
    patience_seconds = 1.0

    def between(self, low_mass: float, high_mass: float) -> dict[Key, bytes]:
        query = "SELECT * FROM kept WHERE mass BETWEEN ? AND ?"
        rows = self.attempt(lambda file: file.execute(query, (low_mass, high_mass)).fetchall()) or ()
        return {(mass, key): value for mass, key, value, checksum in rows if is_whole(key, value, checksum)}

    def add(self, values: Mapping[Key, bytes]) -> None:
        rows = [(mass, key, value, checksum_of(key, value)) for (mass, key), value in values.items()]
        self.attempt(lambda file: file.executemany("INSERT OR REPLACE INTO kept VALUES (?, ?, ?, ?)", rows))

    def cannot_be_written(self) -> None:
        warn_once(
            f"{self.path.parent}: the cache cannot be written, so each search computes its values anew; "
            f"set {CACHE_VARIABLE} to use another folder"
        )
