"""Write a file whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ms2rank.base.errors import InputError


def refuse_overwriting(output: Path, inputs: Iterable[Path]) -> None:
    """Raise `InputError` if `output` is one of `inputs`."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: this is also an input, and would be overwritten; choose another name")


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch file that replaces `path` when the block ends without an error.

    The scratch file is created on entry, so a path that cannot be written is refused before any work.
    """
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: cannot be written: it is not a regular file")
    target = path.resolve()  # write through a link instead of replacing it
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        scratch.touch(exist_ok=False)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
