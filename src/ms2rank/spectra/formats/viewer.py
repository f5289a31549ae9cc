"""Spectra copied or exported from a vendor's viewer: a few lines about the scan, then a table of peaks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.text import read_lines
from ms2rank.spectra.fields import add_field, letters_of, level_of, number_in
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.formats.cells import DELIMITERS, cells_of
from ms2rank.spectra.formats.peak_list import MAX_COLUMNS
from ms2rank.spectra.formats.raw import analyser_of, isolation_of
from ms2rank.spectra.peak_text import add_peak_line, parse_peaks
from ms2rank.spectra.record import Scan, SpectrumRecord
from ms2rank.spectra.scan_titles import fields_in_title

_MAX_HEADING_LINES = 30
_LONGEST_HEADING_CHARACTERS = 1000
# Column names without their punctuation, the best first.
_MZ_COLUMNS = (
    *("mz", "mzda", "masscharge", "masschargeda", "xthompsons", "xthomsons", "xmasstocharge"),
    *("centerx", "centroidmass", "measmz", "observedmz", "mass", "massda"),
)
_INTENSITY_COLUMNS = (
    *("intensity", "intensitycps", "intensitycounts", "i", "int", "intens", "abund", "abundance", "ycounts"),
    *("height", "heightcps", "counts", "area", "relative", "relativeintensity"),
)
_INDEX_COLUMNS = ("", "point", "no", "index", "peak")  # Bruker's is named "#"
# A table with one of these lists features or compounds, and no peaks of one spectrum.
_OTHER_TABLES = re.compile(r"(?:row|average)?(?:rt|retention|time).*|.*(?:smiles|inchi).*|name|.*id")

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_SCAN = pattern(r"\bScan ?#:?\s*(\d+)|(?<![\w#])#(\d+)\b|\b(\d+) \(\d+[.,]\d+\)")
_MINUTES = pattern(rf"\bRT:\s*{_NUMBER}|{_NUMBER}(?: ?(?:-|to) ?[\d.,]+)? ?min\b|\b\d+ \((\d+[.,]\d+)\)")
_POINT_COUNT = pattern(r"\bData points:\s*(\d+)")
_THERMO_ANALYSER = pattern(r"\b(?:FT|IT|AST)MS\b")
_TWO_NUMBERS = re.compile(r'\d[\d.,eE+]*[\s;,"|]+\d[\d.eE+]*(?:[\s;,"|]|$)(?!\(\d)')
_ONE_NUMBER = re.compile(r'\d[\d.eE+]*(?:[\t;,"|]|$)|\d+\.\d+ ')


@dataclass(frozen=True)
class _Columns:
    delimiter: str
    """Empty for columns that spaces part."""
    mz: int
    intensity: int
    count: int

    @property
    def make_a_bare_list(self) -> bool:
        return self.count == 2 or ((self.mz, self.intensity) == (0, 1) and self.count <= MAX_COLUMNS)

    def peak_in(self, line: str) -> str:
        """The two cells that make a peak, as a line of their own."""
        cells = cells_of(line, self.delimiter) if self.delimiter else line.split()
        if max(self.mz, self.intensity) < len(cells):
            return f"{cells[self.mz] or '?'}\t{cells[self.intensity] or '?'}"
        return line.strip() if (self.mz, self.intensity) == (0, 1) else "?"


@dataclass
class _Copy:
    heading: list[str] = field(default_factory=list)
    columns: _Columns | None = None
    peaks: list[str] = field(default_factory=list)

    @property
    def has_title(self) -> bool:
        return bool(self.heading and fields_in_title(" ".join(self.heading)))

    def add_heading(self, line: str) -> None:
        if columns := _columns(line):
            self.columns = columns
        else:
            self.heading.append(" ".join(line[:_LONGEST_HEADING_CHARACTERS].strip("\"',; \t").split()))

    def record(self) -> SpectrumRecord:
        heading = " ".join(self.heading)
        fields = fields_in_title(heading)
        for expression, key in ((_SCAN, "scan"), (_MINUTES, "rt in minutes")):
            if found := expression.search(heading):
                add_field(fields, key, found[found.lastindex or 0])
        if analyser := _THERMO_ANALYSER.search(heading):
            add_field(fields, "instrument type", analyser_of(analyser[0].upper(), []))
        count = _POINT_COUNT.search(heading)
        scan = Scan(partial(parse_peaks, self.peaks, int(count[1]) if count else None), level_of(fields))
        # The heading has the instrument's setting, which `--precursor-mz` may improve on.
        target_mz = number_in(fields.pop("precursor_mz", ""))
        return SpectrumRecord(fields, [scan], isolation=isolation_of(target_mz, None, None))


def read_viewer(path: Path) -> Iterator[SpectrumRecord]:
    """Several copies may follow one another, each under its own heading."""
    copy, following = _Copy(), _Copy()
    for text in read_lines(path):
        if not (line := text.strip("\"',; \t")):
            continue
        if not _is_row(line, in_table=bool(copy.peaks or following.columns)):
            following.add_heading(text)
            if len(following.heading) > _MAX_HEADING_LINES:
                raise InputError(f"{path}: more than {_MAX_HEADING_LINES} lines in a row are not peaks")
            continue
        if following.columns or following.has_title:
            if copy.peaks:
                yield copy.record()
            copy = following
        elif copy.peaks:  # words among the rows, such as a spreadsheet's error, count as unreadable peaks
            copy.peaks += ["?" for remark in following.heading if not remark.startswith("# ")]
        following = _Copy()
        add_peak_line(copy.peaks, copy.columns.peak_in(text) if copy.columns else text.strip(",; \t"))
    if copy.peaks:
        yield copy.record()
    if following.has_title:
        yield following.record()


def _is_row(line: str, in_table: bool) -> bool:
    """Headings can start with a digit too, as the names of data files often do."""
    line = line[:_LONGEST_HEADING_CHARACTERS]
    return bool(_TWO_NUMBERS.match(line)) or (in_table and bool(_ONE_NUMBER.match(line)))


def _columns(line: str) -> _Columns | None:
    """The columns, if this line is the header of a table of peaks."""
    line = line[:_LONGEST_HEADING_CHARACTERS]
    for delimiter in (*DELIMITERS, ""):
        cells = cells_of(line, delimiter) if delimiter else line.replace(" %", "%").split()
        names = ["relative" if "%" in cell else letters_of(cell) for cell in cells]
        mz, intensity = (
            next((names.index(name) for name in wanted if name in names), None)
            for wanted in (_MZ_COLUMNS, _INTENSITY_COLUMNS)
        )
        if mz == 1 and intensity is None and delimiter and names[0] in _INDEX_COLUMNS:
            intensity = 2
        if mz is not None and intensity is not None:
            is_other_table = any(map(_OTHER_TABLES.fullmatch, names))
            return (
                None if is_other_table else _Columns(delimiter, mz, intensity, len(list(filter(None, names))))
            )
    return None


def _recognises(head: str) -> bool:
    """A scan's title above the peaks, or a header that shows them to be more than a bare list."""
    copy = _Copy()
    for text in head.splitlines()[: 2 * _MAX_HEADING_LINES]:
        if _is_row(text.strip("\"',; \t"), in_table=copy.columns is not None):
            return copy.has_title or (copy.columns is not None and not copy.columns.make_a_bare_list)
        copy.add_heading(text)
    return False


VIEWER = SpectrumFormat("spectrum copied from a viewer", (), _recognises, read_viewer)
