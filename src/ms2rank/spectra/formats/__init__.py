"""The spectrum formats. A new one is a module that defines a `SpectrumFormat`, and an entry in `FORMATS`."""

import re
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.text import format_suffix, read_head
from ms2rank.chem.structure import is_structure
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.formats.cef import CEF
from ms2rank.spectra.formats.gnps import GNPS
from ms2rank.spectra.formats.massbank import MASSBANK
from ms2rank.spectra.formats.mgf import MGF
from ms2rank.spectra.formats.mona import MONA
from ms2rank.spectra.formats.ms2 import MS2
from ms2rank.spectra.formats.msdial_table import MSDIAL_TABLE
from ms2rank.spectra.formats.msp import MSP
from ms2rank.spectra.formats.mzml import MZML
from ms2rank.spectra.formats.mzxml import MZXML
from ms2rank.spectra.formats.peak_list import PEAK_LIST
from ms2rank.spectra.formats.sdf import SDF
from ms2rank.spectra.formats.sirius import SIRIUS
from ms2rank.spectra.formats.viewer import VIEWER

FORMATS: tuple[SpectrumFormat, ...] = (
    *(MZML, MZXML, CEF, MONA, GNPS, MGF, SDF, MASSBANK, SIRIUS, MSP),
    *(MS2, MSDIAL_TABLE, VIEWER, PEAK_LIST),
)
"""In the order in which they are tried: the most specific first."""

_DETECTION_CHARACTERS = 64_000  # enough to get past a long header of comments
_ZIP_MARK = "PK\x03\x04"
_CONNECTION_TABLE = pattern(  # An atom's coordinates would pass for a peak.
    r"^[ \t]*(?:[ \d]{5}.{0,40}V[23]000\s*$|M  END|(?:-?\d+\.\d+ +){3}[A-Z][a-z]? +0 )"  # a mol file
    r"|^(?:@<TRIPOS>ATOM|HETATM +\d|<hmdb[\s>])|\APAR1"  # MOL2, PDB, HMDB's XML and a built database
)
_NAMES_STRUCTURES = pattern(r"smiles|inchi")
_STRUCTURES_NOT_SPECTRA = "no spectra: the file holds structures; give it with --db or --candidates"


def detect_format(path: Path) -> SpectrumFormat:
    """The format that a file's content shows, else the one that its extension names."""
    head = read_head(path, _DETECTION_CHARACTERS)
    if not head.strip():
        raise InputError(f"{path}: no spectra: the file is empty")
    if head.startswith(_ZIP_MARK):
        raise InputError(
            f"{path}: no spectra: this is an Excel workbook or a zip archive; save it as text, or unpack it"
        )
    named = next((known for known in FORMATS if format_suffix(path) in known.suffixes), None)
    shown = next((known for known in FORMATS if known.recognises(head)), None)
    if shown and shown not in (VIEWER, PEAK_LIST):
        return shown
    if _CONNECTION_TABLE.search(head):
        raise InputError(f"{path}: {_STRUCTURES_NOT_SPECTRA}")
    if found := named or shown:  # Every text format holds lines of numbers, so a bare list gives way.
        return found
    if _NAMES_STRUCTURES.search(head) or is_structure(re.split(r"[\s,;]", head.lstrip(), maxsplit=1)[0]):
        raise InputError(f"{path}: {_STRUCTURES_NOT_SPECTRA}")
    names = ", ".join(known.name for known in FORMATS)
    raise InputError(f"{path}: no spectra: the file is in none of the known formats ({names})")
