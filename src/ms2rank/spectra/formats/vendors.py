"""Recognise instruments' own files, in order to say how to convert them."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ms2rank.base.errors import InputError

TIMSTOF = "Bruker's timsTOF .d"
"""The only one that can be read, and only to find features."""

_BY_CONTENT_OF_FOLDER = {
    "analysis.tdf": TIMSTOF,
    "analysis.tsf": "Bruker's .d without ion mobility",
    "analysis.baf": "Bruker's .d without ion mobility",
    "analysis.yep": "Bruker's .d without ion mobility",
    "acqdata": "Agilent's .d",
    "_func001.dat": "Waters' .raw",
    "_header.txt": "Waters' .raw",
}
_THERMO = "Thermo's .raw"
_BY_ENDING = {
    ".raw": _THERMO,
    **dict.fromkeys((".wiff", ".wiff2", ".wiff.scan"), "SCIEX's .wiff"),
    ".lcd": "Shimadzu's .lcd",
    **dict.fromkeys((".tdf", ".tdf_bin"), TIMSTOF),
}
_HEAD_BYTES = 256
_NOT_IN_TEXT = re.compile(rb"[\x00-\x08]")


def vendors_format(path: Path) -> str:
    """The name of the format of a file or a folder, or an empty string if it is no vendor's."""
    with suppress(OSError):  # whoever reads it reports that
        if path.is_dir():
            names = {name.lower() for name in os.listdir(path)}  # noqa: PTH208 (only the names are needed)
            return next((kind for name, kind in _BY_CONTENT_OF_FOLDER.items() if name in names), "")
        name = path.name.lower()
        kind = next((kind for ending, kind in _BY_ENDING.items() if name.endswith(ending)), "")
        if kind and path.is_file():
            with path.open("rb") as file:  # spectra in text may be named .raw too
                return kind if _NOT_IN_TEXT.search(file.read(_HEAD_BYTES)) else ""
    return ""


def refuse_vendors_file(path: Path) -> None:
    """Raise `InputError` if `path` is in a vendor's format."""
    if not (kind := vendors_format(path)):
        return
    how = (
        'convert it to mzML with ProteoWizard: msconvert RUN --mzML --filter "peakPicking vendor msLevel=1-"'
    )
    if kind == TIMSTOF:
        how = f"give the .d folder with --find-features, or {how} --combineIonMobilitySpectra"
    elif kind == _THERMO:
        how += " (or with ThermoRawFileParser, which also runs on Linux and macOS)"
    raise InputError(f"{path}: this is a run in a vendor's format, {kind}; {how}")
