"""The one error that users are meant to see, and the messages that many places give."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

IS_WINDOWS = os.name == "nt"

_NEARLY_TOO_LONG = 240  # characters, since the name of a scratch file is a little longer than its target's


class InputError(ValueError):
    """Input that cannot be used. The message names the file or option and the cause."""


def cannot_read(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read: {cause_of(error, path)}")


def cause_of(error: OSError, path: Path | str) -> str:
    """The system's words, and what those of Windows leave out."""
    cause = str(error.strerror or error)
    if IS_WINDOWS and isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113 (never raises)
        return f"{cause}; if it is open in another program, such as Excel, close it there"
    if (
        IS_WINDOWS
        and isinstance(error, FileNotFoundError)
        and len(str(Path(path).absolute())) > _NEARLY_TOO_LONG
    ):
        return f"{cause}; Windows allows 260 characters in a path unless long paths are enabled"
    return cause


@lru_cache(maxsize=1024)
def warn_once(message: str) -> None:
    """Log a warning, unless the same one was logged before, as in an earlier pass over a file."""
    logging.getLogger("ms2rank").warning("%s", message)


class FileWarning(NamedTuple):
    file: str
    message: str
    concerns_each_query: bool = False
    """Whether it casts doubt on every result of the file, so that each row should repeat it."""


_collected: ContextVar[list[FileWarning] | None] = ContextVar("warnings", default=None)


def warn_about(file: Path | str, message: str, concerns_each_query: bool = False) -> None:
    """Log a warning about a whole file. Within `collected_warnings`, it is also kept for the run's record."""
    warning, kept = FileWarning(str(file), message, concerns_each_query), _collected.get()
    if kept is None and not concerns_each_query:
        warn_once(f"{file}: {message}")
    elif warning not in (kept or ()):
        logging.getLogger("ms2rank").warning("%s: %s", file, message)
        if kept is not None:
            kept.append(warning)


@contextmanager
def collected_warnings() -> Iterator[list[FileWarning]]:
    """A list that gains what this thread passes to `warn_about`, until the block ends."""
    outer, kept = _collected.get(), list[FileWarning]()
    _collected.set(kept)
    try:
        yield kept
    finally:
        _collected.set(outer)
