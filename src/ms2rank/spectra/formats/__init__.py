"""The spectrum formats. A new one is a module that defines a `Format`, and an entry in `FORMATS`."""

from collections.abc import Iterator
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.gunzip import stored_position
from ms2rank.base.text import format_suffix, open_bytes
from ms2rank.spectra.formats.base import Format, decode_chunks, pattern
from ms2rank.spectra.formats.massbank import MASSBANK
from ms2rank.spectra.formats.mgf import MGF
from ms2rank.spectra.formats.mona import MONA
from ms2rank.spectra.formats.msp import MSP
from ms2rank.spectra.formats.mzml import MZML
from ms2rank.spectra.formats.mzxml import MZXML
from ms2rank.spectra.formats.peak_list import PEAK_LIST
from ms2rank.spectra.formats.sirius import SIRIUS

FORMATS: tuple[Format, ...] = (MZML, MZXML, MONA, MGF, MASSBANK, SIRIUS, MSP, PEAK_LIST)
"""In the order in which they are tried: the most specific first."""

_DETECTION_CHARACTERS = 64_000
_ESTIMATE_CHARACTERS = 2_000_000
_FEATURE_ID = pattern(r"^feature_?id=(.+)")


def detect_format(path: Path) -> Format:
    """The format that a file's content shows, else the one that its extension names."""
    head, _ = _sample(path, _DETECTION_CHARACTERS)
    if not head.strip():
        raise InputError(f"{path}: no spectra: the file is empty")
    named = [known for known in FORMATS if format_suffix(path) in known.suffixes]
    # Every text format holds lines of numbers, so a bare list gives way to the extension.
    shown = (k for k in FORMATS if not (named and k is PEAK_LIST) and k.recognises(head))
    if found := next(shown, named[0] if named else None):
        return found
    names = ", ".join(known.name for known in FORMATS)
    raise InputError(f"{path}: no spectra: the file is in none of the known formats ({names})")


def estimate_queries(path: Path) -> int:
    """The queries at the start of a file, scaled to its size."""
    marker = detect_format(path).marker
    head, share = _sample(path, _ESTIMATE_CHARACTERS)
    return round((len(set(_FEATURE_ID.findall(head))) or len(marker.findall(head))) / share)


def _sample(path: Path, characters: int) -> tuple[str, float]:
    """The start of a file, and the share of the file that it takes up."""
    head = ""
    try:
        with open_bytes(path) as stream:
            for chunk in _until(decode_chunks(stream), characters):
                head += chunk
            return head, max(stored_position(stream), 1) / max(path.stat().st_size, 1)
    except InputError:
        if not head:
            raise
        return head, 1.0  # damage further on is reported when the reader gets there


def _until(chunks: Iterator[str], characters: int) -> Iterator[str]:
    while characters > 0 and (chunk := next(chunks, None)) is not None:
        characters -= len(chunk)
        yield chunk
