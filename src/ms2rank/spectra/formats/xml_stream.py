"""Stream an XML file's elements in flat memory, with no entities and no network."""

from collections.abc import Collection, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from ms2rank.base.errors import InputError
from ms2rank.base.text import read_chunks
from ms2rank.spectra.formats.base import MAX_NESTING, MAX_RECORD_ITEMS, MAX_TEXT_CHARACTERS

Element: TypeAlias = Any  # lxml has no type information


def read_elements(path: Path, names: Collection[str]) -> Iterator[tuple[str, Element]]:
    """Each complete element with one of `names`, in any namespace. It is emptied when the next is read."""
    depth = items = 0
    for event, element in _events(path):
        if event == "start":
            if not depth:
                _refuse_entities(path, element)
            depth, items = depth + 1, items + 1
            if depth > MAX_NESTING:
                raise InputError(f"{path}: the XML is nested more than {MAX_NESTING} deep")
            if items > MAX_RECORD_ITEMS:
                raise InputError(f"{path}: one record has more than {MAX_RECORD_ITEMS:,} XML elements")
            continue
        depth -= 1
        if (name := element.tag.rpartition("}")[2]) in names:
            yield name, element
            items = 0
            element.clear(keep_tail=True)
            while depth and element.getprevious() is not None:
                del element.getparent()[0]


def _refuse_entities(path: Path, root: Element) -> None:
    declared = root.getroottree().docinfo.internalDTD
    if declared is not None and declared.entities():
        raise InputError(f"{path}: the XML declares entities, which are not allowed")


def _events(path: Path) -> Iterator[tuple[str, Element]]:
    from lxml import etree

    # The text is decoded here, because editors change a file's encoding and keep its declaration.
    # libxml2's own size limits are too low for profile scans, so ours replace them.
    parser = etree.XMLPullParser(
        ("start", "end"),
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        huge_tree=True,
        remove_comments=True,
        remove_pis=True,
    )
    chunks = read_chunks(path)
    first = next((text for chunk in chunks if (text := chunk.lstrip())), "")
    waiting, ended = 0, False
    try:
        for chunk in chain([first], chunks):
            parser.feed(chunk.encode())
            waiting += len(chunk)
            for event in parser.read_events():
                waiting = 0
                yield event
            if waiting > MAX_TEXT_CHARACTERS:
                raise InputError(f"{path}: an XML element has more than {MAX_TEXT_CHARACTERS:,} characters")
        ended = True
        parser.close()
    except etree.XMLSyntaxError as error:
        if not ended:  # at the end of the file, the parser closes elements that are incomplete
            yield from parser.read_events()
        cause = error.msg.replace("\n", "")
        raise InputError(f"{path}: the XML is cut off or damaged ({cause})") from error
    yield from parser.read_events()
