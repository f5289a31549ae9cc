"""mzML. Terms are recognised by their accession in the PSI-MS vocabulary.

The maintained readers do not suit: pyteomics fetches that vocabulary from the network, pymzML stops at text
that is not in the declared encoding, and both unpack an array of any size before it can be refused.
"""

import math
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.spectra.fields import add_field, level_of, number_in
from ms2rank.spectra.formats import binary
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.formats.raw import analyser_of, isolation_of, with_survey_scans
from ms2rank.spectra.formats.xml_stream import Element, read_elements
from ms2rank.spectra.record import Points, Scan, SpectrumRecord
from ms2rank.spectra.scan_titles import fields_in_title
from ms2rank.spectra.spectrum import Isolation


class _Term(NamedTuple):
    name: str
    value: str
    unit: str


Terms: TypeAlias = dict[str, _Term]

_LEVEL, _MS1, _START_TIME, _FILTER = "MS:1000511", "MS:1000579", "MS:1000016", "MS:1000512"
_PROFILE, _CENTROID, _CALIBRATION = "MS:1000128", "MS:1000127", "MS:1000928"
_MZ_ARRAY, _INTENSITY_ARRAY = "MS:1000514", "MS:1000515"
# Drift time, ion mobility and inverse reduced mobility, each as raw, mean and deconvoluted arrays.
_MOBILITY_ARRAYS = {
    *("MS:1002893", "MS:1002477", "MS:1002816", "MS:1003006", "MS:1003007", "MS:1003008"),
    *("MS:1003153", "MS:1003154", "MS:1003155", "MS:1003156"),
}
_TARGET, _LOWER_OFFSET, _UPPER_OFFSET, _NO_ISOLATION = "MS:1000827", "MS:1000828", "MS:1000829", "MS:1003159"
_POLARITIES = {"MS:1000130": "positive", "MS:1000129": "negative"}
_TIME_UNITS = {"UO:0000010": "s", "UO:0000031": "min", "MS:1000038": "min", "UO:0000028": "ms"}
_SPECTRUM_KEYS = {_LEVEL: "ms level", "MS:1000796": "title"}
_PRECURSOR_KEYS = {
    "MS:1000744": "precursor m/z",  # the selected ion
    "MS:1000040": "precursor m/z",  # the same, in mzML 1.0
    _TARGET: "precursor m/z",
    "MS:1000041": "charge",
    "MS:1000045": "collision energy",
}
_NUMBER_TYPES = {"MS:1000523": "<f8", "MS:1000521": "<f4", "MS:1000522": "<i8", "MS:1000519": "<i4"}
_NUMPRESS = {
    **dict.fromkeys(("MS:1002312", "MS:1002746"), binary.linear_prediction),
    **dict.fromkeys(("MS:1002313", "MS:1002747"), binary.positive_integers),
    **dict.fromkeys(("MS:1002314", "MS:1002748"), binary.short_logged_floats),
}
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748"}
_KNOWN_COMPRESSIONS = {"MS:1000576", *_ZLIB, *_NUMPRESS}
_SCAN_NUMBER = re.compile(r"\bscan(?:Id)?=(\d+)")
_FUNCTION = re.compile(r"\bfunction=(\d{1,9})")
# Chromatograms and index offsets are named only so that they are freed.
_ELEMENTS = {"referenceableParamGroup", "instrumentConfiguration", "spectrum", "chromatogram", "offset"}


def read_mzml(path: Path) -> Iterator[SpectrumRecord]:
    return with_survey_scans(mzml_scans(path))


def mzml_scans(path: Path) -> Iterator[SpectrumRecord]:
    """A record for each scan of any level."""
    groups: dict[str, Terms] = {}
    analysers: dict[str, list[str]] = {}
    for name, element in read_elements(path, _ELEMENTS):
        if name == "referenceableParamGroup":
            groups[element.get("id")] = _terms(element, ".", groups)
        elif name == "instrumentConfiguration":
            parts = (_terms(part, ".", groups) for part in element.iterfind(".//{*}analyzer"))
            analysers[element.get("id")] = [t.name for part in parts for t in part.values() if not t.value]
        elif name == "spectrum" and (record := _record(element, groups, analysers)):
            yield record


def _terms(parent: Element, where: str, groups: Mapping[str, Terms]) -> Terms:
    """The terms of the first element at a path, with those of the groups that it refers to."""
    terms: Terms = {}
    element = parent.find(where)
    for child in () if element is None else element:
        if accession := child.get("accession"):
            unit = _TIME_UNITS.get(child.get("unitAccession"), child.get("unitName", ""))
            terms[accession] = _Term(child.get("name", ""), child.get("value", ""), unit)
        elif reference := child.get("ref"):
            terms |= groups.get(reference, {})
    return terms


