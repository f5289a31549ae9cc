"""Where studies outlast the server: one SQLite file, with a folder for each study beside it."""

import json
import logging
import secrets
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
from filelock import FileLock, Timeout
from platformdirs import user_data_path

from ms2rank.base.errors import InputError
from ms2rank.output.decisions import Decision
from ms2rank.web.order import Order
from ms2rank.web.schemas import JobProgress, State

FORMAT_VERSION = 1
"""Of the tables and of the studies' folders. It is the file's `user_version`."""

_TABLES = f"""
BEGIN;
CREATE TABLE jobs (
    id TEXT PRIMARY KEY, folder TEXT NOT NULL, owner TEXT NOT NULL, name TEXT NOT NULL, created REAL NOT NULL,
    is_study INTEGER NOT NULL, state TEXT NOT NULL, queries INTEGER NOT NULL, expires REAL, error TEXT,
    search TEXT NOT NULL, progress TEXT, warnings TEXT NOT NULL
);
CREATE TABLE decisions (
    job TEXT NOT NULL REFERENCES jobs ON DELETE CASCADE, feature TEXT NOT NULL, decision TEXT NOT NULL,
    PRIMARY KEY (job, feature)
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_SAVE = """
INSERT INTO jobs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE SET
    name = excluded.name, is_study = excluded.is_study, state = excluded.state, queries = excluded.queries,
    expires = excluded.expires, error = excluded.error, progress = excluded.progress,
    warnings = excluded.warnings
"""

_log = logging.getLogger("ms2rank")


class Unavailable(InputError):
    """The folder is sound, but this server cannot have it."""


@dataclass(eq=False)
class Job:
    id: str
    folder: Path
    owner: str
    """The visitor who sent it."""
    name: str
    created: float
    is_study: bool
    """A study is kept until it is deleted, and any other job only for a while."""
    state: State = "queued"
    queries: int = 0
    expires: float | None = None
    error: str | None = None
    order: Order | None = None
    """What to search. It is None while the job's input is being checked."""
    progress: JobProgress | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def is_finished(self) -> bool:
        return self.state not in ("queued", "running")


class Workspace:
    """Any thread may call its methods. Its names begin with ms2rank, so it can share a folder."""

    def __init__(self, folder: Path, is_lasting: bool = True) -> None:
        self.folder, self.is_lasting = folder, is_lasting
        self.file, self.studies = folder / "ms2rank.sqlite", folder / "ms2rank-studies"
        self.scratch = folder / "ms2rank-scratch"
        """Emptied whenever a server starts or stops."""

    def new_folder(self) -> Path:
        """Its name is not the job's id, so that no message which shows a path gives that away."""
        return self.studies / secrets.token_hex(8)

    def jobs(self) -> list[Job]:
        with self._transaction() as tables:
            rows = tables.execute("SELECT * FROM jobs ORDER BY created").fetchall()
        return list(map(self._job_of, rows))

    def _job_of(self, row: sqlite3.Row) -> Job:
        plain = ("id", "owner", "name", "created", "state", "queries", "expires", "error")
        return Job(
            **{name: row[name] for name in plain},
            folder=self.studies / Path(row["folder"]).name,
            is_study=bool(row["is_study"]),
            order=Order.model_validate(json.loads(row["search"])),
            progress=row["progress"] and JobProgress.model_validate_json(row["progress"]),
            warnings=json.loads(row["warnings"]),
        )

    def save(self, job: Job) -> None:
        assert job.order
        facts = (
            job.owner,
            job.name,
            job.created,
            job.is_study,
            job.state,
            job.queries,
            job.expires,
            job.error,
        )
        search = json.dumps(job.order.model_dump(exclude_none=True))
        texts = (search, job.progress and job.progress.model_dump_json(), json.dumps(job.warnings))
        with self._transaction() as tables:
            tables.execute(_SAVE, (job.id, job.folder.name, *facts, *texts))

    def forget(self, job: Job) -> None:
        with self._transaction() as tables:
            tables.execute("DELETE FROM jobs WHERE id = ?", (job.id,))

    def decisions(self, job: Job) -> list[Decision]:
        with self._transaction() as tables:
            rows = tables.execute("SELECT decision FROM decisions WHERE job = ? ORDER BY rowid", (job.id,))
            return [msgspec.json.decode(text, type=Decision) for (text,) in rows]

    def decide(self, job: Job, decisions: Sequence[Decision], most: int) -> None:
        """Each replaces the one on its feature, and an empty one deletes it. All are kept, or none."""
        with self._transaction() as tables:
            for each in decisions:
                tables.execute("DELETE FROM decisions WHERE job = ? AND feature = ?", (job.id, each.feature))
                if not each.is_empty:
                    text = msgspec.json.encode(each).decode()
                    tables.execute("INSERT INTO decisions VALUES (?, ?, ?)", (job.id, each.feature, text))
            if tables.execute("SELECT count(*) FROM decisions WHERE job = ?", (job.id,)).fetchone()[0] > most:
                raise InputError(f"a study takes at most {most:,} decisions")

    def check(self) -> None:
        """Make the tables of a new workspace. Raises `InputError` for one that cannot be opened."""
        try:
            with self._transaction() as tables:
                if (version := tables.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                    raise InputError(f"{self.folder}: the workspace is from a newer release of ms2rank")
                if not version:
                    tables.executescript(_TABLES)
            self.jobs()
        except InputError:
            raise
        except (sqlite3.Error, ValueError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"{self.file}: it cannot be opened: {cause}; give another --workspace"
            ) from error

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self.file, timeout=30)) as connection, connection:
            connection.execute("PRAGMA foreign_keys = ON")
            connection.row_factory = sqlite3.Row
            yield connection


@contextmanager
def open_workspace(folder: Path, is_lasting: bool = True) -> Iterator[Workspace]:
    """For one server at a time. Raises `InputError`."""
    workspace = Workspace(folder.expanduser().resolve(), is_lasting)
    with ExitStack() as stack:
        try:
            workspace.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(workspace.folder / "ms2rank.lock", timeout=0, thread_local=False))
            workspace.file.touch(mode=0o600)  # It holds the ids, which open the studies.
            workspace.check()
            shutil.rmtree(workspace.scratch, ignore_errors=True)  # A server that was killed has left it.
            for own in (workspace.studies, workspace.scratch):
                own.mkdir(mode=0o700, exist_ok=True)
        except Timeout as error:
            raise Unavailable(f"{folder}: another ms2rank server is using this workspace") from error
        except OSError as error:
            raise Unavailable(f"{folder}: the workspace cannot be written: {error.strerror}") from error
        stack.callback(shutil.rmtree, workspace.scratch, ignore_errors=True)
        yield workspace


@contextmanager
def temporary_workspace() -> Iterator[Workspace]:
    with TemporaryDirectory(prefix="ms2rank-") as folder, open_workspace(Path(folder), False) as workspace:
        yield workspace


@contextmanager
def default_workspace() -> Iterator[Workspace]:
    """In the user's data folder. A second server, or one without a home, gets a temporary one."""
    with ExitStack() as stack:
        try:
            workspace = stack.enter_context(open_workspace(user_data_path("ms2rank", False) / "workspace"))
        except Unavailable as error:
            _log.warning("%s. Without another --workspace, studies are lost when this server stops", error)
            workspace = stack.enter_context(temporary_workspace())
        yield workspace
