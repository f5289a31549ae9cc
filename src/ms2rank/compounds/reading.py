"""Read any structure file as a stream of records."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.text import format_suffix, open_bytes
from ms2rank.compounds.formats.built import read_built
from ms2rank.compounds.formats.delimited import read_smiles_file, read_table
from ms2rank.compounds.formats.sdf import looks_like_sdf, read_sdf
from ms2rank.compounds.formats.xlsx import looks_like_workbook, read_workbook
from ms2rank.compounds.manifest import SUFFIX, looks_like_database
from ms2rank.compounds.record import Record, to_compound

__all__ = ["FORMATS", "Format", "Record", "read_records", "to_compound"]

_HEAD_BYTES = 4096


class Format(NamedTuple):
    read: Callable[[Path], Iterator[Record]]
    suffixes: tuple[str, ...]
    recognises: Callable[[bytes], bool] | None = None
    """Whether a file's first bytes show this format. That outranks the suffix."""


FORMATS = [
    Format(read_built, (SUFFIX,), looks_like_database),
    Format(read_workbook, (".xlsx", ".xlsm"), looks_like_workbook),
    Format(read_sdf, (".sdf", ".sd", ".mol"), looks_like_sdf),
    Format(read_smiles_file, (".smi", ".smiles", ".ism", ".can", ".cxsmiles", ".inchi")),
]


def read_records(path: Path) -> Iterator[Record]:
    """Stream a file's records. A file in none of `FORMATS` is read as a table. Raises `InputError`."""
    head = b""
    if not path.is_fifo():  # a pipe can be read only once
        with open_bytes(path) as stream:
            head = stream.read(_HEAD_BYTES)
    readers = [known.read for known in FORMATS if known.recognises and known.recognises(head)]
    readers += [known.read for known in FORMATS if format_suffix(path) in known.suffixes]
    return readers[0](path) if readers else read_table(path)
