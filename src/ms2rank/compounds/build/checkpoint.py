"""The finished work of a build, kept in a locked folder beside its output so that the build can resume."""

import json
import os
import shutil
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ms2rank.base.errors import InputError


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create `folder` and hold it, until the block or the process ends. If it is empty by then, it goes."""
    from filelock import FileLock, Timeout  # Every search imports this module, and few need a lock.

    folder.mkdir(exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another ms2rank is at work here; wait for it, or stop it") from None
    except NotImplementedError:
        pass  # Some cluster file systems have no locks.
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink(missing_ok=True)
            folder.rmdir()


FORMAT_VERSION = 1


class Journal:
    """JSON values, one to a line, each behind its checksum. A kill or a full disk can only tear the last."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def append(self, value: object) -> None:
        text = json.dumps(value, separators=(",", ":")).encode()
        with self.path.open("ab") as file:
            file.write(b"%08x %s\n" % (zlib.crc32(text), text))

    def replay(self) -> Iterator[Any]:
        """The values up to the first damaged line. That and the rest are cut off, to be worked out again."""
        if not self.path.exists():
            return
        with self.path.open("rb+") as file:
            sound = 0
            for line in file:
                checksum, _, text = line.rstrip().partition(b" ")
                if not line.endswith(b"\n") or checksum != b"%08x" % zlib.crc32(text):
                    break
                sound += len(line)
                yield json.loads(text)
            file.truncate(sound)

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)


class BuildCheckpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.standardised = Journal(folder / "standardised.log")
        self.encoded = Journal(folder / "encoded.log")
        self.scratch = folder / "scratch"
        """For files that no later run reads."""
        self.database = self.scratch / "database"
        self._header = Journal(folder / "header.log")

    @property
    def holds_work(self) -> bool:
        return os.path.lexists(self.standardised.path)  # Unlike `Path.exists`, it never raises.

    def obstacle(self, settings: Mapping[str, Any]) -> str | None:
        """Why the work cannot serve a build with these `settings`."""
        headers = list(self._header.replay())
        if not headers:
            return "its checkpoint is corrupt"
        if headers[0]["format_version"] > FORMAT_VERSION:
            return "its checkpoint is from a newer ms2rank"
        changed = [key for key, value in settings.items() if headers[0]["settings"].get(key) != value]
        return f"the {' and the '.join(changed)} changed" if changed else None

    def start(self, settings: Mapping[str, Any]) -> None:
        self.discard()
        self._header.append({"format_version": FORMAT_VERSION, "settings": settings})

    def clear_scratch(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)

    def discard(self) -> None:
        self.clear_scratch()
        for journal in (self.encoded, self.standardised, self._header):
            journal.clear()
