"""Read a table of standards or suspects: names, each with a structure, a formula or a mass, and a time."""

import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from ms2rank.base.errors import warn_about
from ms2rank.base.resources import data_table
from ms2rank.base.text import format_suffix, read_lines
from ms2rank.chem import sdf
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.structure import StructureError
from ms2rank.compounds.formats.cells import ABSENT, clean_label, number_in
from ms2rank.compounds.formats.columns import Columns, find_columns
from ms2rank.compounds.formats.delimited import numbered_rows
from ms2rank.compounds.formats.reading import is_sdf
from ms2rank.compounds.formats.record import StructureRecord, to_compound
from ms2rank.compounds.formats.rows import MAX_ROWS_ABOVE_HEADER
from ms2rank.compounds.formats.sdf import sdf_record
from ms2rank.compounds.formats.xlsx import WORKBOOK_SUFFIXES, sheets_of
from ms2rank.libraries.targets import Target
from ms2rank.libraries.undrawn import INCHIKEY, undrawn
from ms2rank.spectra.fields import field_name, letters_of, polarity_of
from ms2rank.spectra.formats.cells import DELIMITERS, cells_of
from ms2rank.spectra.resolution import rounding_of
from ms2rank.spectra.retention import LONGEST_MEDIAN_MINUTES, TIME_FIELDS, retention_seconds, unitless_time

WHAT_A_TABLE_NEEDS = "a column `name`, and one of `smiles`, `inchi`, `formula`, `mz` or `mass`"

_MASSES = ("formula", "precursor_mz", "neutral_mass")
_FIELDS = ("name", "adduct", "polarity", "inchikey", *_MASSES, *TIME_FIELDS)
_UNIT = re.compile(r"(.+?)(?:in)?(min|mins|minutes|s|sec|secs|seconds|da|u|amu)")
_FIRST_BLOCK = re.compile("[A-Z]{14}")
_LONGEST_HEADER = 100_000  # characters


class Entry(NamedTuple):
    """What one row, or one record without a spectrum, says."""

    record: StructureRecord
    fields: dict[str, str]
    """By the names of `spectrum_keys.tsv`."""

    @property
    def has_time(self) -> bool:
        return any(name in self.fields for name in TIME_FIELDS)


class _Header(NamedTuple):
    columns: Columns
    fields: dict[str, int]
    cells: Sequence[str]


def read_entries(path: Path) -> list[Entry] | None:
    """None for a file that is no such table. Raises `InputError`."""
    if is_sdf(path):
        return list(sdf_entries(path))
    if format_suffix(path) in WORKBOOK_SUFFIXES:
        sheets = [found for rows in sheets_of(path) if (found := _of_sheet(rows)) is not None]
        return [entry for sheet in sheets for entry in sheet] if sheets else None
    lines = enumerate(read_lines(path), 1)
    for _, line in islice(lines, MAX_ROWS_ABOVE_HEADER + 1):
        readings = ((_header(cells_of(line[:_LONGEST_HEADER], each)), each) for each in DELIMITERS)
        if headers := [(header, delimiter) for header, delimiter in readings if header]:
            header, delimiter = max(headers, key=lambda pair: len(pair[0].cells))
            return list(_entries(numbered_rows(lines, delimiter, header.columns, len(header.cells)), header))
    return None


def sdf_entries(path: Path) -> Iterator[Entry]:
    """An SDF's fields are its columns."""
    for entry in sdf.read_entries(path):
        cells = ((_field_of(header), entry.lines[start].strip()) for header, start in entry.fields()[::-1])
        yield Entry(
            sdf_record(entry), {name: cell for name, cell in cells if name in _FIELDS and cell not in ABSENT}
        )


def _of_sheet(rows: Iterator[tuple[int, list[str]]]) -> list[Entry] | None:
    header = next(
        filter(None, (_header(cells) for _, cells in islice(rows, MAX_ROWS_ABOVE_HEADER + 1))), None
    )
    return list(_entries(rows, header)) if header else None


def _header(cells: Sequence[str]) -> _Header | None:
    columns = find_columns(tuple(cells))
    fields = {_field_of(cell): place for place, cell in reversed(list(enumerate(cells)))}
    fields = {name: place for name, place in fields.items() if name in _FIELDS}
    if not columns.names and "name" in fields:
        columns = columns._replace(names=(fields["name"],))
    has_mass = any(name in fields for name in (*_MASSES, "inchikey"))
    is_header = columns.structures or (has_mass and (columns.names or columns.ids))
    return _Header(columns, fields, cells) if is_header else None