def _record(
    spectrum: Element, groups: dict[str, Terms], analysers: dict[str, list[str]]
) -> SpectrumRecord | None:
    """`None` for what is no mass spectrum, such as a UV scan."""
    terms = _terms(spectrum, ".//{*}scan", groups) | _terms(spectrum, ".", groups)
    precursor: Terms = {}
    for part in ("isolationWindow", "selectedIon", "activation"):
        precursor |= _terms(spectrum, f".//{{*}}precursor//{{*}}{part}", groups)
    if not (_LEVEL in terms or _MS1 in terms or precursor):
        return None

    native_id = spectrum.get("id", "")
    fields = _fields(terms, precursor, native_id, analysers.get(_instrument(spectrum), []))
    arrays = [
        (_terms(array, ".", groups), array.findtext("{*}binary") or "")
        for array in spectrum.iterfind(".//{*}binaryDataArray")
    ]
    scan = Scan(
        partial(_points, arrays),
        level_of(fields),
        profile=True if _PROFILE in terms else False if _CENTROID in terms else None,
        has_mobility=any(not _MOBILITY_ARRAYS.isdisjoint(array_terms) for array_terms, _ in arrays),
    )
    function = _FUNCTION.search(native_id)
    return SpectrumRecord(
        fields,
        [scan],
        native_id=native_id,
        isolation=_isolation(precursor, fields),
        function=int(function[1]) if function else 0,
        is_calibration=_CALIBRATION in terms,
    )


def _fields(terms: Terms, precursor: Terms, native_id: str, analysers: list[str]) -> dict[str, str]:
    fields: dict[str, str] = {}
    for accession, word in _POLARITIES.items():
        add_field(fields, "polarity", word if accession in terms else "")
    for source, keys in ((terms, _SPECTRUM_KEYS), (precursor, _PRECURSOR_KEYS)):
        for accession, key in keys.items():
            if accession in source:
                add_field(fields, key, source[accession].value)
    add_field(fields, "ms level", "2" if precursor else "1")
    add_field(fields, "name", native_id if "title" not in fields else "")
    if number := _SCAN_NUMBER.search(native_id):
        fields["scan"] = number[1]
    if time := terms.get(_START_TIME):
        fields["retention_time"] = f"{time.value} {time.unit}"
    filter_line = terms[_FILTER].value if _FILTER in terms else ""
    add_field(fields, "instrument type", analyser_of(filter_line, analysers))
    return fields_in_title(filter_line) | fields


def _isolation(precursor: Terms, fields: dict[str, str]) -> Isolation | None:
    target, below, above = (
        number_in(precursor[accession].value) if accession in precursor else None
        for accession in (_TARGET, _LOWER_OFFSET, _UPPER_OFFSET)
    )
    target = target or number_in(fields.get("precursor_mz", ""))
    if _NO_ISOLATION in precursor:
        return Isolation(target or 0.0, (0.0, math.inf))
    return isolation_of(target, below, above)


def _instrument(spectrum: Element) -> str:
    scan, run = spectrum.find(".//{*}scan"), next(spectrum.iterancestors("{*}run"), None)
    own = None if scan is None else scan.get("instrumentConfigurationRef")
    return own or ("" if run is None else run.get("defaultInstrumentConfigurationRef", ""))


def _points(arrays: list[tuple[Terms, str]]) -> Points:
    mz, intensity = (
        next((_decode(terms, text) for terms, text in arrays if kind in terms), np.empty(0))
        for kind in (_MZ_ARRAY, _INTENSITY_ARRAY)
    )
    return Points(mz, intensity)


def _decode(terms: Terms, text: str) -> Floats:
    for accession, term in terms.items():
        if "compression" in term.name and accession not in _KNOWN_COMPRESSIONS:
            raise ValueError(f"{term.name} is not supported; convert the file with zlib compression")
    data = binary.unpack(text, compressed=not _ZLIB.isdisjoint(terms))
    if packed := next((_NUMPRESS[accession] for accession in terms if accession in _NUMPRESS), None):
        return packed(data)
    if dtype := next((_NUMBER_TYPES[accession] for accession in terms if accession in _NUMBER_TYPES), None):
        return binary.numbers(data, dtype)
    raise ValueError("the encoded peaks are not declared as 32-bit or 64-bit numbers")


MZML = SpectrumFormat(
    "mzML",
    (".mzml",),
    pattern(r"<(?:\w{1,20}:)?(?:indexed)?mzML[\s>]").search,
    read_mzml,
)
