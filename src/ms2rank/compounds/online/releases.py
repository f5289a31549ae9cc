"""Find the files of the current release of a database or library."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urljoin, urlsplit

from ms2rank.compounds.online.requesting import Failure, HttpRefusal, get_json, open_url, retried

_MONTHS_BACK = 12
_ZENODO_RECORD = re.compile(r"/api/records/\d+(/versions/latest)?/?$")
_MONA_LIST = "/rest/downloads/predefined"
_ABSENT = (403, 404)  # Object stores answer 403 for a file that they lack.


class Release(NamedTuple):
    url: str
    name: str
    """The file's name as the server gives it, which may be empty, or no name to put on a disk."""
    md5: str | None = None
    size: int = 0


def current_release(url: str, file_pattern: str) -> Release:
    """The largest of the `current_releases`."""
    return max(current_releases(url, file_pattern), key=lambda release: release.size)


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
