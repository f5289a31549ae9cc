"""Open users' files: gzipped or not, in any common encoding, with any line ends."""

import codecs
import gzip
import io
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from ms2rank.base.errors import InputError, cannot_read, warn_about

MAX_LINE_CHARACTERS = 16_000_000  # A line is held in memory whole, so its length needs a limit.
ALWAYS_ALLOWED_BYTES = 100_000_000
"""Any file may unpack to this size, however small it is when packed."""
MAX_EXPANSION = 250
"""A larger file may grow this many times. The limit is a ratio, because all of PubChem is a valid input."""

_CHUNK_BYTES = 1 << 16
_GZIP_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile)
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_NARROW = ["utf_8", "cp1252", "latin_1"]
_NOT_UTF8 = "the text is not UTF-8, and was read as Windows-1252; if names are garbled, save it as UTF-8"


def format_suffix(path: Path) -> str:
    """The lower-case extension under any `.gz`: `.mgf` for `run.MGF.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_lines(path: Path) -> Iterator[str]:
    """Stream a text file's lines, without their ends."""
    unfinished: list[str] = []
    number = length = 0
    for chunk in read_chunks(path):
        *lines, rest = chunk.split("\n")
        if length + len(lines[0] if lines else rest) > MAX_LINE_CHARACTERS:
            raise InputError(f"{path}: line {number + 1} is longer than {MAX_LINE_CHARACTERS:,} characters")
        if lines:
            lines[0] = "".join(unfinished) + lines[0]
            unfinished, length, number = [], 0, number + len(lines)
            yield from lines
        unfinished.append(rest)
        length += len(rest)
    if length:
        yield "".join(unfinished)


def read_head(path: Path, characters: int) -> str:
    """At least so many of a file's first characters, if it has them, for telling its format."""
    head = ""
    try:
        for chunk in read_chunks(path, quiet=True):
            if len(head := head + chunk) >= characters:
                break
    except InputError:
        if not head:  # Damage further on is reported when the reader gets there.
            raise
    return head


def read_chunks(path: Path, quiet: bool = False) -> Iterator[str]:
    """Stream a file's text in pieces, with `\\n` for every line end and no byte-order marks."""
    line_ends, decoder = io.IncrementalNewlineDecoder(None, translate=True), None
    with open_bytes(path) as stream:
        while data := cast(io.BufferedReader, stream).read1(_CHUNK_BYTES):
            # Plain ASCII says nothing of the encoding, so the first piece that holds more decides.
            if decoder is None and (b"\0" in data or not data.isascii()):
                data += stream.readline(_CHUNK_BYTES) if data[-1] > 127 else b""  # a character may be split
                encoding = encoding_of(data)
                decoder = codecs.getincrementaldecoder(encoding)("replace")
                if not quiet and not encoding.startswith("utf"):
                    warn_about(path, _NOT_UTF8)
            text = decoder.decode(data) if decoder else data.decode("ascii")
            yield line_ends.decode(text.replace("\ufeff", ""))
        yield line_ends.decode(decoder.decode(b"", final=True) if decoder else "", final=True)


def encoding_of(data: bytes) -> str:
    """charset-normalizer's choice. It judges by how much a text looks like prose, and would take `β-alanine`
    among numbers for Windows-1252. So unless the text is wide, it is asked only which encoding is valid."""
    from charset_normalizer import from_bytes  # Most files are ASCII, and are spared its import.

    data, known, judged = (data[:256], _WIDE, 256) if b"\0" in data[:16] else (data, _NARROW, 1)
    best = from_bytes(data, 1, judged, math.inf, known, preemptive_behaviour=False).best()
    return best.encoding if best else "utf_8"


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """The file's bytes, decompressed if it is gzipped. Failures to read become `InputError`."""
    try:
        with path.open("rb") as stored:
            if stored.peek(2)[:2] != b"\x1f\x8b":
                yield stored
                return
            if stored.seekable():  # Its start is unpacked on trial, so that a refusal comes quickly.
                trial = _Unpacked(stored, path)
                with suppress(*_GZIP_DAMAGE):
                    while trial.packed.count * MAX_EXPANSION <= ALWAYS_ALLOWED_BYTES and trial.read(1 << 20):
                        pass
                stored.seek(0)
            yield io.BufferedReader(_Unpacked(stored, path), _CHUNK_BYTES)
    except _GZIP_DAMAGE as error:
        raise InputError(f"{path}: the gzip data is cut off or damaged ({error})") from error
    except OSError as error:
        raise cannot_read(path, error) from error


class _Unpacked(io.RawIOBase):
    """The standard library's gzip stream, within `MAX_EXPANSION`."""

    def __init__(self, stored: BinaryIO, path: Path) -> None:
        self.packed, self._path = _Counted(stored), path
        self._gzip = gzip.GzipFile(fileobj=self.packed, mode="rb")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self._gzip.readinto1(buffer)
        if self._gzip.tell() > max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * self.packed.count):
            raise InputError(
                f"{self._path}: the gzip data expands more than {MAX_EXPANSION} times, to over "
                f"{ALWAYS_ALLOWED_BYTES / 1e6:,.0f} MB; if it is genuine, unpack it first"
            )
        return size


class _Counted(io.RawIOBase):
    """A stream that counts the bytes read from it, because a pipe cannot tell its position."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self.count = stream, 0

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(size)
        self.count += len(data)
        return data
