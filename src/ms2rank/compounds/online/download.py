"""Find the files of a database's or library's current release, and download them so that it can resume."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from fnmatch import fnmatchcase
from functools import partial
from http.client import HTTPResponse
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urljoin, urlsplit

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Advance, Progress
from ms2rank.compounds.build.checkpoint import claimed
from ms2rank.compounds.cache import cache_folder, make_writable, unwritable
from ms2rank.compounds.online.requesting import Failure, HttpRefusal, chunks, get_json, open_url, retried

_MONTHS_BACK = 12
_ZENODO_RECORD = re.compile(r"/api/records/\d+(/versions/latest)?/?$")
_MONA_LIST = "/rest/downloads/predefined"
_ABSENT = (403, 404)  # Object stores answer 403 for a file that they lack.

FORMAT_VERSION = 1
MAX_DOWNLOAD_BYTES = 20_000_000_000

_ORIGIN = ".origin.json"


class Release(NamedTuple):
    url: str
    name: str
    """The file's name as the server gives it, which may be empty, or no name to put on a disk."""
    md5: str | None = None
    size: int = 0


def current_releases(url: str, file_pattern: str) -> list[Release]:
    """`url` is a Zenodo record, MoNA's list, a template with `{year}` and `{month}`, or a file.

    Raises `Failure`.
    """
    path = urlsplit(url).path
    if _ZENODO_RECORD.search(path):
        return _listed(url, file_pattern, _on_zenodo, "a Zenodo record")
    if path.endswith(_MONA_LIST):
        return _listed(url, file_pattern, _on_mona, "MoNA's list of exports")
    if "{month}" in url:
        url = _newest_month(url)
    return [Release(url, unquote(urlsplit(url).path.rpartition("/")[2]))]


def _listed(
    url: str, file_pattern: str, files_in: Callable[[Any, str], Iterator[Release]], kind: str
) -> list[Release]:
    reply = retried(partial(get_json, url))
    try:
        found = {each._replace(url=urljoin(url, each.url)) for each in files_in(reply, file_pattern)}
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise Failure(f"the reply is not {kind}", passing=False) from error
    if not found:
        raise Failure(f"the record has no file like {file_pattern}", passing=False)
    return sorted(found, key=lambda release: (release.name, release.url))


def _on_zenodo(record: Any, file_pattern: str) -> Iterator[Release]:
    """The record that stands for all versions leads to the newest."""
    for file in record["files"]:
        if fnmatchcase(file["key"].lower(), file_pattern.lower()):
            kind, _, checksum = file["checksum"].partition(":")
            yield Release(
                file["links"]["self"], file["key"], checksum if kind == "md5" else None, int(file["size"])
            )


def _on_mona(queries: Any, file_pattern: str) -> Iterator[Release]:
    """An export's address holds an id, which changes whenever it is made again."""
    for export in filter(None, (query.get("mspExport") for query in queries)):
        if fnmatchcase(export["exportFile"].lower(), file_pattern.lower()):
            yield Release(f"retrieve/{quote(export['id'], safe='')}", export["exportFile"])


def _newest_month(template: str) -> str:
    today = date.today()
    for back in range(_MONTHS_BACK + 1):
        year, month = divmod(today.year * 12 + today.month - 1 - back, 12)
        url = template.replace("{year}", str(year)).replace("{month}", f"{month + 1:02}")
        try:
            retried(partial(open_url, url, {"Range": "bytes=0-0"})).close()
            return url
        except HttpRefusal as refusal:
            if refusal.status not in _ABSENT:
                raise
    raise Failure(f"none of the last {_MONTHS_BACK} months has the file", passing=False)


@contextmanager
def download_folder(name: str, address: str, if_moved: str) -> Iterator[Path]:
    """A folder in the cache that this process holds. Whatever fails in the block raises `InputError`."""
    folder = make_writable(cache_folder() / "downloads") / name
    try:
        with claimed(folder):
            yield folder
    except Failure as failure:
        advice = "run it again to resume" if failure.passing else f"if the file has moved, {if_moved}"
        origin = address.partition("?")[0]
        raise InputError(f"{name} cannot be fetched from {origin}: {failure}; {advice}") from failure
    except OSError as error:
        raise unwritable(folder, error) from error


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
