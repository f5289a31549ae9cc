"""A user's list of the compounds that they expect."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.text import read_lines
from ms2rank.compounds.formats.reading import is_sdf, is_table, read_records
from ms2rank.compounds.formats.rows import no_structure_column
from ms2rank.compounds.opening import searchable
from ms2rank.compounds.source import Source
from ms2rank.libraries.target_table import WHAT_A_TABLE_NEEDS, read_entries, sdf_entries, targets_of
from ms2rank.libraries.targets import Target, TargetList

# A whole key anywhere, or its first block alone at the end of a line.
_INCHIKEY = re.compile(r"(?<![A-Z])([A-Z]{14})(?:-[A-Z]{10}-[A-Z]\b|(?=[\s\"']*$))")


class Suspects(NamedTuple):
    targets: TargetList
    structures: Source | None
    """Those that are searched beside the database."""

    @property
    def keys(self) -> frozenset[str]:
        """The first blocks of their InChIKeys."""
        return frozenset(each.key for each in self.targets.targets if each.key)


@contextmanager
def open_suspects(path: Path, jobs: int | None) -> Iterator[Suspects]:
    """From a table of targets, any structure file, or any text file with InChIKeys. Raises `InputError`."""
    is_timed_sdf = is_sdf(path) and any(each.has_time for each in sdf_entries(path))
    entries = read_entries(path) if is_timed_sdf or is_table(path) else None
    # Structures alone may be very many, and a database standardises them on all workers.
    if entries and any(each.has_time or not each.record.text for each in entries):
        targets = TargetList(targets_of(path, entries))
        if not targets.targets:
            raise InputError(f"{path}: no suspect can be used; the table needs {WHAT_A_TABLE_NEEDS}")
        yield Suspects(targets, targets)
    elif not _has_structures(path) and (keys := _inchikeys_in(path)):
        yield Suspects(TargetList(Target(key, key=key) for key in keys), None)
    else:
        with ExitStack() as stack:
            try:
                source = stack.enter_context(searchable(path, (), jobs))
            except InputError as error:
                if str(error) != str(no_structure_column(path)):
                    raise
                raise InputError(
                    f"{path}: a list of suspects needs {WHAT_A_TABLE_NEEDS}; or InChIKeys"
                ) from error
            compounds = source.between(0, float("inf"))
            yield Suspects(
                TargetList(Target.of(c.name or c.id, c.structure, c.id) for c in compounds), source
            )


def _has_structures(path: Path) -> bool:
    with suppress(InputError):  # if it has no InChIKeys either, opening it names the cause
        return not _INCHIKEY.match(next((each.text for each in read_records(path)), ""))
    return False


def _inchikeys_in(path: Path) -> list[str]:
    return [key for line in read_lines(path) for key in _INCHIKEY.findall(line)]
