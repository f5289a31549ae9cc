"""The record of a run: its settings, inputs and versions. It is saved beside every output."""

import hashlib
import os
import platform
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ms2rank.base.hashing import Checksum
from ms2rank.base.tables import GIVEN_FOLDER
from ms2rank.base.types import PathLike
from ms2rank.base.version import VERSION
from ms2rank.compounds.catalogue import PUBCHEM_NAME, located, name_in
from ms2rank.compounds.database import Database, is_database
from ms2rank.compounds.opening import Databases, choices_in, pubchem_address
from ms2rank.libraries.catalogue import located_library
from ms2rank.libraries.file import is_built
from ms2rank.scorers.model_folder import MANIFEST
from ms2rank.spectra.reading import spectrum_files

FORMAT = "ms2rank-run"
FORMAT_VERSION = 1

Input = dict[str, Any]

_PACKAGES = ("rdkit", "numpy", "numba", "onnxruntime", "pyarrow", "ms-entropy")
_TAIL_BYTES = 1 << 20  # the end of a database, which holds its manifest and its index


def run_record(command: str, settings: Mapping[str, Any], inputs: Iterable[Input]) -> dict[str, Any]:
    """`settings` are keywords of the Python function that does what `command` does.

    Each input's `path` is for the writers, and is left out of what users get.
    """
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "command": command,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": dict(settings),
        "inputs": list(inputs),
        "versions": dict(_versions()),
    }


def identity_of(run: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """What must not change while a search is interrupted."""
    files = {
        f"{given['name']} ({given['role']})": given.get("sha256") or given.get("tail_sha256")
        for given in run["inputs"]
    }
    return {
        "setting": run["settings"],
        "input": files,
        "order of the": {"inputs": list(files)},
        "version of": {name: run["versions"].get(name) for name in ("ms2rank", "rdkit")},
    }


def described_spectra(path: Path, checksum: Checksum | None) -> Input:
    """From the checksum that was taken while the file was read."""
    facts = checksum._asdict() if checksum else {}
    return {"role": "spectra", "name": str(path), "path": str(path.absolute()), **facts}


def described_files(role: str, paths: Iterable[PathLike | None]) -> Iterator[Input]:
    """A folder stands for each file in it."""
    for file in spectrum_files(Path(path) for path in paths if path):
        yield _described(role, str(file), file)


def described_library(library: PathLike | None) -> Iterator[Input]:
    if library and is_built(path := located_library(library)):
        yield _described("library", str(library), path, tail_only=True)
    else:
        yield from described_files("library", [library])


def described_model(model: PathLike | None) -> Iterator[Input]:
    """A folder's manifest holds the checksums of its other files."""
    if model:
        path = Path(model)
        folder = os.path.isdir(path)  # noqa: PTH112
        for file in (sorted(path.glob(f"*/{MANIFEST}")) or [path / MANIFEST]) if folder else [path]:
            yield _described("model", str(file.parent if folder else path), file)


def described_databases(db: Databases) -> Iterator[Input]:
    for choice in choices_in(db):
        if name_in(choice) == PUBCHEM_NAME:
            yield {"role": "database", "name": PUBCHEM_NAME, "url": pubchem_address()}
        else:
            given = choice.path if isinstance(choice, Database) else choice
            path = located(given)
            yield _described("database", str(given), path, tail_only=is_database(path))


def _described(role: str, name: str, path: Path, tail_only: bool = False) -> Input:
    """Of a built file only the end is read, with its manifest and index, so any size costs alike."""
    if path.parent.name.startswith(GIVEN_FOLDER):  # The folder is new in each run, which would stop a resume.
        name = path.name
    described: Input = {"role": role, "name": name, "path": str(path.absolute())}
    with suppress(OSError):  # its reader reports that, in its place
        if path.is_file():  # a pipe can be read only once
            described["bytes"] = size = path.stat().st_size
            with path.open("rb") as file:
                file.seek(max(size - _TAIL_BYTES, 0) if tail_only else 0)
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            described["tail_sha256" if tail_only else "sha256"] = digest
    return described


@cache
def _versions() -> dict[str, str]:
    found = {"ms2rank": VERSION}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):  # as when conda installed it under another name
            found[package] = version(package)
    return found | {
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
