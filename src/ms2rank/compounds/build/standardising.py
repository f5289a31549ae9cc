"""The first phase of a build: from the records of its files to standardised rows, or rejections."""

import hashlib
import re
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, tee
from pathlib import Path

from ms2rank.base.errors import InputError, cannot_read
from ms2rank.chem.structure import StructureError
from ms2rank.compounds.build.checkpoint import BuildCheckpoint
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.database import Database, is_database
from ms2rank.compounds.formats.cells import clean_label
from ms2rank.compounds.formats.reading import is_pipe, read_records, record_of
from ms2rank.compounds.formats.record import StructureRecord, to_compound
from ms2rank.compounds.generated.lipid_names import lipid_name
from ms2rank.compounds.knowledge import NOTHING_KNOWN, Knowledge
from ms2rank.compounds.manifest import spells_alike
from ms2rank.compounds.report import CRASHED, Rejection
from ms2rank.compounds.row import VERSION_1_WIDTH, Row

Entry = tuple[str, StructureRecord | Row]
"""A file's name and one of its entries. A row is standardised already."""

Tidy = Callable[[Iterable[StructureRecord]], Iterable[StructureRecord | Row]]

RECORDS_IN_TASK = 500
_CHARACTERS_IN_TASK = 4_000_000  # This bounds memory however large the records are.
_TASKS_WORTH_WORKERS = 5

# RDKit and InChI crash on the unusual: metals, huge molecules, and damaged InChIs or mol blocks.
_ORDINARY_SMILES = re.compile(
    r"(?:[-=#()/\\.%0-9BCNOPSFIcnops]|Cl|Br|\[\d{0,2}(?:[HCNOPSFIKnos]|Cl|Br|Na|Si)@{0,2}H?\d?[+-]?\]){0,250}"
)

Outcome = Row | Rejection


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


def standardised(
    entries: Iterable[Entry], checkpoint: BuildCheckpoint, spreading: Spreading, lipid_shorthand: bool
) -> Generator[list[Outcome], None, None]:
    """An outcome for each entry, in order. Those in the checkpoint are read, and the others added to it.

    What is known of a structure comes from its entry each time, so neither the workers nor the checkpoint
    carry it.
    """
    remaining = iter(entries)
    for kept in checkpoint.standardised.replay():
        outcomes = [Rejection(**each) if isinstance(each, dict) else Row(*each) for each in kept]
        yield _informed(outcomes, list(islice(remaining, len(kept))))

    tasks = _tasks(remaining)
    first = list(islice(tasks, _TASKS_WORTH_WORKERS))
    is_few = len(first) < _TASKS_WORTH_WORKERS
    if not is_few or not all(_is_ordinary(entry) for task in first for _, entry in task):
        spreading = spreading.isolating()
    sent, held = tee(chain(first, tasks))
    work = partial(_standardise, lipid_shorthand)
    for outcomes in spreading.map(work, map(_stripped, sent), _crashed, _TASKS_WORTH_WORKERS):
        checkpoint.encoded.clear()  # Its values belong to rows by position, which new rows would shift.
        checkpoint.standardised.append(
            [each[:VERSION_1_WIDTH] if isinstance(each, Row) else each._asdict() for each in outcomes]
        )
        yield _informed(outcomes, next(held))


def _is_ordinary(entry: StructureRecord | Row) -> bool:
    return isinstance(entry, Row) or bool(_ORDINARY_SMILES.fullmatch(entry.text))


def _stripped(task: list[Entry]) -> list[Entry]:
    return [(file, entry._replace(known=NOTHING_KNOWN)) for file, entry in task]


def _informed(outcomes: list[Outcome], entries: list[Entry]) -> list[Outcome]:
    return [
        outcome._replace(origin=entry.origin, known=entry.known) if isinstance(outcome, Row) else outcome
        for outcome, (_, entry) in zip(outcomes, entries, strict=True)
    ]


def _tasks(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    task, size = [], 0
    for file, entry in entries:
        task.append((file, entry))
        size += sum(len(value) for value in entry if isinstance(value, str))
        if len(task) >= RECORDS_IN_TASK or size >= _CHARACTERS_IN_TASK:
            yield task
            task, size = [], 0
    if task:
        yield task


def _standardise(lipid_shorthand: bool, task: list[Entry]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for file, entry in task:
        try:
            outcomes.append(entry if isinstance(entry, Row) else _row(entry, lipid_shorthand))
        except StructureError as error:
            outcomes.append(_rejection((file, entry), str(error)))
        except Exception as error:
            outcomes.append(_rejection((file, entry), f"standardising it failed with {type(error).__name__}"))
    return outcomes


def _row(record: StructureRecord, lipid_shorthand: bool) -> Row:
    row = Row.of(to_compound(record))
    return row._replace(name=lipid_name(row.structure) or row.name) if lipid_shorthand else row


def _crashed(entry: Entry) -> Outcome:
    return _rejection(entry, CRASHED)


def _rejection(entry: Entry, reason: str) -> Rejection:
    file, content = entry
    return Rejection(reason, file, 0 if isinstance(content, Row) else content.position, content.id)
