"""Values of structures that a search has computed, kept in the user's cache for every later search."""

from collections.abc import Mapping

from ms2rank.base.errors import warn_once
from ms2rank.compounds.cache import CACHE_VARIABLE
from ms2rank.compounds.cache_file import CacheFile, checksum_of, is_whole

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
