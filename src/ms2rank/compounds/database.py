"""A built database: one Parquet file, sorted by mass, of which a search reads only what it needs."""

import os
import threading
from array import array
from bisect import bisect_left, bisect_right
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

import pyarrow as pa
import pyarrow.parquet as pq

from ms2rank.base.errors import InputError, cannot_read
from ms2rank.base.resources import DATA
from ms2rank.compounds.compound import Compound, Encoder
from ms2rank.compounds.knowledge import Knowledge
from ms2rank.compounds.manifest import SUFFIX, DatabaseManifest, damaged, looks_like_database, stored_column
from ms2rank.compounds.pending import Finisher
from ms2rank.compounds.row import SCHEMA, VERSION_1_SCHEMA, Row, organisms_in
from ms2rank.compounds.source import Source

EMBEDDED = DATA / f"default{SUFFIX}"

_CACHE_BYTES = 48_000_000  # A study comes back to the same masses, and each worker has a cache of its own.
_READ_ERRORS = (pa.ArrowException, OSError, ValueError, LookupError)


def is_database(path: Path) -> bool:
    """Whether a file is meant as a built database. `Database.open` says if it is damaged."""
    if path.suffix.lower() == SUFFIX:
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return looks_like_database(stream.read(8))
    except OSError:
        return False


class _Group(NamedTuple):
    """A row group that is held in memory."""

    table: pa.Table
    masses: Sequence[float]
    bytes: int


