"""The queue: jobs run one at a time, in order, and are forgotten after a while."""

import secrets
import shutil
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from fastapi import HTTPException

from ms2rank.web.limits import Limits
from ms2rank.web.schemas import JobProgress, JobStatus, State
from ms2rank.web.task import Task
from ms2rank.web.worker import Worker

_SWEEP_SECONDS = 10  # An idle queue looks this often for expired jobs to delete.
_RETRY_SECONDS = 10  # A client that finds the queue full is asked to wait this long.
_ID_BYTES = 24  # A job's id is its only protection, so it has too many random bits to be guessed.


@dataclass(eq=False)
class Job:
    id: str
    folder: Path
    task: Task | None = None
    """What to search. It is None while the job's input is being checked."""
    state: State = "queued"
    progress: JobProgress | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    expires: float | None = None
    """The time at which it will be deleted. It is set when the job ends, in any way."""


class JobQueue:
    """Runs jobs one at a time, with their files in `folder`. Any thread may call its methods."""

    def __init__(self, folder: Path, limits: Limits) -> None:
        self._folder, self._limits = folder, limits
        self._jobs: dict[str, Job] = {}
        self._changed = threading.Condition()
        self._running: Job | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(self, prepare: Callable[[Path], Task]) -> Job:
        """`prepare` gets the job's folder. The job holds its place meanwhile, which bounds that work too."""
        with self._changed:
            if sum(job.expires is None for job in self._jobs.values()) >= self._limits.queue:
                full = f"the queue is full, with {self._limits.queue} job(s); try again when one has finished"
                raise HTTPException(429, full, {"Retry-After": str(_RETRY_SECONDS)})
            # The folder has another name, so that no message which shows a path gives the id away.
            job = Job(secrets.token_urlsafe(_ID_BYTES), self._folder / secrets.token_hex(8))
            self._jobs[job.id] = job
        try:
            job.folder.mkdir()
            job.task = prepare(job.folder)
        except BaseException as error:
            self.delete(job)
            if isinstance(error, OSError):
                raise HTTPException(507, f"the server cannot store the input: {error.strerror}") from error
            raise
        with self._changed:
            self._changed.notify()
        return job

    def get(self, job_id: str) -> Job:
        with self._changed:
            self._sweep()
            if job_id not in self._jobs:
                hours = self._limits.retention_seconds / 3600
                kept = f"jobs are kept for {hours:g} hours, and only until the server stops"
                raise HTTPException(404, f"there is no such job; {kept}")
            return self._jobs[job_id]

    def status(self, job: Job) -> JobStatus:
        with self._changed:
            unfinished = [each for each in self._jobs.values() if each.expires is None]
            return JobStatus(
                id=job.id,
                state=job.state,
                queries=job.task.count if job.task else 0,
                jobs_ahead=unfinished.index(job) if job.state == "queued" else 0,
                progress=job.progress,
                error=job.error,
                warnings=job.warnings,
                expires=datetime.fromtimestamp(job.expires, UTC) if job.expires else None,
            )

    def cancel(self, job: Job) -> None:
        self._end(job, "cancelled")

    def delete(self, job: Job) -> None:
        with self._changed:
            self.cancel(job)
            self._jobs.pop(job.id, None)
            if job is not self._running:  # A running job's files go when its worker has stopped.
                shutil.rmtree(job.folder, ignore_errors=True)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for job in list(self._jobs.values()):
                self.delete(job)
            self._changed.notify()
        self._thread.join()

    def _end(self, job: Job, state: State, error: str | None = None) -> None:
        with self._changed:
            if job.expires is None:
                job.state, job.error, job.expires = state, error, time.time() + self._limits.retention_seconds

    def _sweep(self) -> None:
        finished = {job: job.expires for job in self._jobs.values() if job.expires}
        for place, job in enumerate(sorted(finished, key=finished.__getitem__, reverse=True)):
            if place >= self._limits.kept_jobs or finished[job] <= time.time():
                self.delete(job)

    def _next(self) -> Job | None:
        with self._changed:
            if (last := self._running) and (last.state != "done" or last.id not in self._jobs):
                shutil.rmtree(last.folder, ignore_errors=True)
            self._running = None
            while not self._closed:
                self._sweep()
                for job in self._jobs.values():
                    if job.state == "queued" and job.task:
                        job.state, self._running = "running", job
                        return job
                self._changed.wait(_SWEEP_SECONDS)
        return None

    def _work(self) -> None:
        worker: Worker | None = None
        while job := self._next():
            try:
                worker = worker if worker and worker.alive else Worker()
                self._follow(job, worker)
            except Exception as error:  # The queue must outlive any one job.
                self._end(job, "failed", f"the search could not be started: {error}")
        if worker:
            worker.stop()

    def _follow(self, job: Job, worker: Worker) -> None:
        assert job.task
        deadline = time.monotonic() + self._limits.run_seconds
        for kind, value in worker.run(job.task):
            if kind == "done" or kind == "failed":
                return self._end(job, kind, value and job.task.for_client(value))
            if kind == "progress":
                job.progress = JobProgress(**value._asdict())
            elif kind == "warning":
                job.warnings.append(job.task.for_client(value))
            if time.monotonic() > deadline:
                limit = f"{self._limits.run_seconds / 60:g} minutes"
                self._end(
                    job, "failed", f"stopped at the limit of {limit}; `ms2rank identify` has no such limit"
                )
            if job.state != "running":
                return worker.stop()