@lru_cache
def _field_of(header: str) -> str:
    def known(letters: str) -> str:
        return _further_headers().get(letters) or field_name(letters)

    if (field := known(letters := letters_of(header))) or not (unit := _UNIT.fullmatch(letters)):
        return field
    if (field := known(unit[1])) in TIME_FIELDS:
        return {"m": "retention_minutes", "s": "retention_seconds"}.get(unit[2][0], "")
    return field if field in _MASSES else ""


def _entries(rows: Iterable[tuple[int, list[str]]], header: _Header) -> Iterator[Entry]:
    width = len(header.cells)
    for line, cells in rows:
        cells = [cell.strip(" ") for cell in cells] + [""] * (width - len(cells))
        fields = {
            name: cell for name, at in header.fields.items() if (cell := cells[at].strip()) not in ABSENT
        }
        fields |= {name: normalize("NFKC", cell) for name, cell in fields.items() if name != "formula"}
        record = header.columns.record(cells, line)
        says_what = record.text or any(name in fields for name in _MASSES)
        is_comment = cells[0].startswith("# " if says_what else "#")  # A name may be "#12".
        is_comment |= cells[0].lower() == "total"
        if cells[:width] == list(header.cells) or is_comment or not (says_what or record.id):
            continue
        if any(cells[width:]):  # Its cells may have slipped, as a decimal comma between commas makes them.
            fields = {"problem": "more cells than the header has"}
        if key := INCHIKEY.search(" ".join(cells)):
            fields["inchikey"] = key[0]
        elif not _FIRST_BLOCK.fullmatch(fields.get("inchikey", "")):
            fields.pop("inchikey", None)
        yield Entry(record, fields)


def targets_of(path: Path, entries: Sequence[Entry]) -> list[Target]:
    """What cannot be used is counted in a warning."""
    unitless = [time for each in entries if (time := unitless_time(each.fields))]
    are_seconds = bool(unitless) and statistics.median(unitless) > LONGEST_MEDIAN_MINUTES
    targets, counts, first = [], Counter[str](), dict[str, StructureRecord]()
    for entry in entries:
        problems: list[str] = []
        if target := _target(entry, problems):
            targets.append(_with_ion_and_time(target, entry, are_seconds, problems))
        for problem in problems:
            counts[problem] += 1
            first.setdefault(problem, entry.record)
    for problem, record in first.items():
        where = f"{record.id[:60]!r}" + (f" on line {record.position}" if record.position else "")
        warn_about(path, f"{counts[problem]:,} of {len(entries):,} {problem}; the first is {where}")
    return targets


def _target(entry: Entry, problems: list[str]) -> Target | None:
    """By the best that the entry has: its structure, its formula, a mass, or else its InChIKey."""
    record, fields = entry
    name, key = record.name or record.id, fields.get("inchikey", "")
    if "problem" in fields:
        problems.append(f"entries were left out, since they have {fields['problem']}")
        return None
    if record.text:
        try:
            compound = to_compound(record)
            return replace(
                Target.of(name or compound.id, compound.structure, compound.id), known=record.known
            )
        except StructureError:
            problems.append("structures cannot be used")
    if "formula" in fields:
        try:
            return Target.of(
                name or clean_label(fields["formula"]), undrawn(fields["formula"], key), record.id
            )
        except ValueError:
            problems.append("formulas cannot be read")
    mz, mass = (number_in(fields.get(each, ""), True) for each in ("precursor_mz", "neutral_mass"))
    if name and (given := mz or mass) and given > 0:
        return Target(name, None, key[:14], record.id, None if mz else mass, mz or None, rounding_of(given))
    if key:
        return Target(name or key, key=key[:14], id=record.id)
    problems.append("entries were left out, since they have no usable structure, formula or mass")
    return None


def _with_ion_and_time(target: Target, entry: Entry, are_seconds: bool, problems: list[str]) -> Target:
    fields, polarity = entry.fields, polarity_of(entry.fields.get("polarity", ""))
    target = replace(target, polarity=polarity)
    if "adduct" in fields:
        try:
            adduct = parse_adduct(fields["adduct"], polarity)
            # A permanent cation's [M]+ is the [M+H]+ of its neutral formula.
            own = (
                adduct.with_hydrogens(target.structure.charge)
                if target.structure and not adduct.change
                else adduct
            )
            target = replace(target, adducts=(own,))
        except ValueError:
            problems.append("adducts cannot be read, so the usual ones are tried")
    time = retention_seconds(fields)[0]
    if unitless := unitless_time(fields):
        time = unitless * (1 if are_seconds else 60)
    if time is None and entry.has_time:
        problems.append("times cannot be read")
    # Lists write 0 for a time that was not measured.
    return replace(target, times=(time,)) if time else target


@cache
def _further_headers() -> dict[str, str]:
    return {letters_of(row["header"]): row["field"] for row in data_table("target_headers.tsv")}
