"""What a format has to provide, and text access for those that are not read by line."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

from ms2rank.base.text import CodePageFallback, decoding_of, open_bytes
from ms2rank.spectra.record import SpectrumRecord

MAX_TEXT_CHARACTERS = 24_000_000
"""In one XML element or JSON value: room for the most points that a scan may have."""
MAX_RECORD_ITEMS = 200_000
"""XML elements or JSON values in one spectrum."""
MAX_NESTING = 100
CUT_OFF = "the file is cut off inside this spectrum"

_CHUNK_BYTES = 1 << 16


@dataclass(frozen=True)
class SpectrumFormat:
    name: str
    suffixes: tuple[str, ...]
    """Used only when no format's content is recognised."""
    recognises: Callable[[str], object]
    """True for the start of a file in this format."""
    read: Callable[[Path], Iterator[SpectrumRecord]]
    """Streams the records. Raises `InputError` where the file cannot be read further."""


def pattern(expression: str) -> re.Pattern[str]:
    """A pattern that ignores letter case, and whose `^` matches at every line."""
    return re.compile(expression, re.IGNORECASE | re.MULTILINE)


def read_chunks(path: Path) -> Iterator[str]:
    """Stream a file's text in pieces, however long its lines are."""
    line, fallback = 1, CodePageFallback(path)
    with open_bytes(path) as stream:
        for chunk in decode_chunks(stream):
            yield fallback.mend(chunk, line)
            line += chunk.count("\n")


def decode_chunks(stream: BinaryIO) -> Iterator[str]:
    buffered = cast(io.BufferedReader, stream)
    encoding, errors = decoding_of(stream)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
    while data := buffered.read1(_CHUNK_BYTES):
        yield decoder.decode(data)
    yield decoder.decode(b"", final=True)
