"""Stream the queries of files and folders."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ms2rank.base.errors import InputError, cannot_read, warn_about
from ms2rank.base.hashing import Checksum, HashedPath
from ms2rank.base.spool import ScratchError
from ms2rank.spectra.blocks import join_features
from ms2rank.spectra.formats import detect_format
from ms2rank.spectra.formats.base import SpectrumFormat
from ms2rank.spectra.formats.vendors import refuse_vendors_file, vendors_format
from ms2rank.spectra.interpretation import Defaults, interpret, label_of
from ms2rank.spectra.polarity import PolarityCheck, with_meant_plus_signs
from ms2rank.spectra.retention import unitless_time, with_one_time_unit
from ms2rank.spectra.spectrum import Query

FileListener = Callable[[Path, Checksum | None], None]
"""Hears of a file once it has been read. One that cannot be opened has no checksum."""

_BESIDE_OUTPUTS = (".checkpoint", ".run.json")  # a search may write into the folder that it reads


def read_queries(
    paths: Iterable[Path],
    *,
    precursor_mz: float | None = None,
    polarity: int = 0,
    has_negative_adducts: bool = False,
    on_file: FileListener | None = None,
) -> Iterator[Query]:
    """The queries of files and folders, in order. The options fill in what a record does not state.

    A missing file, or one in no known format, raises `InputError` at once; a file without spectra raises it
    in its turn. Inside a folder, such a file costs only a warning. Each file is parsed in one pass.
    """
    given = [Path(path) for path in paths]
    formats = {}
    for path in given:
        try:
            path.stat()
        except OSError as error:
            raise cannot_read(path, error) from error
        refuse_vendors_file(path)
        if path.is_file():
            formats[path] = detect_format(path)
    reader = _Reader(Defaults(precursor_mz, polarity, has_negative_adducts), formats, on_file)
    return (
        query for path in given for query in (reader.folder(path) if path.is_dir() else reader.file(path))
    )


def spectrum_files(paths: Iterable[Path]) -> Iterator[Path]:
    """Every file that reading `paths` would try."""
    for path in paths:
        yield from _walk(path, set()) if path.is_dir() else (path,)


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in visited:  # links can form a loop
        return
    visited.add(real)
    if vendors_format(folder):  # one run, and no folder of spectra
        yield folder
        return
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.endswith(_BESIDE_OUTPUTS))
    except OSError:
        yield folder  # to be reported with the other entries that cannot be read
        return
    for entry in entries:
        yield from _walk(entry, visited) if os.path.isdir(entry) else (entry,)  # noqa: PTH112 (never raises)


class _Reader:
    def __init__(
        self, defaults: Defaults, formats: Mapping[Path, SpectrumFormat], on_file: FileListener | None
    ) -> None:
        self._defaults, self._formats, self._on_file = defaults, formats, on_file

    def folder(self, path: Path) -> Iterator[Query]:
        found = False
        for file in spectrum_files([path]):
            try:
                refuse_vendors_file(file)
                if not os.path.isfile(file):  # noqa: PTH113 (never raises)
                    raise InputError(f"{file}: not a file that can be read")
                yield from self.file(file)
                found = True
            except ScratchError:
                raise
            except InputError as error:
                warn_about(file, f"left out: {str(error).removeprefix(f'{file}: ')}")
        if not found:
            raise InputError(f"{path}: the folder holds no spectra")

    def file(self, path: Path) -> Iterator[Query]:
        with _seekable(path) as stored:
            source = HashedPath.of(stored) if self._on_file else stored
            try:
                yield from with_one_time_unit(self._queries(path, source))
            except InputError:
                self._announce(path, source)  # a file that is left out must not be overwritten either
                raise
            self._announce(path, source)

    def _announce(self, path: Path, source: Path) -> None:
        if self._on_file and isinstance(source, HashedPath):
            self._on_file(path, source.checksum())

    def _queries(self, path: Path, source: Path) -> Iterator[tuple[Query, float | None]]:
        """Each query, with its retention time if that has no unit."""
        labels: Counter[str] = Counter()
        position = 0
        check = PolarityCheck()
        try:
            file_format = self._formats.get(path) or detect_format(source)
            records = file_format.read(source)
            if self._defaults.polarity < 0 or self._defaults.has_negative_adducts:
                records = with_meant_plus_signs(records)
            for position, record in enumerate(join_features(records), 1):
                label = _unique(label_of(record, position), labels)
                query = interpret(record, str(path), label, self._defaults)
                if query.spectrum:
                    check.add(query.spectrum)
                yield query, unitless_time(record.fields)
        except ScratchError:
            raise
        except InputError as error:
            cause = str(error).removeprefix(f"{source}: ")
            if not position:
                raise InputError(f"{path}: {cause}") from error
            note = f"the rest of the file could not be read: {cause}"
            warn_about(path, note)
            yield Query(str(path), _unique(str(position + 1), labels), None, (note,)), None
        if not position:
            raise InputError(f"{path}: no MS/MS spectra found in this {file_format.name} file")
        if warning := check.warning():
            warn_about(path, warning, concerns_each_query=True)


@contextmanager
def _seekable(path: Path) -> Iterator[Path]:
    """The file itself, or a scratch copy of a pipe, whose start is needed twice: to detect and to parse."""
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
            raise cannot_read(path, error) from error
        yield copy


def _unique(label: str, labels: Counter[str]) -> str:
    """`label`, then `label#2`, `label#3` and so on."""
    unique = label
    while unique in labels:
        labels[label] += 1
        unique = f"{label}#{labels[label]}"
    labels[unique] = 1
    return unique
