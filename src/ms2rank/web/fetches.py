"""Fetch the standard database and the public libraries for the page, beside the queue of searches."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass

from fastapi import HTTPException

from ms2rank.api.databases import fetch_database
from ms2rank.api.libraries import fetch_library
from ms2rank.base.progress import Progress
from ms2rank.compounds.cache import cache_folder
from ms2rank.compounds.catalogue import STANDARD_NAME, is_fetched, offers
from ms2rank.libraries.catalogue import library_offers
from ms2rank.web.schemas import Fetch, JobProgress
from ms2rank.web.worker import Worker


@dataclass(frozen=True)
class _Fetching:
    name: str
    jobs: int | None

    def run(self, progress: Progress) -> None:
        fetch = fetch_database if self.name == STANDARD_NAME else fetch_library
        fetch(self.name, jobs=self.jobs, progress=progress)


class Fetches:
    """One runs at a time. A client chooses only the name, and never the address."""

    def __init__(self, jobs: int | None) -> None:
        self._jobs, self._lock = jobs, threading.Lock()
        self._attempts: dict[str, Fetch] = {}
        self._thread: threading.Thread | None = None

    def listed(self) -> list[Fetch]:
        return [
            self._attempts.get(each.name, each).model_copy(update={"is_fetched": each.is_fetched})
            for each in _offered()
        ]

    def start(self, name: str) -> Fetch:
        with self._lock:
            if (running := self._attempts.get(name)) and running.state == "running":
                return running
            attempt = _named(name)
            if any(each.state == "running" for each in self._attempts.values()):
                raise HTTPException(409, "another download is under way; wait for it, or cancel it")
            if self._thread:
                self._thread.join()
            attempt.state, self._attempts[name] = "running", attempt
            self._thread = threading.Thread(target=self._follow, args=(attempt,), daemon=True)
            self._thread.start()
            return attempt

    def cancel(self, name: str) -> Fetch:
        """What has been downloaded stays, and the next attempt goes on from there."""
        attempt = self._attempts.get(name) or _named(name)
        if attempt.state == "running":
            attempt.state = "cancelled"
        return attempt

    def close(self) -> None:
        for name in list(self._attempts):
            self.cancel(name)
        if self._thread:
            self._thread.join()

    def _follow(self, attempt: Fetch) -> None:
        try:
            worker = Worker()
        except OSError as error:
            attempt.error, attempt.state = f"the download could not be started: {error}", "failed"
            return
        for kind, value in worker.run(_Fetching(attempt.name, self._jobs)):
            if attempt.state != "running":
                break
            if kind == "progress":
                attempt.progress = JobProgress(unit=value.unit, done=value.done, total=value.total)
            elif kind == "warning":
                attempt.warnings.append(_for_client(value, attempt.name))
            elif kind == "done":
                attempt.state = "done"
            elif kind != "waiting":
                attempt.error, attempt.state = _for_client(value, attempt.name), "failed"
        worker.stop()


def _for_client(message: str, name: str) -> str:
    moved = f"start the server with MS2RANK_{name.upper()}_URL set to its new address"
    return message.replace(str(cache_folder()), "CACHE").replace("give its --url", moved)


def _offered() -> Iterator[Fetch]:
    sources = offers().values()
    yield Fetch(
        name=STANDARD_NAME,
        kind="database",
        title="The standard database",
        holds=f"the structures of {', '.join(each.source for each in sources)}",
        licence=" or ".join(sorted({each.licence for each in sources})),
        is_fetched=is_fetched(STANDARD_NAME),
    )
    for each in library_offers().values():
        about = {field: getattr(each, field) for field in ("name", "title", "holds", "licence", "is_fetched")}
        yield Fetch(kind="library", **about)


def _named(name: str) -> Fetch:
    if found := next((each for each in _offered() if each.name == name), None):
        return found
    raise HTTPException(404, f"this cannot be fetched; choose from {', '.join(e.name for e in _offered())}")
