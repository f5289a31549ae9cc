"""What is finished of each run, saved as it comes, so that an interrupted finding can go on.

The checkpoint is a folder with an array file for each run and pass. A file is named by a digest of all that
decides it, so a run that has changed is simply read again, and runs may be added or taken away.
"""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.array_file import ArrayFile, write_arrays
from ms2rank.base.atomic import atomic_path, cannot_write
from ms2rank.base.errors import InputError
from ms2rank.base.types import Array

FORMAT = "ms2rank-features-checkpoint"
FORMAT_VERSION = 1
NAME = "features.checkpoint"


class Outcome(NamedTuple):
    """Of one pass over one run."""

    facts: dict[str, Any]
    """JSON's types."""
    arrays: Mapping[str, Array]


class FeatureCheckpoint:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, key: str, outcome: Outcome) -> None:
        types = {name: array.dtype.descr for name, array in outcome.arrays.items() if array.dtype.names}
        flat = (
            (name, each.view(np.uint8) if name in types else each) for name, each in outcome.arrays.items()
        )
        facts = {"format": FORMAT, "format_version": FORMAT_VERSION, "types": types, "facts": outcome.facts}
        with atomic_path(self._folder / key) as scratch:
            write_arrays(scratch, flat, facts)

    def load(self, key: str) -> Outcome | None:
        """`None` if it was not saved, or is damaged, or is from a newer release."""
        with suppress(InputError):
            file = ArrayFile(self._folder / key)
            if file.facts["format_version"] <= FORMAT_VERSION:
                arrays = {name: column[:].copy() for name, column in file.columns().items()}
                for name, fields in file.facts["types"].items():
                    arrays[name] = arrays[name].view([*map(tuple, fields)])
                return Outcome(file.facts["facts"], arrays)
        return None


def key_of(*parts: Any) -> str:
    """A digest of arrays and of JSON's types."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else json.dumps(part).encode())
    return digest.hexdigest()[:32]


@contextmanager
def checkpoint_in(output: Path, resume: bool) -> Iterator[FeatureCheckpoint]:
    """Keeps a second finding out of the folder `output`. The checkpoint goes when the block ends well."""
    from filelock import FileLock, Timeout

    folder, lock = output / NAME, FileLock(output / f".{NAME}.lock")
    try:
        output.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{output}: another feature finding is writing to this folder") from None
    except OSError as error:
        raise cannot_write(output, error) from error
    try:
        if not resume:
            shutil.rmtree(folder, ignore_errors=True)
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise cannot_write(folder, error) from error
        yield FeatureCheckpoint(folder)
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if it is empty
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()
