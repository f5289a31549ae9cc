"""Write sorted rows, and what the encoders compute for them, as a database file."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ms2rank.base.parallel import batched, ordered_map
from ms2rank.base.progress import Tally
from ms2rank.compounds.compound import Encoder
from ms2rank.compounds.database import SCHEMA
from ms2rank.compounds.manifest import Manifest, stored_column
from ms2rank.compounds.sorting import Row

# Small groups make a look-up quick, and few groups make opening quick.
MIN_GROUP_ROWS = 512
_MAX_GROUP_ROWS = 16_384
_USUAL_GROUPS = 512
_ROWS_IN_TASK = 128
_ZSTD_LEVEL = 9

Encoded = tuple[str | int | float | bytes, ...]


def write_database(
    path: Path,
    rows: Iterable[Row],
    draft: Manifest,
    encoders: Sequence[Encoder],
    jobs: int | None,
    tally: Tally,
) -> Manifest:
    """Write `rows`, of which there are at most `draft.count`. Returns the completed manifest."""
    stored = [pa.field(stored_column(encoder.column), pa.binary(), nullable=False) for encoder in encoders]
    schema = pa.schema([*SCHEMA, *stored])
    group_rows = min(max(draft.count // _USUAL_GROUPS, MIN_GROUP_ROWS), _MAX_GROUP_ROWS)
    tasks = ordered_map(partial(_encode, encoders), batched(rows, _ROWS_IN_TASK), jobs if encoders else 1)
    count, group_masses = 0, []
    with (
        pa.OSFile(os.fsencode(path), "wb") as sink,
        pq.ParquetWriter(
            sink,
            schema,
            compression="zstd",
            compression_level=_ZSTD_LEVEL,
            use_dictionary=False,
            write_statistics=["mass"],
            write_page_checksum=True,
        ) as writer,
    ):
        for group in batched((row for task in tasks for row in task), group_rows):
            table = pa.table(list(zip(*group, strict=True)), schema=schema)
            writer.write_table(table)
            count += len(group)
            tally(len(group))
            group_masses.append([table["mass"][0].as_py(), table["mass"][-1].as_py()])
        manifest = replace(draft, count=count, group_masses=group_masses)
        writer.add_key_value_metadata(manifest.to_metadata())
    return manifest


def _encode(encoders: Sequence[Encoder], rows: list[Row]) -> list[Encoded]:
    structures = [row.structure for row in rows] if encoders else []
    columns = [encoder.encode(structures) for encoder in encoders]
    return [(*row, *values) for row, *values in zip(rows, *columns, strict=True)]
