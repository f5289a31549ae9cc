"""The finished queries of a search, saved as they come, so that it can go on after any interruption.

Each line is JSON, a tab, and the JSON's CRC-32. The first describes the search, and each other holds one
query's digest and rows. A line that a kill cut short fails its CRC, and its query is searched again.

Version 1 had fewer settings and columns, and another embedded database. Its rows are kept as they are, with
empty cells in the newer columns and a note, and the file is rewritten as version 2 before the search goes on.
"""

import hashlib
import json
import logging
import os
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, BinaryIO, Self

from ms2rank.base.atomic import atomic_path, cannot_write
from ms2rank.base.errors import InputError, cannot_read
from ms2rank.compounds.catalogue import EMBEDDED_NAME
from ms2rank.confidence.concluding import ConcludeOptions
from ms2rank.ions.feature import Feature
from ms2rank.run.method import Done, Job
from ms2rank.search.rows import Row, message

FORMAT = "ms2rank-checkpoint"
FORMAT_VERSION = 2
FROM_VERSION_1 = "searched by an earlier release, before the interruption"

_EMBEDDED = f"{EMBEDDED_NAME} (database)"
_AFTER_THE_SEARCH = ConcludeOptions().keywords()  # No saved row depends on these settings.
_SYNC_SECONDS = 30.0  # the most that a failure of the whole machine can cost

_log = logging.getLogger("ms2rank")


class SearchCheckpoint:
    def __init__(self, path: Path, identity: Mapping[str, Mapping[str, Any]], columns: list[str]) -> None:
        """`identity` is all that decides the rows, by kind (such as `setting`) and name."""
        self.path, self.count = path, 0
        header = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "identity": identity,
            "columns": columns,
        }
        self._header: dict[str, Any] = json.loads(json.dumps(header))
        self._kept_bytes = 0
        self._file: BinaryIO | None = None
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
        if saved["format_version"] == 1:
            return self._upgrade(saved, len(first))
        self._check_identity(saved["identity"])
        if saved["columns"] != self._header["columns"]:
            raise self._refusal("the columns of the result have changed since the search began")
        self._kept_bytes = len(first)
        return True

    def _check_identity(self, earlier: Mapping[str, Mapping[str, Any]]) -> None:
        for kind, now in self._header["identity"].items():
            then = earlier.get(kind, {})
            names = [name for name in {**now, **then} if name not in _AFTER_THE_SEARCH]
            if changed := [name for name in names if now.get(name, ...) != then.get(name, ...)]:
                raise self._refusal(f"the {kind} {changed[0]} has changed since the search began")

    def _upgrade(self, saved: Mapping[str, Any], header_bytes: int) -> bool:
        now, then = self._header["identity"], saved["identity"]
        # What an upgrade changes by itself is no reason to refuse, and neither is a pipe's missing checksum.
        inputs = {
            name: now["input"].get(name) if name == _EMBEDDED or checksum is None else checksum
            for name, checksum in then.get("input", {}).items()
        }
        self._check_identity(then | now | {"setting": now["setting"] | then["setting"], "input": inputs})
        if not set(saved["columns"]) <= set(self._header["columns"]):
            raise self._refusal("the columns of the result have changed since the search began")
        _log.warning(
            "%s is from an earlier release; its finished queries keep the results that it gave", self.path
        )
        with atomic_path(self.path) as scratch, scratch.open("wb") as upgraded:
            upgraded.write(_encoded(self._header))
            for entry in takewhile(bool, map(_decoded, self._lines(header_bytes))):
                rows = [dict(zip(saved["columns"], row, strict=True)) for row in entry["rows"]]
                upgraded.write(self._line(entry["digest"], map(_from_version_1, rows)))
        return self.take_up()

    def replay(self, queries: Iterator[Job]) -> Iterator[Done]:
        """The saved rows, each with the query that it takes from `queries`."""
        for line in self._lines(self._kept_bytes):
            if (saved := _decoded(line)) is None:
                if line.endswith(b"\n"):
                    _log.warning("%s is damaged after %d queries; the rest is redone", self.path, self.count)
                return
            if (job := next(queries, None)) is None or _digest(job) != saved["digest"]:
                raise self._refusal(f"the input has changed at query number {self.count + 1}")
            self.count, self._kept_bytes = self.count + 1, self._kept_bytes + len(line)
            yield Done(job, [dict(zip(self._header["columns"], row, strict=True)) for row in saved["rows"]])

    def add(self, done: Done) -> None:
        try:
            self._file = self._file or self._opened()
            self._file.write(self._line(_digest(done.job), done.rows))
            self._file.flush()
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise cannot_write(self.path, error) from error
        self.count += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """The file stays unless the search ended well."""
        with suppress(OSError):  # on a full disk, closing tries the failed write once more
            if self._file:
                self._file.close()
        if failure is None:
            self.path.unlink(missing_ok=True)
        elif self.count and issubclass(failure, KeyboardInterrupt | SystemExit):
            _log.warning(
                "stopped; finished queries are kept in %s, and --resume goes on from there", self.path
            )

    def _line(self, digest: str, rows: Iterable[Row]) -> bytes:
        cells = [[row.get(column) for column in self._header["columns"]] for row in rows]
        return _encoded({"digest": digest, "rows": cells})

    def _opened(self) -> BinaryIO:
        if self._kept_bytes:
            os.truncate(self.path, self._kept_bytes)
            return self.path.open("ab")
        self.path.unlink(missing_ok=True)  # a new file, in case another run still writes to the old one
        file = self.path.open("xb")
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


def _from_version_1(row: Row) -> Row:
    return row | {
        "message": message(filter(None, [row.get("message"), FROM_VERSION_1])),
        "stated_precursor_mz": row.get("precursor_mz"),
    }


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
