"""Set a stream aside, to read it again in flat memory."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Generic, Self, TypeVar

from ms2rank.base.atomic import cannot_write
from ms2rank.base.errors import InputError

IN_MEMORY_BYTES = 250_000  # A run of a few dozen spectra fits in this, and then needs no room on a disk.

Item = TypeVar("Item")


class ScratchError(InputError):
    """A temporary file cannot be written. That is no fault of the input, so it ends the whole run."""


class Spool(Generic[Item]):
    """A list in a temporary file that has no name, so it is deleted even if the process is killed."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES, dir=str(folder) if folder else None)  # noqa: SIM115
        self._count = self._end = 0

    def append(self, item: Item) -> int:
        """Returns the item's place, for `at`."""
        place = self._end
        try:
            self._file.seek(place)
            self._file.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
            self._file.flush()
        except OSError as error:
            if self._folder:
                raise ScratchError(*cannot_write(self._folder, error).args) from error
            raise no_scratch_space(error) from error
        self._count, self._end = self._count + 1, self._file.tell()
        return place

    def extend(self, items: Iterable[Item]) -> Self:
        for item in items:
            self.append(item)
        return self

    def at(self, place: int) -> Item:
        self._file.seek(place)
        return pickle.load(self._file)

    def __iter__(self) -> Iterator[Item]:
        """Several passes may be under way at once."""
        place = 0
        for _ in range(self._count):
            item = self.at(place)
            place = self._file.tell()
            yield item

    def __len__(self) -> int:
        return self._count

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # On a full disk, closing tries the failed write once more.
            self._file.close()


def no_scratch_space(error: OSError) -> ScratchError:
    return ScratchError(
        f"a temporary file cannot be written: {error.strerror or error}; "
        "make room, or set TMPDIR to another folder"
    )
