"""Predictions that are kept in the user's cache, so that a later search need not make them again."""

import os
import sqlite3
from collections.abc import Iterable, Mapping

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.compounds.cache import CacheFile, checksum_of, is_whole
from ms2rank.scorers.fragmenter.observed import ENERGIES_EV, STAGES, TRAITS
from ms2rank.scorers.fragmenter.simulation import Simulated

LIMIT_VARIABLE = "MS2RANK_PREDICTIONS_MB"
DEFAULT_LIMIT_MB = 500

_SUMMARY = 1 + len(TRAITS) + 2 * len(ENERGIES_EV)  # This many numbers stand before a prediction's ions.
_BYTES_OF_AN_ION = 8 + 4 * len(STAGES)
_USED_BYTES = (
    "SELECT (page_count - freelist_count) * page_size "
    "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
)


def limit_in_bytes() -> int:
    written = os.environ.get(LIMIT_VARIABLE, "").strip() or str(DEFAULT_LIMIT_MB)
    if not written.isdecimal():
        raise InputError(f"{LIMIT_VARIABLE} must be a whole number of megabytes, or 0 to keep no predictions")
    return int(written) * 1_000_000


class PredictionCache(CacheFile):
    """They are stored exactly, so a search gives the same scores with them as without."""

    table = "CREATE TABLE IF NOT EXISTS kept (key TEXT PRIMARY KEY, checksum INTEGER, value BLOB)"
    patience_seconds = 0.1

    def __init__(self, tag: str, limit: int) -> None:
        """A file that has grown to `limit` bytes is emptied."""
        super().__init__("predictions", tag)
        self._limit = limit

    def of(self, keys: Iterable[str]) -> dict[str, Simulated]:
        query = "SELECT key, value, checksum FROM kept WHERE key = ?"
        rows = self.attempt(lambda file: [row for key in keys for row in file.execute(query, (key,))]) or ()
        return {key: _from_bytes(value) for key, value, checksum in rows if is_whole(key, value, checksum)}

    def add(self, predictions: Mapping[str, Simulated]) -> None:
        values = {key: _to_bytes(each) for key, each in predictions.items()}

        def write(file: sqlite3.Connection) -> None:
            if file.execute(_USED_BYTES).fetchone()[0] > self._limit:
                file.execute("PRAGMA secure_delete = OFF")  # Some builds would overwrite the whole file.
                file.execute("DELETE FROM kept")
            rows = [(key, checksum_of(key, value), value) for key, value in values.items()]
            file.executemany("INSERT OR REPLACE INTO kept VALUES (?, ?, ?)", rows)

        self.attempt(write)


def _to_bytes(simulated: Simulated) -> bytes:
    numbers = np.concatenate(
        [[simulated.outside], simulated.traits, simulated.by_energy.ravel(), simulated.mz]
    )
    return numbers.astype("<f8").tobytes() + simulated.shares.astype("<f4").tobytes()


def _from_bytes(value: bytes) -> Simulated:
    ions = (len(value) - 8 * _SUMMARY) // _BYTES_OF_AN_ION
    numbers = np.frombuffer(value, "<f8", _SUMMARY + ions)
    shares = np.frombuffer(value, "<f4", offset=numbers.nbytes).reshape(len(STAGES), ions)
    traits, by_energy = numbers[1 : 1 + len(TRAITS)], numbers[1 + len(TRAITS) : _SUMMARY].reshape(-1, 2)
    return Simulated(numbers[_SUMMARY:].copy(), shares, float(numbers[0]), traits, by_energy)
