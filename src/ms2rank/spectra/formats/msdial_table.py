"""MS-DIAL's alignment and peak tables. Each row is a feature, with its spectra in cells."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.text import read_lines
from ms2rank.spectra.exporter_notes import MSDIAL
from ms2rank.spectra.fields import add_field, field_name, letters_of, number_in
from ms2rank.spectra.formats.base import SpectrumFormat
from ms2rank.spectra.formats.cells import DELIMITERS, cells_of, whole_rows
from ms2rank.spectra.peak_text import parse_peaks
from ms2rank.spectra.record import MAX_POINTS, Scan, SpectrumRecord

_MAX_ROWS_ABOVE_HEADER = 30  # MS-DIAL writes four or five, and users add titles
_ID_COLUMNS = ("alignmentid", "peakid")
_MS2_COLUMNS = ("msmsspectrum",)
_MS1_COLUMNS = ("ms1isotopicspectrum", "ms1isotopes")
_OWN_KEYS = {"mz": "precursor m/z", "title": "name"}  # of direct infusion, and of MS-DIAL 4's peak table
_STATISTICS = ("average", "stdev")  # the row above the header has these words over columns that are no sample


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    keys: dict[int, str]
    """The columns that hold fields."""
    ms2: int | None
    ms1: int | None
    samples: tuple[int, ...]


def read_msdial_table(path: Path) -> Iterator[SpectrumRecord]:
    lines = read_lines(path)
    layout = _find_layout(lines)
    if layout is None or layout.ms2 is None:
        raise InputError(
            f"{path}: this MS-DIAL table has no column 'MS/MS spectrum'; export it with spectra, or as MSP"
        )
    for row in whole_rows(lines):
        cells = cells_of(row, layout.delimiter)
        if _is_feature(cells, layout, layout.ms2) and not row.startswith("#"):
            yield _record(cells, layout, layout.ms2)


def _find_layout(lines: Iterable[str]) -> _Layout | None:
    """Read up to and including the header."""
    above = ""
    for line in islice(lines, _MAX_ROWS_ABOVE_HEADER + 1):
        if any(name in letters_of(line[:2000]) for name in (*_ID_COLUMNS, *_MS2_COLUMNS)):
            for delimiter in DELIMITERS:
                if layout := _layout(cells_of(line, delimiter), cells_of(above, delimiter), delimiter):
                    return layout
        above = line if line.strip() else above
    return None


def _layout(header: list[str], above: list[str], delimiter: str) -> _Layout | None:
    names = [letters_of(cell) for cell in header]
    ms2, ms1 = (
        next((column for column, name in enumerate(names) if name in wanted), None)
        for wanted in (_MS2_COLUMNS, _MS1_COLUMNS)
    )
    keys = {column: key for column, name in enumerate(names) if field_name(key := _OWN_KEYS.get(name, name))}
    if "precursor_mz" not in map(field_name, keys.values()):
        return None
    if ms2 is None and not any(name in _ID_COLUMNS for name in names):
        return None
    samples: tuple[int, ...] = ()
    if ms2 is not None and "alignmentid" in names:
        statistics = {column for column, cell in enumerate(above) if cell.lower() in _STATISTICS}
        taken = {*keys, *statistics, ms1}
        samples = tuple(c for c in range(ms2 + 1, len(names)) if names[c] and c not in taken)
        # Each sample has its batch above its name, and a column that the user added has not.
        samples = tuple(column for column in samples if _cell(above, column)) or samples
    return _Layout(delimiter, keys, ms2, ms1, samples)


def _is_feature(cells: list[str], layout: _Layout, ms2: int) -> bool:
    """A row of units, or the header of a second table, has no number for an id, an m/z or a peak."""
    columns = [
        column for column, key in layout.keys.items() if field_name(key) in ("feature_id", "precursor_mz")
    ]
    return any(number_in(_cell(cells, column)) is not None for column in (*columns, ms2))


def _record(cells: list[str], layout: _Layout, ms2: int) -> SpectrumRecord:
    fields = {"exporter": MSDIAL}
    for column, key in layout.keys.items():
        add_field(fields, key, _cell(cells, column))
    if "feature_id" in fields:  # pandas writes the id 7 as 7.0 once a column has a gap
        fields["feature_id"] = fields["feature_id"].removesuffix(".0")
    if layout.samples:
        sizes = (number_in(_cell(cells, column)) for column in layout.samples)
        fields["sample_intensities"] = "\t".join("nan" if size is None else f"{size:.7g}" for size in sizes)
    scans = [Scan(partial(parse_peaks, _peak_lines(_cell(cells, ms2))))]
    if layout.ms1 is not None:
        scans.append(
            Scan(partial(parse_peaks, _peak_lines(_cell(cells, layout.ms1))), 1, isotope_pattern=True)
        )
    return SpectrumRecord(fields, scans, problem=_problem(cells, ms2))


def _problem(cells: list[str], ms2: int) -> str:
    if len(cells) <= ms2:
        return "the row ends before its MS/MS spectrum"
    return "" if _peak_lines(cells[ms2]) else "the feature has no MS/MS spectrum"


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _peak_lines(cell: str) -> list[str]:
    """Alignment tables write `69.04:40 83.06:55`, and MS-DIAL 5's peak tables `69.04 40;83.06 55`."""
    if ":" in cell:
        return [pair.replace(":", " ") for pair in cell.replace(";", " ").split(maxsplit=MAX_POINTS)]
    return (
        [pair.strip() for pair in cell.split(";", MAX_POINTS) if pair.strip()] if cell[:1].isdigit() else []
    )


def _recognises(head: str) -> bool:
    return _find_layout(head.splitlines()) is not None


MSDIAL_TABLE = SpectrumFormat(
    "MS-DIAL table", (".msdial", ".mdalign", ".mdpeak"), _recognises, read_msdial_table
)
