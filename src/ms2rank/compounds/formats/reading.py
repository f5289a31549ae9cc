"""Read any structure file as a stream of records."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.text import format_suffix, open_bytes
from ms2rank.compounds.formats.archive import looks_like_archive, read_archive
from ms2rank.compounds.formats.delimited import read_smiles_file, read_table
from ms2rank.compounds.formats.hmdb import looks_like_hmdb, read_hmdb
from ms2rank.compounds.formats.metacyc import looks_like_metacyc, read_metacyc
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.formats.sdf import looks_like_sdf, read_sdf
from ms2rank.compounds.formats.xlsx import WORKBOOK_SUFFIXES, looks_like_old_workbook, read_workbook
from ms2rank.compounds.manifest import SUFFIX, looks_like_database

if TYPE_CHECKING:
    from ms2rank.compounds.row import Row


def read_built(path: Path) -> Iterator[StructureRecord]:
    from ms2rank.compounds.database import Database  # This spares the other formats Arrow's import time.

    with Database.open(path) as database:
        for position, row in enumerate(database.rows(), 1):
            yield record_of(row, position)


def record_of(row: "Row", position: int = 0) -> StructureRecord:
    text, _, fallback = row.smiles.partition(" ")  # Only a pending row has a second spelling.
    return StructureRecord(text, row.id, row.name, "", position, fallback, row.known, row.origin)


_HEAD_BYTES = 65_536  # MetaCyc opens with pages of comments

Reader = Callable[[Path], Iterator[StructureRecord]]


class StructureFormat(NamedTuple):
    read: Reader
    suffixes: tuple[str, ...]
    recognises: Callable[[bytes], bool] | None = None
    """Whether a file's first bytes show this format. That outranks the suffix."""
    is_text: bool = True


def _read_zip(path: Path) -> Iterator[StructureRecord]:
    suffixes = [suffix for known in FORMATS if known.is_text for suffix in known.suffixes]
    return read_archive(path, _read_member, suffixes)


FORMATS = [
    StructureFormat(read_built, (SUFFIX,), looks_like_database, is_text=False),
    StructureFormat(_read_zip, (".zip",), looks_like_archive, is_text=False),
    StructureFormat(read_workbook, WORKBOOK_SUFFIXES, looks_like_old_workbook, is_text=False),
    StructureFormat(read_sdf, (".sdf", ".sd", ".mol"), looks_like_sdf),
    StructureFormat(read_metacyc, (), looks_like_metacyc),
    StructureFormat(read_hmdb, (), looks_like_hmdb),
    StructureFormat(read_smiles_file, (".smi", ".smiles", ".ism", ".can", ".cxsmiles", ".inchi")),
    StructureFormat(read_table, (".csv", ".tsv", ".psv")),
]


def read_records(path: Path) -> Iterator[StructureRecord]:
    """Stream a file's records. A file in none of `FORMATS` is read as a table. Raises `InputError`."""
    return _format_of(path, b"" if is_pipe(path) else _head(path)).read(path)


def is_table(path: Path) -> bool:
    """Whether it is read as delimited text or as a workbook. Raises `InputError`."""
    is_workbook = format_suffix(path) in WORKBOOK_SUFFIXES
    return not is_pipe(path) and (is_workbook or _format_of(path, _head(path)).read is read_table)


def is_sdf(path: Path) -> bool:
    """Raises `InputError`."""
    return not is_pipe(path) and _format_of(path, _head(path)).read is read_sdf


def is_pipe(path: Path) -> bool:
    """A pipe can be read only once."""
    try:
        return path.is_fifo()
    except OSError:
        return False  # Opening it will name the cause.


def _read_member(member: Path) -> Iterator[StructureRecord]:
    known = _format_of(member, _head(member))
    if not known.is_text:
        raise InputError(f"{member}: only text files are read within a zip archive; unpack it first")
    return known.read(member)


def _head(path: Path) -> bytes:
    with open_bytes(path) as stream:
        return stream.read(_HEAD_BYTES)


def _format_of(path: Path, head: bytes) -> StructureFormat:
    fitting = [known for known in FORMATS if known.recognises and known.recognises(head)]
    fitting += [known for known in FORMATS if format_suffix(path) in known.suffixes]
    return fitting[0] if fitting else StructureFormat(read_table, ())


def read_candidate_lists(path: Path) -> dict[str, list[StructureRecord]]:
    """Each query's records, not yet standardised. A file without queries is one list, under the key ""."""
    lists: defaultdict[str, list[StructureRecord]] = defaultdict(list)
    for record in read_records(path):
        lists[record.query].append(record)
    if len(lists) > 1:
        # Under "", a row whose query was left blank would join every query's list.
        for record in lists.pop("", []):
            if record.text:
                raise InputError(f"{path}: line {record.position} names no query, though other lines do")
    if not lists:
        raise InputError(f"{path}: holds no candidates")
    return dict(lists)
