"""Zip archives, as HMDB, COCONUT, LIPID MAPS and MoNA publish them. Structure files are streamed."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, cast

from ms2rank.base.atomic import cannot_write
from ms2rank.base.errors import InputError, warn_once
from ms2rank.base.spool import ScratchError, no_scratch_space
from ms2rank.base.text import ALWAYS_ALLOWED_BYTES, MAX_EXPANSION, format_suffix
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.formats.xlsx import WORKBOOK_SUFFIXES, read_workbook

_ENCRYPTED = 0x1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError, OSError)


def looks_like_archive(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def is_archive(path: Path) -> bool:
    try:
        if not path.is_file():  # A pipe can be read only once.
            return False
        with path.open("rb") as file:
            return looks_like_archive(file.read(4)) and format_suffix(path) not in WORKBOOK_SUFFIXES
    except OSError:
        return False


def unpacked(path: Path, suffixes: Collection[str], folder: Path | None) -> Iterator[Path]:
    """A scratch copy within `folder` of each file that `read_archive` would read, one at a time."""
    try:
        with zipfile.ZipFile(path) as archive:
            for member in _chosen(path, archive.infolist(), suffixes):
                _refuse_gzip(path, archive, member)
                with archive.open(member) as stream, _copied(stream, _name(member), folder) as copy:
                    yield copy
    except _DAMAGE as error:
        raise _damaged(path, error) from error


@contextmanager
def _copied(stream: IO[bytes], name: str, folder: Path | None) -> Iterator[Path]:
    try:
        with TemporaryDirectory(prefix=".ms2rank-", dir=folder) as scratch:
            copy = Path(scratch, re.sub(r"[^\w.-]", "_", name, flags=re.ASCII)[-100:])
            with copy.open("wb") as saved:
                shutil.copyfileobj(stream, saved)
            yield copy
    except OSError as error:
        raise (
            ScratchError(*cannot_write(folder, error).args) if folder else no_scratch_space(error)
        ) from error


def read_archive(
    path: Path, read_member: Callable[[Path], Iterator[StructureRecord]], suffixes: Collection[str]
) -> Iterator[StructureRecord]:
    """The records of the only file, or else of those with one of the `suffixes`."""
    if format_suffix(path) in WORKBOOK_SUFFIXES:
        yield from read_workbook(path)
        return
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                yield from read_workbook(path)
                return
            for member in _chosen(path, archive.infolist(), suffixes):
                _refuse_gzip(path, archive, member)
                # It opens and names itself as a path does, which is all that the text readers ask.
                yield from read_member(cast(Path, zipfile.Path(archive, member.filename)))
    except _DAMAGE as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: the zip archive is cut off or damaged ({error})")


def _refuse_gzip(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    with archive.open(member) as stream:
        if stream.read(2) == b"\x1f\x8b":  # Two layers would multiply their limits.
            raise InputError(f"{path}: {_name(member)} is gzipped too; unpack the archive first")


def _chosen(path: Path, members: list[zipfile.ZipInfo], suffixes: Collection[str]) -> list[zipfile.ZipInfo]:
    files = [each for each in members if not each.is_dir() and not _name(each).startswith(".")]
    chosen = [each for each in files if len(files) == 1 or format_suffix(Path(_name(each))) in suffixes]
    if not chosen:
        raise InputError(f"{path}: the zip archive has no file that ends in {', '.join(suffixes)}")
    if len(chosen) < len(files):
        others = sorted(set(map(_name, files)) - set(map(_name, chosen)))
        warn_once(f"{path}: {len(others)} other file(s) are not read: {', '.join(others[:5])}")
    for member in chosen:
        if member.flag_bits & _ENCRYPTED or member.compress_type not in (
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        ):
            raise InputError(
                f"{path}: the zip archive is encrypted, or packed in a rare way; unpack it first"
            )
    if sum(each.file_size for each in chosen) > max(
        MAX_EXPANSION * path.stat().st_size, ALWAYS_ALLOWED_BYTES
    ):
        raise InputError(f"{path}: it unpacks to over {MAX_EXPANSION} times its size; unpack it first")
    return chosen


def _name(member: zipfile.ZipInfo) -> str:
    return PurePosixPath(member.filename).name
