"""`compounds.dat` of MetaCyc and the other BioCyc databases, in Pathway Tools' attribute-value format."""

import re
from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.text import encoding_of, read_lines
from ms2rank.chem.structure import MAX_TEXT_CHARACTERS
from ms2rank.compounds.formats.cells import clean_label, without_markup
from ms2rank.compounds.formats.record import StructureRecord

_STRUCTURES = ("SMILES", "INCHI", "NON-STANDARD-INCHI")
_WANTED = frozenset(("UNIQUE-ID", "COMMON-NAME", *_STRUCTURES))
_ENTRY = re.compile(r"(^|[\r\n])[ \t]*UNIQUE-ID - ")


def looks_like_metacyc(head: bytes) -> bool:
    return bool(_ENTRY.search(head.decode(encoding_of(head), "replace")))


def read_metacyc(path: Path) -> Iterator[StructureRecord]:
    values: dict[str, str] = {}
    start, last = 0, None  # `last` is the wanted attribute of the line before
    for number, line in enumerate(map(str.strip, read_lines(path)), 1):
        if not line or line.startswith("#"):
            continue
        attribute, _, value = line.partition(" - ")
        if values and (line == "//" or attribute == "UNIQUE-ID"):
            yield _record(values, start)
            values, last = {}, None
        if line.startswith("/"):
            if last and len(values[last]) <= MAX_TEXT_CHARACTERS:
                values[last] += ("" if last in _STRUCTURES else " ") + line[1:]
            continue
        last = attribute if attribute in _WANTED and attribute not in values else None
        if last:
            start = start if values else number
            values[last] = value.strip()
    if values:
        if last in _STRUCTURES:
            del values[last]  # The file is cut off, and half a SMILES may well be another molecule.
        yield _record(values, start)


def _record(values: dict[str, str], position: int) -> StructureRecord:
    text, fallback, *_ = [*filter(None, map(values.get, _STRUCTURES)), "", ""]
    name = without_markup(values.get("COMMON-NAME", ""))
    return StructureRecord(
        text, clean_label(values.get("UNIQUE-ID", "")), name, position=position, fallback=fallback
    )
