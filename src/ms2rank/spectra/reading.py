"""Stream the queries of files and folders."""

import logging
import os
import shutil
import statistics
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.spectra.features import Reading, join_features
from ms2rank.spectra.formats import detect_format, estimate_queries
from ms2rank.spectra.interpretation import Defaults, interpret, label_of
from ms2rank.spectra.retention import unitless_time
from ms2rank.spectra.spectrum import Query

_LONGEST_MEDIAN_MINUTES = 60.0
_BESIDE_OUTPUTS = (".checkpoint", ".run.json")  # a search may write into the folder that it reads

_log = logging.getLogger("ms2rank")


def read_queries(
    paths: Iterable[Path], *, precursor_mz: float | None = None, polarity: int = 0
) -> Iterator[Query]:
    """The queries of files and folders, in order. The options fill in what a record does not state.

    A missing file, or one in no known format, raises `InputError` at once; a file without spectra raises it
    in its turn. Inside a folder, such a file costs only a warning.
    """
    given = [Path(path) for path in paths]
    for path in given:
        try:
            path.stat()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
        if path.is_file():
            detect_format(path)
    return _read_all(given, precursor_mz, polarity)


def count_queries(paths: Iterable[Path]) -> int | None:
    """An estimate from the start of each file, or `None` if an input is a pipe."""
    given = [Path(path) for path in paths]
    if not all(path.is_file() or path.is_dir() for path in given):
        return None
    total = 0
    for file in spectrum_files(given):
        with suppress(InputError):
            total += estimate_queries(file) if file.is_file() else 0
    return total or None


def spectrum_files(paths: Iterable[Path]) -> Iterator[Path]:
    """Every file that reading `paths` would try."""
    for path in paths:
        yield from _walk(path, set()) if path.is_dir() else (path,)


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in visited:  # links can form a loop
        return
    visited.add(real)
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.endswith(_BESIDE_OUTPUTS))
    except OSError:
        yield folder  # to be reported with the other entries that cannot be read
        return
    for entry in entries:
        yield from _walk(entry, visited) if os.path.isdir(entry) else (entry,)  # noqa: PTH112 (never raises)


def _read_all(paths: list[Path], precursor_mz: float | None, polarity: int) -> Iterator[Query]:
    for path in paths:
        if not path.is_dir():
            yield from _read_file(path, precursor_mz, polarity)
            continue
        found = False
        for file in spectrum_files([path]):
            try:
                if not os.path.isfile(file):  # noqa: PTH113 (never raises)
                    raise InputError(f"{file}: not a file that can be read")
                yield from _read_file(file, precursor_mz, polarity)
                found = True
            except InputError as error:
                _log.warning("Left out %s", error)
        if not found:
            raise InputError(f"{path}: the folder holds no spectra")


def _read_file(path: Path, precursor_mz: float | None, polarity: int) -> Iterator[Query]:
    labels: Counter[str] = Counter()
    position = 0
    with _rereadable(path) as source:
        try:
            file_format = detect_format(source)
            read = partial(file_format.read, source)
            defaults = Defaults(precursor_mz, polarity, cache(partial(_uses_seconds, read)))
            for position, record in enumerate(join_features(read), 1):
                yield interpret(record, str(path), _unique(label_of(record, position), labels), defaults)
        except InputError as error:
            cause = str(error).removeprefix(f"{source}: ")
            if not position:
                raise InputError(f"{path}: {cause}") from error
            note = f"the rest of the file could not be read: {cause}"
            _log.warning("%s: %s", path, note)
            yield Query(str(path), _unique(str(position + 1), labels), None, (note,))
    if not position:
        raise InputError(f"{path}: no MS/MS spectra found in this {file_format.name} file")


@contextmanager
def _rereadable(path: Path) -> Iterator[Path]:
    """The file itself, or a scratch copy of a pipe, which could be read only once."""
    if path.is_file():
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="ms2rank-") as folder:
        copy = Path(folder, path.name)
        try:
            if path.is_char_device():
                raise InputError(f"{path}: cannot be read: it is a device, not a file or a pipe")
            with path.open("rb") as pipe, copy.open("wb") as saved:
                shutil.copyfileobj(pipe, saved)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
        yield copy


def _unique(label: str, labels: Counter[str]) -> str:
    """`label`, then `label#2`, `label#3` and so on."""
    unique = label
    while unique in labels:
        labels[label] += 1
        unique = f"{label}#{labels[label]}"
    labels[unique] = 1
    return unique


def _uses_seconds(read: Reading) -> bool:
    """Whether the file's retention times without a unit are too long to be minutes."""
    times: list[float] = []
    with suppress(InputError):  # the main pass reports it, in its place
        times.extend(time for record in read() if (time := unitless_time(record.fields)))
    return bool(times) and statistics.median(times) > _LONGEST_MEDIAN_MINUTES
