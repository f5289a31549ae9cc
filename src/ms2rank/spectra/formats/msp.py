"""NIST's MSP, as MS-DIAL, MoNA and MassBank write it, and MS-DIAL's MAT, which adds MS1 peaks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ms2rank.base.text import read_lines
from ms2rank.spectra.exporter_notes import MSDIAL, with_facts_in_names
from ms2rank.spectra.fields import add_commented_fields, add_field, field_name, untagged
from ms2rank.spectra.formats.base import CUT_OFF, SpectrumFormat, pattern
from ms2rank.spectra.peak_text import (
    add_peak_line,
    is_damaged_peak_line,
    is_peak_line,
    is_wrapped_text,
    stated_count,
    text_scan,
    unwrapped,
)
from ms2rank.spectra.record import SpectrumRecord

_FIELD = re.compile(r"([^:=]{1,60})[:=](.*)")
# Older MS-DIAL exports end the comment with a tab and the feature's number.
_ID_AFTER_COMMENT = re.compile(r" [^\t]*\t(\d+)")
_OF_ONE_LIST = ("level", "peak_count")
_MSDIAL_KEYS = ("PRECURSORTYPE", "PEAKID", "ALIGNMENTID")  # other programs part the words of these keys


@dataclass
class _PeakList:
    fields: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)

    @property
    def is_filled(self) -> bool:
        return bool(self.lines) or stated_count(self.fields) == 0


@dataclass
class _Entry:
    fields: dict[str, str] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    lists: list[_PeakList] = field(default_factory=lambda: [_PeakList()])
    last_field: str = ""

    @property
    def is_in_heading(self) -> bool:
        """Whether fields have begun, and nothing yet says that the peaks have."""
        peaks = self.lists[-1]
        return bool(self.fields) and not peaks.lines and "peak_count" not in peaks.fields

    def continue_field(self, line: str) -> None:
        """Take the second line of a wrapped value. Only names and structures are worth mending."""
        if self.last_field == "name" and "name" in self.fields:
            self.fields["name"] = unwrapped(self.fields["name"], line)
        elif self.last_field in ("smiles", "inchi") and self.last_field in self.fields and " " not in line:
            self.fields[self.last_field] += line

    def ends_before(self, name: str) -> bool:
        """Blank lines cannot be trusted to part records, and `Name` does not always come first."""
        if name == "level" and "level" in self.lists[-1].fields:
            return False
        if name == "peak_count" and name not in self.lists[-1].fields:
            return False
        return self.lists[-1].is_filled or (name == "name" and name in self.fields)

    def add(self, key: str, value: str) -> None:
        self.last_field = name = field_name(key)
        if key.strip().upper() in _MSDIAL_KEYS:
            self.comments["exporter"] = MSDIAL
        if name == "comment":
            add_commented_fields(self.comments, value)
            self.comments["comment"] = value
            if numbered := _ID_AFTER_COMMENT.fullmatch(value):
                self.comments.setdefault("feature_id", numbered[1])
        elif name in _OF_ONE_LIST:
            if name == "level" and name in self.lists[-1].fields:
                self.lists.append(_PeakList())
            add_field(self.lists[-1].fields, key, value)
        else:
            add_field(self.fields, key, value)

    def record(self) -> SpectrumRecord:
        fields = with_facts_in_names(self.comments | self.fields)
        if "spectrum_type" in self.fields and self.fields["spectrum_type"].upper().startswith("MS"):
            fields.pop("level", None)  # a field outranks a comment
        return SpectrumRecord(fields, [text_scan(peaks.lines, fields | peaks.fields) for peaks in self.lists])


def read_msp(path: Path) -> Iterator[SpectrumRecord]:
    entry = _Entry()
    for text in read_lines(path):
        line = text.strip()
        if not line or line[0] in "#;/":
            continue
        if entry.is_in_heading and (is_peak_line(line) or not _FIELD.match(line)) and is_wrapped_text(line):
            entry.continue_field(line)
        elif is_peak_line(line):
            if entry.fields or entry.comments or entry.lists[-1].fields:
                add_peak_line(entry.lists[-1].lines, line)
        elif found := _FIELD.match(line):
            key, value = untagged(found[1], found[2]) if "$" in found[1] else found.groups()
            is_synonym = found[1].strip().upper() == "CH$NAME" and not entry.lists[-1].is_filled
            if not is_synonym and entry.ends_before(field_name(key)):
                yield entry.record()
                entry = _Entry()
            entry.add(key, value)
        elif entry.lists[-1].lines and is_damaged_peak_line(line):
            add_peak_line(entry.lists[-1].lines, line)
    if entry.fields or entry.lists[-1].lines:
        record = entry.record()
        if _lacks_peaks(entry.lists[-1]):
            record.problem = f"{CUT_OFF}: it has fewer peaks than it announces"
        yield record


def _lacks_peaks(peaks: _PeakList) -> bool:
    stated = stated_count(peaks.fields) or 0
    try:
        return stated > len(peaks.lines) and stated > len(text_scan(peaks.lines, peaks.fields).load().mz)
    except ValueError:
        return False  # past the limit on points, which is reported instead


MSP = SpectrumFormat(
    "MSP",
    (".msp", ".mat", ".nist"),
    pattern(r"^[ \t]*(?:num[ _]?peaks|pk\$num_peak|precursor[ _]?m/?z)[ \t]*[:=]").search,
    read_msp,
)
