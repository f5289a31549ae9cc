"""The first phase of a build: from records to standardised rows, or rejections."""

import re
from collections.abc import Generator, Iterable, Iterator
from functools import partial
from itertools import chain, islice, tee

from ms2rank.chem.structure import StructureError
from ms2rank.compounds.build.checkpoint import BuildCheckpoint
from ms2rank.compounds.build.inputs import Entry
from ms2rank.compounds.build.spreading import Spreading
from ms2rank.compounds.formats.record import StructureRecord, to_compound
from ms2rank.compounds.generated.lipid_names import lipid_name
from ms2rank.compounds.knowledge import NOTHING_KNOWN
from ms2rank.compounds.report import CRASHED, Rejection
from ms2rank.compounds.row import VERSION_1_WIDTH, Row

RECORDS_IN_TASK = 500
_CHARACTERS_IN_TASK = 4_000_000  # This bounds memory however large the records are.
_TASKS_WORTH_WORKERS = 5

# RDKit and InChI crash on the unusual: metals, huge molecules, and damaged InChIs or mol blocks.
_ORDINARY_SMILES = re.compile(
    r"(?:[-=#()/\\.%0-9BCNOPSFIcnops]|Cl|Br|\[\d{0,2}(?:[HCNOPSFIKnos]|Cl|Br|Na|Si)@{0,2}H?\d?[+-]?\]){0,250}"
)

Outcome = Row | Rejection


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
