"""SDF and single mol files, V2000 or V3000."""

from collections.abc import Iterator
from pathlib import Path

from ms2rank.chem.sdf import COUNTS_LINE, HEADER_LINES, SdfEntry, read_entries
from ms2rank.compounds.formats.cells import clean_label
from ms2rank.compounds.formats.columns import find_columns
from ms2rank.compounds.formats.record import StructureRecord


def looks_like_sdf(head: bytes) -> bool:
    return any(map(COUNTS_LINE.fullmatch, head.decode("latin-1").splitlines()[: HEADER_LINES + 2]))


def read_sdf(path: Path) -> Iterator[StructureRecord]:
    return map(sdf_record, read_entries(path))


def sdf_record(entry: SdfEntry) -> StructureRecord:
    (title, block), found = entry.title_and_block(), entry.fields()
    columns = find_columns(tuple(header for header, _ in found))
    values = [entry.lines[start] for _, start in found]
    for _, index in columns.known.lists:  # Only a list goes on over the following lines.
        values[index] = "\n".join(entry.value_from(found[index][1]))
    fields, title = columns.record(values, entry.position), clean_label(title)
    return fields._replace(text=block, fallback=fields.text, id=fields.id or title, name=fields.name or title)
