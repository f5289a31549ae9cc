"""mzXML."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ms2rank.spectra.fields import add_field, level_of, number_in
from ms2rank.spectra.formats import binary
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.formats.raw import analyser_of, isolation_of, with_survey_scans
from ms2rank.spectra.formats.xml_stream import Element, read_elements
from ms2rank.spectra.record import Points, Scan, SpectrumRecord
from ms2rank.spectra.scan_titles import fields_in_title
from ms2rank.spectra.spectrum import Isolation

_AMOUNT = r"(\d{1,9}(?:\.\d*)?(?:e[+-]?\d)?)"
_DURATION = pattern(rf"PT?(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?")
_SCAN_KEYS = {"num": "scan", "msLevel": "ms level", "polarity": "polarity", "collisionEnergy": "collision"}


def read_mzxml(path: Path) -> Iterator[SpectrumRecord]:
    return with_survey_scans(mzxml_scans(path))


def mzxml_scans(path: Path) -> Iterator[SpectrumRecord]:
    """A record for each scan of any level."""
    analysers: dict[str | None, str] = {}
    # MS2 scans can be nested in their MS1 scan, so a scan counts as complete when its peaks are.
    for name, element in read_elements(path, {"msMassAnalyzer", "peaks", "scan", "offset"}):
        parent = element.getparent()
        if name == "msMassAnalyzer" and parent is not None:
            analysers[parent.get("msInstrumentID") or parent.get("id")] = element.get("value", "")
        elif name == "peaks" and parent is not None:
            yield _record(parent, element, analysers)


def _record(scan: Element, peaks: Element, analysers: dict[str | None, str]) -> SpectrumRecord:
    fields: dict[str, str] = {}
    for attribute, key in _SCAN_KEYS.items():
        add_field(fields, key, scan.get(attribute, ""))
    if (precursor := scan.find("{*}precursorMz")) is not None:
        add_field(fields, "precursor m/z", precursor.text or "")
        add_field(fields, "charge", precursor.get("precursorCharge", ""))
    add_field(fields, "ms level", "1" if precursor is None else "2")
    if (time := _DURATION.fullmatch(scan.get("retentionTime", "").strip())) and any(time.groups()):
        hours, minutes, seconds = (float(part or 0) for part in time.groups())
        fields["retention_seconds"] = str(3600 * hours + 60 * minutes + seconds)
    analyser = analysers.get(scan.get("msInstrumentID"))
    known = [analyser] if analyser else list(analysers.values())
    add_field(fields, "instrument type", analyser_of(scan.get("filterLine", ""), known))
    fields = fields_in_title(scan.get("filterLine", "")) | fields

    profile = {"1": False, "true": False, "0": True, "false": True}.get(scan.get("centroided"))
    load = partial(_points, peaks.text or "", dict(peaks.attrib))
    native_id = f"scan={fields['scan']}" if "scan" in fields else ""
    isolation = None if precursor is None else _isolation(precursor, scan.get("filterLine", ""))
    return SpectrumRecord(
        fields,
        [Scan(load, level_of(fields), profile)],
        native_id=native_id,
        isolation=isolation,
        is_calibration=scan.get("scanType", "").lower() == "calibration",
    )


def _isolation(precursor: Element, filter_line: str) -> Isolation | None:
    """mzXML has no place for the target, which only a filter line tells apart from the precursor."""
    target = fields_in_title(filter_line).get("precursor_mz") or (precursor.text or "").strip()
    half_width = (number_in(precursor.get("windowWideness", "")) or 0.0) / 2
    return isolation_of(number_in(target), half_width, half_width)


def _points(text: str, attributes: dict[str, str]) -> Points:
    layout = attributes.get("contentType") or attributes.get("pairOrder", "m/z-int")
    if layout != "m/z-int":
        raise ValueError(f"peaks stored as {layout!r} are not supported; convert the file to mzML")
    data = binary.unpack(text, compressed=attributes.get("compressionType") == "zlib")
    values = binary.numbers(data, ">f8" if attributes.get("precision") == "64" else ">f4")
    return Points(values[::2], values[1::2])


MZXML = SpectrumFormat("mzXML", (".mzxml",), pattern(r"<(?:mzXML|msRun)[\s>]").search, read_mzxml)
