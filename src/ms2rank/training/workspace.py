"""The folder of checkpoints that lets an interrupted training resume."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
from safetensors import SafetensorError

from ms2rank.base.atomic import atomic_path
from ms2rank.base.errors import InputError
from ms2rank.base.types import Array
from ms2rank.scorers import model_folder
from ms2rank.scorers.version1.unmarked import version_by_settings

FORMAT_VERSION = 2
"""Since version 2, a checkpoint states the version of the model that it trains."""

Item = tuple[Array, ...]


class Workspace:
    """`<output>.checkpoints`, tied to the inputs and settings that it was started with."""

    def __init__(
        self, output: Path, inputs: Sequence[Path], settings: Mapping[str, Any], resume: bool
    ) -> None:
        self.path = _folder_of(output)
        run = json.loads(json.dumps({**settings, "input files": [_digest(path) for path in inputs]}))
        record = self.path / "run.json"
        if record.exists():
            self._check(record, run, resume)
        self.model_version = begun(output).model_version
        try:
            self.path.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{output}: cannot be written: {error.strerror}") from error
        self.keep("run", {"format_version": FORMAT_VERSION, "model_version": self.model_version, "run": run})

    def file(self, name: str, suffix: str) -> Path:
        return self.path / f"{name.replace(' ', '-')}.{suffix}"

    def keep(self, name: str, value: Any) -> None:
        with atomic_path(self.path / f"{name}.json") as scratch:
            scratch.write_text(json.dumps(value), encoding="utf-8")

    def remembered(self, name: str, compute: Callable[[], Any]) -> Any:
        """The JSON value of `compute()`, which a resumed run does not compute again."""
        file = self.path / f"{name}.json"
        if not file.exists():
            self.keep(name, compute())
        with reading(file):
            return json.loads(file.read_bytes())

    def remembered_items(self, name: str, compute: Callable[[], Sequence[Item]]) -> list[Item]:
        """Likewise for featurised items: tuples of arrays whose first dimensions vary."""
        file = self.file(name, "npz")
        if not file.exists():
            columns = list(zip(*compute(), strict=True))
            with atomic_path(file) as scratch, scratch.open("wb") as target:
                lengths = np.array([list(map(len, column)) for column in columns])
                np.savez(target, *map(np.concatenate, columns), lengths=lengths)
        with reading(file), file.open("rb") as stream, np.load(stream) as stored:
            ends = stored["lengths"].cumsum(axis=1)
            parts = [np.split(stored[f"arr_{index}"], stops[:-1]) for index, stops in enumerate(ends)]
        return list(zip(*parts, strict=True))

    def renew(self, stages: Sequence[str], basis: Any) -> None:
        """Forget these stages if they began from another `basis`, such as a stage with fewer steps."""
        record = self.file(f"basis of {stages[0]}", "json").stem
        if self.remembered(record, lambda: basis) != basis:
            for stage in stages:
                for file in self.path.glob(self.file(stage, "*").name):
                    file.unlink()
            self.keep(record, basis)

    def remove(self) -> None:
        shutil.rmtree(self.path)

    def _check(self, record: Path, run: Mapping[str, Any], resume: bool) -> None:
        if not resume:
            raise InputError(f"{self.path}: an unfinished training is here; add --resume, or delete it")
        try:
            stored = json.loads(record.read_bytes())
            version, earlier = stored["format_version"], stored["run"]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{record}: the checkpoint is damaged; delete its folder") from error
        if version > FORMAT_VERSION:
            raise InputError(f"{self.path}: the checkpoint is from a newer release of ms2rank")
        if changed := [key for key in run if earlier.get(key) != run[key]]:
            raise InputError(f"{self.path}: cannot resume, because these changed: {', '.join(changed)}")


class Begun(NamedTuple):
    model_version: int = model_folder.FORMAT_VERSION
    """A training is finished as the version that it began as."""
    settings: Mapping[str, Any] = {}


def begun(output: Path) -> Begun:
    """The unfinished training of `output`, or a new one if it has no readable checkpoint."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # `Workspace` says what is wrong with it
        stored = json.loads((_folder_of(output) / "run.json").read_bytes())
        settings, is_marked = dict(stored["run"]), stored["format_version"] > 1
        return Begun(stored["model_version"] if is_marked else version_by_settings(settings), settings)
    return Begun()


def _folder_of(output: Path) -> Path:
    return output.resolve().with_name(output.resolve().name + ".checkpoints")


@contextmanager
def reading(file: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, EOFError, BadZipFile, SafetensorError) as error:
        raise InputError(f"{file}: the checkpoint is damaged; delete this file and resume") from error


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    try:
        for file in sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]:
            with file.open("rb") as stream:
                digest.update(hashlib.file_digest(stream, "sha256").digest())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    return digest.hexdigest()
