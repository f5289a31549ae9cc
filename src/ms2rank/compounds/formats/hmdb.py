"""The XML of HMDB, and of the databases that share its layout, such as T3DB and YMDB."""

import re
from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.text import encoding_of
from ms2rank.compounds.formats.columns import find_columns
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.spectra.formats.xml_stream import Element, read_elements

_ENTRIES = ("metabolite", "compound")
# A common metabolite lists tens of thousands of these. They are named only so that they are freed.
_LONG_LISTS = ("pathway", "protein", "concentration", "disease", "reference", "descendant")
_START = re.compile(
    r"\W*(?:<\?xml[^>]*>\s*)?(?:<!--.*?-->\s*)?<(?:hmdb|metabolites?|compounds?)[\s>]", re.DOTALL
)


def looks_like_hmdb(head: bytes) -> bool:
    start = head[:2000]
    return b"<" in start[:40] and bool(_START.match(start.decode(encoding_of(start), "replace")))


def read_hmdb(path: Path) -> Iterator[StructureRecord]:
    for name, element in read_elements(path, {*_ENTRIES, *_LONG_LISTS}):
        if name in _ENTRIES:
            cells = _cells(element)
            yield find_columns(tuple(cells)).record(list(cells.values()), element.sourceline)


def _cells(entry: Element) -> dict[str, str]:
    """The entry's own values, as a table's row. Deeper ones, such as a pathway's name, are left out."""
    cells = {child.tag.rpartition("}")[2]: child.text or "" for child in entry if not len(child)}
    return cells | {"synonyms": "\n".join(each.text or "" for each in entry.iterfind("{*}synonyms/*"))}
