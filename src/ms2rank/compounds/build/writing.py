"""Sort and merge more compounds than fit in memory, write them as a database, and join built databases."""

import heapq
import os
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from ms2rank.base.atomic import atomic_path
from ms2rank.base.progress import Progress, Tally
from ms2rank.compounds.compound import joined_ids, joined_origin
from ms2rank.compounds.database import Database
from ms2rank.compounds.knowledge import pooled
from ms2rank.compounds.manifest import DatabaseManifest, standardiser_versions, stored_column
from ms2rank.compounds.row import PENDING_PREFIX, SCHEMA, Row
from ms2rank.parallel.mapping import batched

ROWS_IN_MEMORY = 100_000

# Small groups make a look-up quick, and few groups make opening quick.
MIN_GROUP_ROWS = 512
_MAX_GROUP_ROWS = 16_384
_USUAL_GROUPS = 512
_ZSTD_LEVEL = 9


class MassSorter:
    """Spills rows into one file for each nominal mass, so that each can be sorted by itself.

    The files are scratch: no other process reads them.
    """

    def __init__(self, folder: Path) -> None:
        self.count = 0
        self.headers: set[str] = set()
        """Of the numeric columns that any row has."""
        self._folder = folder
        self._held: defaultdict[int, list[Row]] = defaultdict(list)
        self._spilled: set[int] = set()

    def add(self, row: Row) -> None:
        self._held[int(row.mass)].append(row)
        self.headers.update(header for header, _ in row.known.columns)
        self.count += 1
        if self.count % ROWS_IN_MEMORY == 0:
            self._spill()

    def merged(self) -> Iterator[Row]:
        """One row for each structure, by mass and then by SMILES."""
        for bucket in sorted({*self._held, *self._spilled}):
            yield from merge_duplicates([*self._read_back(bucket), *self._held.pop(bucket, ())])

    def _spill(self) -> None:
        for bucket, rows in self._held.items():
            with (self._folder / str(bucket)).open("ab") as file:
                pickle.dump(rows, file)
        self._spilled.update(self._held)
        self._held.clear()

    def _read_back(self, bucket: int) -> Iterator[Row]:
        if bucket in self._spilled:
            path = self._folder / str(bucket)
            with path.open("rb") as file:
                while file.peek(1):
                    yield from pickle.load(file)
            path.unlink()


def merge_duplicates(rows: list[Row]) -> Iterator[Row]:
    """One row for each structure, by mass and then by SMILES. Ids and names keep their input order."""
    if any(row.is_pending for row in rows):
        # A pending row takes the spelling of a row with the same InChIKey, at best of a standardised one.
        spellings = {row.inchikey: row.smiles for row in reversed(rows) if row.is_pending}
        spellings |= {row.inchikey: row.smiles for row in rows if not row.is_pending}
        rows = [
            row._replace(smiles=spellings[row.inchikey])
            if row.is_pending and row.smiles != spellings[row.inchikey]
            else row
            for row in rows
        ]
    for _, same in groupby(sorted(rows, key=attrgetter("mass", "smiles")), attrgetter("smiles")):
        yield _merge(list(same))


def _merge(rows: list[Row]) -> Row:
    if len(rows) == 1:
        return rows[0]
    return rows[0]._replace(
        inchikey=min(row.inchikey for row in rows),  # Tautomers differ, and input order must not choose.
        id=joined_ids(row.id for row in rows),
        name=next((row.name for row in rows if row.name), ""),
        origin=joined_origin([row.origin for row in rows]),
        known=pooled(row.known for row in rows),
    )


def join_databases(
    parts: Sequence[Path], output: Path, notes: Sequence[str] = (), progress: Progress | None = None
) -> int:
    """Returns the number of structures. Each keeps its first name, and `notes` follow the parts' credits."""
    with ExitStack() as stack:
        databases = [stack.enter_context(Database.open(path)) for path in parts]
        manifests = [database.manifest for database in databases]
        draft = DatabaseManifest(
            0,
            [source for manifest in manifests for source in manifest.sources],
            [*(credit for manifest in manifests for credit in manifest.credits), *notes],
            *standardiser_versions(),
            rejections=dict(sum((Counter(each.rejections) for each in manifests), Counter[str]())),
            encoders={},
            group_masses=[],
            columns=sorted({header for manifest in manifests for header in manifest.columns}),
        )
        by_mass, most_rows = attrgetter("mass"), sum(map(len, databases))
        rows = heapq.merge(*(database.rows() for database in databases), key=by_mass)
        merged = (row for _, isobars in groupby(rows, by_mass) for row in merge_duplicates(list(isobars)))
        with atomic_path(output) as scratch, DatabaseWriter(scratch, [], most_rows) as writer:
            writer.write((row.cells() for row in merged), Tally(progress, "structures joined", most_rows))
            writer.finish(draft)
        return writer.count


class DatabaseWriter:
    """The file is whole only after `finish`."""

    def __init__(self, path: Path, encoder_columns: Sequence[str], most_rows: int) -> None:
        stored = [pa.field(stored_column(column), pa.binary(), nullable=False) for column in encoder_columns]
        self.count = self._pending = 0
        self._schema = pa.schema([*SCHEMA, *stored])
        self._group_rows = min(max(most_rows // _USUAL_GROUPS, MIN_GROUP_ROWS), _MAX_GROUP_ROWS)
        self._group_masses: list[list[float]] = []
        self._sink = pa.OSFile(os.fsencode(path), "wb")
        self._writer = pq.ParquetWriter(
            self._sink,
            self._schema,
            compression="zstd",
            compression_level=_ZSTD_LEVEL,
            use_dictionary=["origin", "sources"],
            write_statistics=["mass"],
            write_page_checksum=True,
        )

    def write(self, rows: Iterable[Sequence[object]], tally: Tally) -> None:
        for group in batched(rows, self._group_rows):
            table = pa.table(list(zip(*group, strict=True)), schema=self._schema)
            self._writer.write_table(table)
            self.count += len(group)
            self._pending += sum(str(cells[0]).startswith(PENDING_PREFIX) for cells in group)
            self._group_masses.append([table["mass"][0].as_py(), table["mass"][-1].as_py()])
            tally(len(group))

    def finish(self, draft: DatabaseManifest) -> None:
        manifest = replace(draft, count=self.count, pending=self._pending, group_masses=self._group_masses)
        self._writer.add_key_value_metadata(manifest.to_metadata())
        self._writer.close()
        self._sink.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for part in (self._writer, self._sink):
            with suppress(OSError, pa.ArrowException):  # On a full disk, this would hide the first error.
                part.close()
