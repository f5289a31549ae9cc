"""The spectrum formats. A new one is a module that defines a `SpectrumFormat`, and an entry in `FORMATS`."""

from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.text import format_suffix, read_head
from ms2rank.spectra.formats.base import SpectrumFormat
from ms2rank.spectra.formats.cef import CEF
from ms2rank.spectra.formats.gnps import GNPS
from ms2rank.spectra.formats.massbank import MASSBANK
from ms2rank.spectra.formats.mgf import MGF
from ms2rank.spectra.formats.mona import MONA
from ms2rank.spectra.formats.msdial_table import MSDIAL_TABLE
from ms2rank.spectra.formats.msp import MSP
from ms2rank.spectra.formats.mzml import MZML
from ms2rank.spectra.formats.mzxml import MZXML
from ms2rank.spectra.formats.peak_list import PEAK_LIST
from ms2rank.spectra.formats.sirius import SIRIUS
from ms2rank.spectra.formats.viewer import VIEWER

FORMATS: tuple[SpectrumFormat, ...] = (
    *(MZML, MZXML, CEF, MONA, GNPS, MGF, MASSBANK, SIRIUS, MSP),
    *(MSDIAL_TABLE, VIEWER, PEAK_LIST),
)
"""In the order in which they are tried: the most specific first."""

_DETECTION_CHARACTERS = 64_000  # enough to get past a long header of comments
_ZIP_MARK = "PK\x03\x04"


def detect_format(path: Path) -> SpectrumFormat:
    """The format that a file's content shows, else the one that its extension names."""
    head = read_head(path, _DETECTION_CHARACTERS)
    if not head.strip():
        raise InputError(f"{path}: no spectra: the file is empty")
    if head.startswith(_ZIP_MARK):
        raise InputError(
            f"{path}: no spectra: this is an Excel workbook or a zip archive; save it as text, or unpack it"
        )
    named = [known for known in FORMATS if format_suffix(path) in known.suffixes]
    # Every text format holds lines of numbers, so a bare list gives way to the extension.
    shown = (k for k in FORMATS if not (named and k in (VIEWER, PEAK_LIST)) and k.recognises(head))
    if found := next(shown, named[0] if named else None):
        return found
    names = ", ".join(known.name for known in FORMATS)
    raise InputError(f"{path}: no spectra: the file is in none of the known formats ({names})")
