"""Keep results that took minutes, for as long as the code, the weights and the inputs stay the same."""

import hashlib
import json
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import ms2rank
from benchmarks import ROOT
from ms2rank.base.atomic import atomic_path

CACHE = ROOT / "build" / "benchmarks"


@cache
def cache_folder() -> Path:
    """Named by a hash of the package, with its weights and databases, and of the benchmarks' own code."""
    digest = hashlib.sha256()
    for folder, pattern in ((Path(ms2rank.__file__).parent, "*"), (ROOT / "benchmarks", "*.py")):
        for file in _files(folder, pattern):
            digest.update(file.relative_to(folder).as_posix().encode())
            digest.update(file.read_bytes())
    folder = CACHE / digest.hexdigest()[:16]
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cached(key: Sequence[object], compute: Callable[[], Any]) -> Any:
    """The result of `compute`, through JSON. A `Path` in the key stands for the files that are there."""
    if not (file := _result_file(key)).exists():
        print("computing", *key, flush=True)
        content = json.dumps(compute())
        with atomic_path(file) as partial:
            partial.write_text(content)
    return json.loads(file.read_text())


def is_cached(key: Sequence[object]) -> bool:
    return _result_file(key).exists()


def _result_file(key: Sequence[object]) -> Path:
    stamped = [_stamps(part) if isinstance(part, Path) else part for part in key]
    return cache_folder() / f"{hashlib.sha256(repr(stamped).encode()).hexdigest()[:16]}.json"


def _stamps(path: Path) -> list[tuple[str, int, int]]:
    """Inputs can take gigabytes, so their sizes and times stand in for a hash."""
    files = _files(path, "*") if path.is_dir() else [path]
    return [(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def _files(folder: Path, pattern: str) -> list[Path]:
    return sorted(
        file for file in folder.rglob(pattern) if file.is_file() and "__pycache__" not in file.parts
    )
