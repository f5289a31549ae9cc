"""The queue: jobs run one at a time, in order. One that was cut off goes on at the server's next start."""

import logging
import secrets
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from tempfile import mkdtemp

from fastapi import HTTPException

from ms2rank.base.errors import InputError
from ms2rank.web.limits import Limits, no_room
from ms2rank.web.offer import Offer
from ms2rank.web.order import Order
from ms2rank.web.schemas import JobProgress, JobStatus, State
from ms2rank.web.task import CHECKPOINT, Task
from ms2rank.web.uploads import Uploads
from ms2rank.web.worker import Worker
from ms2rank.web.workspace import Job, Workspace

_SWEEP_SECONDS = 10  # An idle queue looks this often for expired jobs to delete.
_RETRY_SECONDS = 10  # A client that finds the queue full is asked to wait this long.
_ID_BYTES = 24  # A job's id is its only protection, so it has too many random bits to be guessed.

_log = logging.getLogger("ms2rank")


class JobQueue:
    """Any thread may call its methods."""

    def __init__(self, workspace: Workspace, uploads: Uploads, offer: Offer, limits: Limits) -> None:
        self._workspace, self._uploads, self._offer, self._limits = workspace, uploads, offer, limits
        self._jobs = {job.id: job for job in workspace.jobs()}
        self._changed = threading.Condition()
        self._running: Job | None = None
        self._worker: Worker | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(
        self, prepare: Callable[[Path], tuple[Order, int]], owner: str, name: str | None, is_study: bool
    ) -> Job:
        """`prepare` fills a folder. The job holds its place meanwhile, which bounds that work too."""
        with self._changed:
            if sum(not job.is_finished for job in self._jobs.values()) >= self._limits.queue:
                full = f"the queue is full, with {self._limits.queue} job(s); try again when one has finished"
                raise HTTPException(429, full, {"Retry-After": str(_RETRY_SECONDS)})
            folder = self._workspace.new_folder()
            job = Job(secrets.token_urlsafe(_ID_BYTES), folder, owner, "", time.time(), is_study)
            self._jobs[job.id] = job
        prepared = None
        try:
            prepared = Path(mkdtemp(dir=self._workspace.scratch))
            order, job.queries = prepare(prepared)
            with self._changed:
                prepared.rename(job.folder)
                job.order, job.name = order, name or _name_of(order)
                self._workspace.save(job)
                self._changed.notify()
        except BaseException as error:
            with self._changed:
                del self._jobs[job.id]
            for each in filter(None, (prepared, job.folder)):
                shutil.rmtree(each, ignore_errors=True)
            if isinstance(error, OSError):
                raise no_room(error) from error
            raise
        return job

    def get(self, job_id: str) -> Job:
        with self._changed:
            self._sweep()
            if job_id not in self._jobs:
                hours = self._limits.retention_seconds / 3600
                kept = f"jobs are kept for {hours:g} hours, and studies until they are deleted"
                raise HTTPException(404, f"there is no such job; {kept}")
            return self._jobs[job_id]

    def listed(self, owner: str | None) -> list[JobStatus]:
        """The newest first. None stands for every owner."""
        with self._changed:
            self._sweep()
            own = (job for job in reversed(self._jobs.values()) if job.order and owner in (None, job.owner))
            return list(map(self.status, own))

    def status(self, job: Job) -> JobStatus:
        with self._changed:
            waits = job.state == "queued"
            return JobStatus(
                id=job.id,
                state=job.state,
                queries=job.queries,
                jobs_ahead=[each for each in self._jobs.values() if not each.is_finished].index(job)
                if waits
                else 0,
                progress=job.progress,
                error=job.error,
                warnings=job.warnings,
                expires=datetime.fromtimestamp(job.expires, UTC) if job.expires else None,
                name=job.name,
                created=datetime.fromtimestamp(job.created, UTC),
            )

    def keep(self, job: Job, name: str | None = None) -> None:
        """Make it a study, because someone has put work into it."""
        with self._changed:
            job.is_study, job.name = True, name or job.name
            if job.state == "done":
                job.expires = None
            if job.id in self._jobs:
                self._workspace.save(job)

    def cancel(self, job: Job) -> None:
        self._end(job, "cancelled")

    def delete(self, job: Job) -> None:
        with self._changed:
            self.cancel(job)
            self._workspace.forget(job)
            self._jobs.pop(job.id, None)
            self._discard_files(job)
            if job.order and job.is_study:
                self._uploads.delete(job.order.uploads)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()

    def _end(self, job: Job, state: State, error: str | None = None) -> None:
        with self._changed:
            if job.is_finished:
                return
            job.state, job.error = state, error and error.encode(errors="replace").decode()
            if state != "done" or not job.is_study:
                job.expires = time.time() + self._limits.retention_seconds
            if state != "done":
                self._discard_files(job)
            try:
                self._workspace.save(job)
            except sqlite3.Error as failure:  # The job is then searched again at the next start.
                _log.warning("%s: cannot be written: %s", self._workspace.file, failure)

    def _discard_files(self, job: Job) -> None:
        if job is not self._running:  # A running job's files go when its worker has stopped.
            shutil.rmtree(job.folder, ignore_errors=True)

    def _sweep(self) -> None:
        self._uploads.sweep()
        passing = {job: job.expires for job in self._jobs.values() if job.expires}
        for place, job in enumerate(sorted(passing, key=passing.__getitem__, reverse=True)):
            if place >= self._limits.kept_jobs or passing[job] <= time.time():
                self.delete(job)

    def _next(self) -> Job | None:
        with self._changed:
            last, self._running = self._running, None
            if last and (last.state in ("failed", "cancelled") or last.id not in self._jobs):
                self._discard_files(last)
            while not self._closed:
                for job in self._jobs.values():
                    if job.order and not job.is_finished:
                        job.state, self._running = "running", job
                        return job
                try:
                    self._sweep()
                except sqlite3.Error as failure:
                    _log.warning("%s: cannot be written: %s", self._workspace.file, failure)
                self._changed.wait(_SWEEP_SECONDS)
        return None

    def _work(self) -> None:
        while job := self._next():
            try:
                assert job.order
                task = Task.of(job.order, job.folder, self._offer, self._limits)
                # A second try finds the spectrum that ends its process, and outlasts a signal to all of them.
                if self._is_lost(job, task) and (cause := self._is_lost(job, task)):
                    self._end(job, "failed", cause)
            except InputError as error:  # This server offers less than the one that took the job.
                self._end(job, "failed", str(error))
            except Exception as error:  # The queue must outlive any one job.
                self._end(job, "failed", f"the search could not be started: {error}")
        if self._worker:
            self._worker.stop()

    def _is_lost(self, job: Job, task: Task) -> str | None:
        """Follows one try. Gives the cause if its worker has died."""
        if self._closed or job.is_finished:
            return None
        worker = self._worker = self._worker if self._worker and self._worker.alive else Worker()
        deadline, job.warnings = time.monotonic() + self._limits.run_seconds, []
        for kind, value in worker.run(task):
            if kind == "lost":
                return None if self._closed else value
            if kind == "done" or kind == "failed":
                self._end(job, kind, value and task.for_client(value))
            elif kind == "progress":
                job.queries = value.total if value.unit == "queries" else job.queries
                job.progress = JobProgress(unit=value.unit, done=value.done, total=value.total)
            elif kind == "warning" and CHECKPOINT not in value:
                job.warnings.append(task.for_client(value).encode(errors="replace").decode())
            if time.monotonic() > deadline:
                limit = f"{self._limits.run_seconds / 3600:g} hours; `ms2rank identify` has no such limit"
                self._end(job, "failed", f"stopped at the limit of {limit}")
            if kind not in ("done", "failed") and (job.is_finished or self._closed):
                worker.stop()
                break
        return None


def _name_of(order: Order) -> str:
    first, *others = order.files["spectra"]
    return f"{first.partition('.')[0] or first} and {len(others)} more" if others else first
