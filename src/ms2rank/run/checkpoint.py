"""The finished queries of a search, saved as they come, so that it can go on after any interruption.

Each line is JSON, a tab, and the JSON's CRC-32. The first describes the search, and each other holds one
query's digest and its `SearchResult`. A line that a kill cut short fails its CRC, and its query is searched
again. A file of an earlier version is rewritten as the current one before the search goes on.
"""

import hashlib
import json
import logging
import os
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import fields
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO, Self

import msgspec
import numpy as np

from ms2rank.base import errors
from ms2rank.base.atomic import atomic_path, cannot_write
from ms2rank.base.errors import InputError, cannot_read
from ms2rank.chem.formula import Formula
from ms2rank.confidence.concluding import ConcludeOptions
from ms2rank.ions.feature import Feature
from ms2rank.run.method import Done, Job
from ms2rank.run.old_checkpoints import result_of_rows, upgraded_identity
from ms2rank.search.result import QueryResult, SearchResult

FORMAT = "ms2rank-checkpoint"
FORMAT_VERSION = 3

_AFTER_THE_SEARCH = ConcludeOptions().keywords()  # No saved result depends on these settings.
_SYNC_SECONDS = 30.0  # the most that a failure of the whole machine can cost

_log = logging.getLogger("ms2rank")


class SearchCheckpoint:
    def __init__(self, path: Path, identity: Mapping[str, Mapping[str, Any]]) -> None:
        """`identity` is all that decides the results, by kind (such as `setting`) and name."""
        self.path, self.count = path, 0
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "identity": identity}
        self._header: dict[str, Any] = json.loads(json.dumps(header))
        self._kept_bytes = 0
        self._file: BinaryIO | None = None
        self._locked: BinaryIO | None = None
        self._synced = time.monotonic()

    def take_up(self) -> bool:
        """Whether there is earlier work to go on from. Raises `InputError` if it is of another search."""
        if (first := next(self._lines(0), None)) is None:
            return False
        saved = _decoded(first)
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise self._refusal("the checkpoint is damaged")
        if saved["format_version"] > FORMAT_VERSION:
            raise self._refusal("the checkpoint is from a newer release of ms2rank")
        if saved["format_version"] < FORMAT_VERSION:
            return self._upgrade(saved, len(first))
        self._check_identity(saved["identity"])
        self._kept_bytes = len(first)
        return True

    def _check_identity(self, earlier: Mapping[str, Mapping[str, Any]]) -> None:
        for kind, now in self._header["identity"].items():
            then = earlier.get(kind, {})
            names = [name for name in {**now, **then} if name not in _AFTER_THE_SEARCH]
            if changed := [name for name in names if now.get(name, ...) != then.get(name, ...)]:
                raise self._refusal(f"the {kind} {changed[0]} has changed since the search began")

    def _upgrade(self, saved: Mapping[str, Any], header_bytes: int) -> bool:
        self._check_identity(upgraded_identity(saved["identity"], self._header["identity"]))
        _log.warning(
            "%s is from an earlier release; its finished queries keep the results that it gave", self.path
        )
        with atomic_path(self.path) as scratch, scratch.open("wb") as upgraded:
            upgraded.write(_encoded(self._header))
            for entry in takewhile(bool, map(_decoded, self._lines(header_bytes))):
                rows = [dict(zip(saved["columns"], row, strict=True)) for row in entry["rows"]]
                upgraded.write(_line(entry["digest"], result_of_rows(rows)))
        self._lock()  # The upgraded file is a new one.
        return self.take_up()

    def replay(self, queries: Iterator[Job]) -> Iterator[Done]:
        """The saved results, each with the query that it takes from `queries`."""
        for line in self._lines(self._kept_bytes):
            if (saved := _decoded(line)) is None:
                if line.endswith(b"\n"):
                    _log.warning("%s is damaged after %d queries; the rest is redone", self.path, self.count)
                return
            if (job := next(queries, None)) is None or _digest(job) != saved["digest"]:
                raise self._refusal(f"the input has changed at query number {self.count + 1}")
            self.count, self._kept_bytes = self.count + 1, self._kept_bytes + len(line)
            found = msgspec.convert(saved["result"], SearchResult, dec_hook=lambda _, counts: Formula(counts))
            yield Done(job, QueryResult.of(job[0], **vars(found)))

    def add(self, done: Done) -> None:
        try:
            self._file = self._file or self._opened()
            self._file.write(_line(_digest(done.job), done.result))
            self._file.flush()
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise cannot_write(self.path, error) from error
        self.count += 1

    def __enter__(self) -> Self:
        """Raises `InputError` if another search is writing this checkpoint."""
        self._lock()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """The file stays unless the search ended well."""
        with suppress(OSError):  # on a full disk, closing tries the failed write once more
            if self._file:
                self._file.close()
        with self._locked or nullcontext(), suppress(FileNotFoundError):
            if failure is None or not self.path.stat().st_size:
                self.path.unlink()
        if failure and self.count and issubclass(failure, KeyboardInterrupt | SystemExit):
            _log.warning(
                "stopped; finished queries are kept in %s, and --resume goes on from there", self.path
            )

    def _lock(self) -> None:
        """The lock is on the checkpoint itself, so a killed search leaves no stale lock behind."""
        if errors.IS_WINDOWS:  # There, a checkpoint that another search has open is refused as unwritable.
            return
        import fcntl

        earlier = self._locked
        try:
            self._locked = self.path.open("ab")
        except OSError as error:
            raise cannot_write(self.path, error) from error
        with earlier or nullcontext(), suppress(OSError):  # Some cluster file systems have no locks.
            try:
                fcntl.flock(self._locked, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._locked.close()
                self._locked = None
                raise InputError(
                    f"{self.path}: another ms2rank is searching for this output; wait for it, or stop it"
                ) from None

    def _opened(self) -> BinaryIO:
        file = self.path.open("ab")
        file.truncate(self._kept_bytes)
        if not self._kept_bytes:
            file.write(_encoded(self._header))
        return file

    def _lines(self, start: int) -> Iterator[bytes]:
        try:
            with suppress(FileNotFoundError), self.path.open("rb") as file:
                file.seek(start)
                yield from file
        except OSError as error:
            raise cannot_read(self.path, error) from error

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self.path}: cannot resume: {cause}; without --resume, the search starts afresh")


