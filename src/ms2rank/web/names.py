"""A client's name for a file, made fit to be one within a job's folder.

A search must see the names, because they tell formats apart, and a sample sheet lists the runs by them.
"""

import re
from collections.abc import Container
from itertools import count
from pathlib import PurePosixPath

from ms2rank.base.errors import IS_WINDOWS

_UNFIT = re.compile(r"[\x00-\x1f\ud800-\udfff]")
_UNFIT_ON_WINDOWS = re.compile(
    r'[<>:"|?*]|[. ]$|^(?=(?:CON|CONIN\$|CONOUT\$|PRN|AUX|NUL|COM.|LPT.) *(?:\.|$))', re.I
)
_MOST_BYTES = 200  # File systems allow 255.
_MOST_LEVELS = 6


def fit_name(name: str, keeps_folders: bool = False) -> PurePosixPath:
    """A relative path that cannot lead out of its folder."""
    parts = [_fit(part) for part in re.split(r"[/\\]", name) if part.strip(". ")] or ["upload"]
    return PurePosixPath(*parts[-_MOST_LEVELS if keeps_folders else -1 :])


def _fit(part: str) -> str:
    part = _UNFIT.sub("_", part).encode()[-_MOST_BYTES:].decode(errors="ignore")
    return _UNFIT_ON_WINDOWS.sub("_", part) if IS_WINDOWS else part


def unused_name(name: PurePosixPath, taken: Container[str]) -> PurePosixPath:
    """`a.mgf`, then `a (2).mgf`. `taken` is in lower case, since some file systems ignore the case."""
    stem, dot, suffixes = name.name.partition(".")
    numbered = (name.with_name(f"{stem} ({number}){dot}{suffixes}") for number in count(2))
    return (
        next(each for each in numbered if str(each).lower() not in taken)
        if str(name).lower() in taken
        else name
    )
