"""Write sorted rows as a database file."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from ms2rank.base.progress import Tally
from ms2rank.compounds.manifest import DatabaseManifest, stored_column
from ms2rank.compounds.row import PENDING_PREFIX, SCHEMA
from ms2rank.parallel.mapping import batched

# Small groups make a look-up quick, and few groups make opening quick.
MIN_GROUP_ROWS = 512
_MAX_GROUP_ROWS = 16_384
_USUAL_GROUPS = 512
_ZSTD_LEVEL = 9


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
