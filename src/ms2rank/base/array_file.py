"""Flat arrays in one file that is mapped into memory, so that it opens at once and processes share it.

The file holds the mark, the arrays, the CRC-32 of each block of what precedes, a JSON footer, and the
trailer: the footer's length, its CRC-32 and the mark again. Numbers are little-endian.
"""

import json
import mmap
import struct
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np

from ms2rank.base.errors import InputError, cannot_read
from ms2rank.base.types import Array

MARK = b"\x89ms2rank"

_BLOCK_BYTES = 1 << 18  # A block's checksum is tested when it is first read.
_ALIGNMENT = 64  # NumPy would copy an array that starts at an odd address.
_TRAILER = struct.Struct("<QI8s")
_CHECKSUM = np.dtype("<u4")


class Column(Protocol):
    """A flat array, in memory or in a file, that is read in slices."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Array: ...


def write_arrays(path: Path, arrays: Iterable[tuple[str, Array]], facts: Mapping[str, Any]) -> None:
    """Only one of the arrays needs to be in memory at a time."""
    places = {}
    with path.open("w+b") as file:
        file.write(MARK)
        for name, array in arrays:
            stored = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            places[name] = [stored.dtype.str, _aligned(file), len(stored)]
            file.write(stored.data)
        end = _aligned(file)
        file.seek(0)
        checksums = np.array([zlib.crc32(block) for block in iter(lambda: file.read(_BLOCK_BYTES), b"")])
        file.write(table := checksums.astype(_CHECKSUM).tobytes())
        layout = {"arrays": places, "end": end, "block_bytes": _BLOCK_BYTES, "crc32": zlib.crc32(table)}
        file.write(footer := json.dumps({"facts": facts, **layout}).encode())
        file.write(_TRAILER.pack(len(footer), zlib.crc32(footer), MARK))


def _aligned(file: BinaryIO) -> int:
    file.write(bytes(-file.tell() % _ALIGNMENT))
    return file.tell()


class ArrayFile:
    """It stays mapped while it, or any array from it, is in use. Damage raises `InputError` when met."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                if file.read(len(MARK)) != MARK:
                    raise self._damaged("it does not begin as ms2rank's files do")
                self._bytes = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except OSError as error:
            raise cannot_read(path, error) from error
        if len(self._bytes) < _TRAILER.size or self._bytes[-len(MARK) :] != MARK:
            raise self._damaged("it is truncated")
        length, checksum, _ = _TRAILER.unpack(self._bytes[-_TRAILER.size :])
        start = max(len(self._bytes) - _TRAILER.size - length, 0)
        if not length or zlib.crc32(text := self._bytes[start : -_TRAILER.size]) != checksum:
            raise self._damaged("its footer fails the checksum")
        self._footer = json.loads(bytes(text))
        if zlib.crc32(table := self._bytes[self._footer["end"] : start]) != self._footer["crc32"]:
            raise self._damaged("its checksums are not where they belong")
        self._checksums = np.frombuffer(table, _CHECKSUM)
        self._is_checked = bytearray(len(self._checksums))

    @property
    def facts(self) -> dict[str, Any]:
        return self._footer["facts"]

    def columns(self) -> dict[str, Column]:
        return {
            name: _Checked(self, np.frombuffer(self._bytes, kind, count, start), start)
            for name, (kind, start, count) in self._footer["arrays"].items()
        }

    def check(self, start: int = 0, stop: int | None = None) -> None:
        """Test the blocks that hold these bytes, or all of them."""
        size, end = self._footer["block_bytes"], self._footer["end"]
        for block in range(start // size, -(-(end if stop is None else stop) // size)):
            if not self._is_checked[block]:
                content = self._bytes[block * size : min((block + 1) * size, end)]
                if zlib.crc32(content) != self._checksums[block]:
                    raise self._damaged(f"block {block} fails the checksum")
                self._is_checked[block] = True

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self.path}: the file is corrupt ({cause}); build or copy it again")


class _Checked:
    def __init__(self, file: ArrayFile, array: Array, start: int) -> None:
        self._file, self._array, self._start = file, array, start

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, part: slice) -> Array:
        first, last, _ = part.indices(len(self._array))
        size = self._array.itemsize
        self._file.check(self._start + first * size, self._start + last * size)
        return self._array[part]
