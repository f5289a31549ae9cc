"""Set a stream aside on disk, to read it again in flat memory."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Generic, Self, TypeVar

from ms2rank.base.atomic import cannot_write
from ms2rank.base.errors import InputError

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """A list in a temporary file that has no name, so it goes with this process however that ends."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        try:
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (closed on exit)
        except OSError as error:
            raise self._failure(error) from error
        self._count = self._end = 0

    def append(self, item: Item) -> None:
        try:
            self._file.seek(self._end)
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise self._failure(error) from error
        self._count, self._end = self._count + 1, self._file.tell()

    def __iter__(self) -> Iterator[Item]:
        position = 0
        for _ in range(self._count):
            self._file.seek(position)
            item = pickle.load(self._file)
            position = self._file.tell()
            yield item

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # on a full disk, closing tries the failed write once more
            self._file.close()

    def _failure(self, error: OSError) -> InputError:
        return cannot_write(self._folder, error) if self._folder else no_scratch_space(error)


def no_scratch_space(error: OSError) -> InputError:
    return InputError(
        f"a temporary file cannot be written: {error.strerror or error}; "
        "make room, or set TMPDIR to another folder"
    )