def _line(digest: str, result: SearchResult) -> bytes:
    found = {field.name: vars(result)[field.name] for field in fields(SearchResult)}
    return _encoded({"digest": digest, "result": msgspec.to_builtins(found, enc_hook=_builtin)})


def _builtin(value: Formula | np.generic) -> Any:
    return dict(value) if isinstance(value, Formula) else value.item()


def _encoded(value: Any) -> bytes:
    text = json.dumps(value, separators=(",", ":"), default=lambda number: number.item()).encode()
    return b"%s\t%08x\n" % (text, zlib.crc32(text))


def _decoded(line: bytes) -> Any:
    text, _, checksum = line.rpartition(b"\t")
    return json.loads(text) if text and checksum == b"%08x\n" % zlib.crc32(text) else None


def _digest(job: Job) -> str:
    """It shows a change in input that has no checksum of its own, such as a pipe or arrays in memory."""
    query, listed = job
    facts: list[Any] = [query.file, query.id, [(each.text, each.id, each.name) for each in listed]]
    peaks = b""
    if spectrum := Feature.of(query).as_read:
        facts += [spectrum.precursor_mz, spectrum.polarity, str(spectrum.adduct), spectrum.retention_time]
        peaks = spectrum.peaks.mz.tobytes() + spectrum.peaks.intensity.tobytes()
    return hashlib.sha256(_encoded(facts) + peaks).hexdigest()[:16]
