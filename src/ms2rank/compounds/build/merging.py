"""Sort and merge more compounds than fit in memory, and join built databases."""

import heapq
import pickle
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from ms2rank.base.atomic import atomic_path
from ms2rank.base.progress import Progress, Tally
from ms2rank.compounds.build.writing import DatabaseWriter
from ms2rank.compounds.compound import joined_ids, joined_origin
from ms2rank.compounds.database import Database
from ms2rank.compounds.knowledge import pooled
from ms2rank.compounds.manifest import DatabaseManifest, standardiser_versions
from ms2rank.compounds.row import Row

ROWS_IN_MEMORY = 100_000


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
