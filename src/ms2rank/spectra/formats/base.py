"""What a format has to provide, and the limits that formats share."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ms2rank.spectra.record import SpectrumRecord

MAX_TEXT_CHARACTERS = 24_000_000
"""In one XML element or JSON value: room for the most points that a scan may have."""
MAX_RECORD_ITEMS = 200_000
"""XML elements or JSON values in one spectrum."""
MAX_NESTING = 100
CUT_OFF = "the file is cut off inside this spectrum"


@dataclass(frozen=True)
class SpectrumFormat:
    name: str
    suffixes: tuple[str, ...]
    """Used only when no format's content is recognised."""
    recognises: Callable[[str], object]
    """True for the start of a file in this format."""
    read: Callable[[Path], Iterator[SpectrumRecord]]
    """Streams the records. Raises `InputError` where the file cannot be read further."""


def pattern(expression: str) -> re.Pattern[str]:
    """A pattern that ignores letter case, and whose `^` matches at every line."""
    return re.compile(expression, re.IGNORECASE | re.MULTILINE)