class Database(Source):
    """Compounds by mass. Threads may share one; it pickles as its path."""

    def __init__(self, path: Path, file: pq.ParquetFile, manifest: DatabaseManifest) -> None:
        self.path = path
        self.manifest = manifest
        self._absolute_path = path.resolve()
        self._file = file
        self._columns: list[str] = _schema_of(manifest).names
        self._lowest = [low for low, _ in manifest.group_masses]
        self._highest = [high for _, high in manifest.group_masses]
        self._cache: OrderedDict[tuple[int, tuple[str, ...]], _Group] = OrderedDict()
        self._cached_bytes = 0
        self._lock = threading.Lock()
        self._encoders: Sequence[Encoder] = ()
        self._finisher = Finisher(()) if manifest.pending else None

    @staticmethod
    def open(path: Path) -> "Database":
        """Raises `InputError` for a file that is missing, truncated, corrupt or from a newer release."""
        _check_ends(path)
        try:
            file = pq.ParquetFile(
                pa.OSFile(os.fsencode(path)), page_checksum_verification=True, pre_buffer=False
            )
            metadata, columns = file.metadata, file.schema_arrow
            stated = metadata.metadata or {}
            fields = [columns.field(index) for index in range(len(columns))]
        except _READ_ERRORS as error:
            raise damaged(path, "its footer cannot be read") from error
        manifest = DatabaseManifest.from_metadata(stated, path)
        sizes = (metadata.num_rows, metadata.num_row_groups)
        expected = list(_schema_of(manifest))
        if fields[: len(expected)] != expected or sizes != (manifest.count, len(manifest.group_masses)):
            raise damaged(path, "its table is not the one that its manifest describes")
        return Database(path, file, manifest)

    @property
    def headers(self) -> Sequence[str]:
        return self.manifest.columns

    @property
    def size(self) -> int:
        return len(self)

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        """The compounds within two masses, both included, with the stored values of those `tags` it has."""
        stored = {stored_column(name): tag for name, tag in self.manifest.encoders.items() if tag in tags}
        compounds = []
        for group in range(bisect_left(self._highest, low_mass), bisect_right(self._lowest, high_mass)):
            table, masses, _ = self._cached(group, tuple(stored))
            start = bisect_left(masses, low_mass)
            if (end := bisect_right(masses, high_mass, lo=start)) > start:
                compounds += self._compounds(table.slice(start, end - start), list(stored.values()))
        if self._finisher:
            return self._finisher.encoded(self._finisher.standardised(compounds), tags)
        return compounds

    def keeping(self, encoders: Sequence[Encoder]) -> "Database":
        """If it has pending rows, the same database with values that `encoders` compute on first use."""
        if not (self._finisher and encoders):
            return self
        keeping = Database(self._absolute_path, self._file, self.manifest)
        keeping._lock = self._lock  # The two read one open file.
        keeping._encoders, keeping._finisher = encoders, Finisher(encoders)
        return keeping

    def rows(self) -> Iterator[Row]:
        """Every row as it is stored, in order of mass. Some may be pending."""
        for group in range(len(self._lowest)):
            with self._lock:
                table = self._read(group, ())
            yield from map(Row.from_cells, _cells(table))

    def organisms(self) -> Iterator[Knowledge]:
        """What it knows of the compounds' organisms. Only that column is read."""
        for group in range(len(self._lowest) if "organisms" in self._columns else 0):
            try:
                with self._lock:
                    column = self._file.read_row_group(group, ["organisms"], use_threads=False)["organisms"]
            except _READ_ERRORS as error:
                raise damaged(self.path, f"row group {group} cannot be read") from error
            yield from (Knowledge(organisms=organisms_in(cell)) for cell in set(column.to_pylist()) if cell)

    def describe(self) -> str:
        return self.manifest.describe(f"{self.path} ({self._absolute_path.stat().st_size / 1e6:,.1f} MB)")

    def close(self) -> None:
        self._file.close(force=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self.manifest.count

    def __iter__(self) -> Iterator[Compound]:
        """Every compound in order of mass, without stored values."""
        for _, isobars in groupby(self.rows(), attrgetter("mass")):
            compounds = [row.compound() for row in isobars]
            yield from self._finisher.standardised(compounds) if self._finisher else compounds

    def __reduce__(self) -> tuple[Callable[..., "Database"], tuple[Path, Sequence[Encoder]]]:
        return _reopened, (self._absolute_path, self._encoders)

    def _cached(self, group: int, stored: tuple[str, ...]) -> _Group:
        key = (group, stored)
        with self._lock:
            if key not in self._cache:
                table = self._read(group, stored)
                masses = array("d", table["mass"].to_pylist())
                self._cache[key] = _Group(table, masses, table.get_total_buffer_size())
                self._cached_bytes += self._cache[key].bytes
            self._cache.move_to_end(key)
            while self._cached_bytes > _CACHE_BYTES and len(self._cache) > 2:
                self._cached_bytes -= self._cache.popitem(last=False)[1].bytes
            return self._cache[key]

    def _read(self, group: int, stored: tuple[str, ...]) -> pa.Table:
        columns = [*self._columns, *stored]
        try:
            table = self._file.read_row_group(group, columns, use_threads=False).select(columns)
            table.validate(full=True)
            masses = [table["mass"][0].as_py(), table["mass"][-1].as_py()]
        except _READ_ERRORS as error:
            raise damaged(self.path, f"row group {group} cannot be read") from error
        if masses != self.manifest.group_masses[group]:
            raise damaged(self.path, f"row group {group} holds the wrong masses")
        return table

    def _compounds(self, table: pa.Table, tags: list[str]) -> list[Compound]:
        width = len(self._columns)
        return [
            Row.from_cells(cells[:width]).compound(dict(zip(tags, cells[width:], strict=True)))
            for cells in _cells(table)
        ]


def _reopened(path: Path, encoders: Sequence[Encoder]) -> Database:
    return Database.open(path).keeping(encoders)


def _cells(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.to_pylist() for column in table.columns), strict=True)


def _schema_of(manifest: DatabaseManifest) -> pa.Schema:
    return VERSION_1_SCHEMA if manifest.format_version == 1 else SCHEMA


def _check_ends(path: Path) -> None:
    try:
        with path.open("rb") as stream:
            head = stream.read(4)
            stream.seek(max(stream.seek(0, os.SEEK_END) - 4, len(head)))
            tail = stream.read()
    except OSError as error:
        raise cannot_read(path, error) from error
    if head.startswith(b"\x1f\x8b"):
        raise InputError(f"{path}: the file is gzipped; a built database must be unpacked first")
    if not b"PAR1".startswith(head):
        raise InputError(f"{path}: not an ms2rank database, or a corrupt one; `ms2rank db build` makes one")
    if tail != b"PAR1":
        raise InputError(f"{path}: the database is truncated; build or copy it again")
