"""Download one file, going on from where an earlier try stopped."""

import hashlib
import json
import re
from contextlib import suppress
from http.client import HTTPResponse
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Advance, Progress
from ms2rank.compounds.online.releases import Release
from ms2rank.compounds.online.requesting import Failure, HttpRefusal, chunks, open_url, retried

FORMAT_VERSION = 1
MAX_DOWNLOAD_BYTES = 20_000_000_000

_ORIGIN = ".origin.json"


def cannot_fetch(name: str, address: str, failure: Failure, if_moved: str) -> InputError:
    advice = "run it again to resume" if failure.passing else f"if the file has moved, {if_moved}"
    return InputError(f"{name} cannot be fetched from {address.partition('?')[0]}: {failure}; {advice}")


class Download:
    """A folder with the bytes so far, and a note of where they came from."""

    def __init__(self, release: Release, folder: Path, progress: Progress | None = None) -> None:
        self._release, self._folder, self._progress = release, folder, progress
        self.path = folder / (re.sub(r"[^A-Za-z0-9._-]", "_", release.name)[-100:].lstrip(".") or folder.name)
        self._origin = {"format_version": FORMAT_VERSION, "url": release.url, "md5": release.md5}
        self._furthest = 0

    def complete(self) -> None:
        """Raises `Failure`, or `OSError` for the disk."""
        while not retried(self._advance):
            pass
        if self._release.md5:
            with self.path.open("rb") as file:
                found = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
            if found != self._release.md5:
                self.discard()
                raise Failure("the file fails its checksum, and was deleted")

    def discard(self) -> None:
        for file in self._folder.iterdir():
            if file.name == _ORIGIN or not file.name.startswith("."):
                file.unlink()

    def _advance(self) -> bool:
        """Whether the file is whole. A connection that broke, but got further, counts as no failure."""
        held, validator = self._resumable()
        headers = {"Range": f"bytes={held}-"} if held else {}
        if held and validator:
            headers["If-Range"] = validator  # A file that has changed since is sent whole.
        try:
            response = open_url(self._release.url, headers)
        except HttpRefusal as refusal:
            if refusal.status != 416 or not held:
                raise
            stated = refusal.headers.get("Content-Range")
            if stated == f"bytes */{held}" or (stated is None and self._release.md5):
                return True
            self.discard()
            raise Failure("the server would not resume") from refusal
        with response:
            start = self._start_of(response, held, validator)
            try:
                return self._store(response, start)
            except Failure as failure:
                reached = self._resumable()[0]
                if not failure.passing or reached <= max(held, self._furthest):
                    raise
                self._furthest = reached
                return False

    def _resumable(self) -> tuple[int, str | None]:
        """The bytes held, if the server or a checksum can tell that they belong to the same file."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            noted = json.loads((self._folder / _ORIGIN).read_bytes())
            if noted["origin"] == self._origin and (noted["validator"] or self._release.md5):
                return self.path.stat().st_size, noted["validator"]
        return 0, None

    def _start_of(self, response: HTTPResponse, held: int, validator: str | None) -> int:
        tag = response.headers.get("ETag", "W/")
        current = response.headers.get("Last-Modified") if tag.startswith("W/") else tag
        if response.status == 206:
            follows_on = response.headers.get("Content-Range", "").startswith(f"bytes {held}-")
            if held and follows_on and (current == validator or current is None):
                return held
            self.discard()
            raise Failure("the server sent another part than was asked for")
        self.discard()
        (self._folder / _ORIGIN).write_text(json.dumps({"origin": self._origin, "validator": current}))
        return 0

    def _store(self, response: HTTPResponse, start: int) -> bool:
        whole = response.headers.get("Content-Range", "").rpartition("/")[2]
        size, total = start, int(whole) if whole.isdecimal() else response.length and start + response.length
        with self.path.open("ab") as file:
            for chunk in chunks(response):
                size += len(chunk)
                if max(size, total or 0) > MAX_DOWNLOAD_BYTES:
                    raise Failure(f"the file is over {MAX_DOWNLOAD_BYTES:,} bytes", passing=False)
                file.write(chunk)
                if self._progress:
                    self._progress(Advance("kB downloaded", size // 1000, total and total // 1000))
        if total and size < total:
            raise Failure("the reply was cut off")
        return True
