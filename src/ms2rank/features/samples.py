"""The sample sheet, which tells blanks and QCs from samples, and what the blanks say of a feature."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.errors import InputError, warn_once
from ms2rank.base.types import Floats
from ms2rank.features.matching import RowFinder, Sought
from ms2rank.features.table import MAX_ROWS_ABOVE_HEADER, FeatureTable, table_lines
from ms2rank.spectra.fields import letters_of
from ms2rank.spectra.formats.cells import DELIMITERS, cells_of

BACKGROUND_RATIO = 3.0
"""A feature is background unless the samples have at least this many times as much as the blanks."""
MAX_RATIO = 1e6
"""That of a feature which the blanks lack."""

# Headers, by their letters and without GNPS's prefix. Of several in one sheet, the first here counts.
_RUN_HEADERS = (
    *("filename", "filenames", "file", "rawdatafile", "rawfile", "datafile", "filepath", "run", "runname"),
    *("samplename", "sample", "sampleid", "name"),
)
_KIND_HEADERS = ("sampletype", "type", "filetype", "samplekind", "kind", "role")
_GROUP_HEADERS = (
    *("group", "samplegroup", "class", "classid", "sampleclass"),
    *("condition", "treatment", "sourcetaxon"),
)
_ATTRIBUTE = "attribute"
_BLANK = re.compile(r"(?<![a-z])(?:bk|blk)(?![a-z])|(?<!non)(?<!non.)(?<!not.)blanks?(?![a-z])|^solvent$")
_QC = re.compile(r"(?<![a-z])(?:qcs?|pool(?:ed)?|quality.?control)(?![a-z])|^qc|qc$")
_ENDINGS = re.compile(
    r"(?:\.(?:mzml|mzxml|raw|d|wiff2?|lcd|abf|cdf|gz))*(?: filtered)?(?: peak (?:area|height))?$"
)
_NO_VALUE = frozenset(("", "na", "n/a", "nan", "none", "null", "-"))


class Kind(StrEnum):
    SAMPLE = "sample"
    BLANK = "blank"
    QC = "QC"


class Sample(NamedTuple):
    kind: Kind = Kind.SAMPLE
    group: str = ""


@dataclass(frozen=True)
class Blanks:
    """Places among a feature's intensities."""

    blanks: list[int]
    groups: list[list[int]]

    @staticmethod
    def among(samples: Sequence[Sample]) -> "Blanks | None":
        """QCs stand in where there are no samples."""
        compared = Kind.SAMPLE if any(each.kind is Kind.SAMPLE for each in samples) else Kind.QC
        groups: dict[str, list[int]] = {}
        for place, sample in enumerate(samples):
            if sample.kind is compared:
                groups.setdefault(sample.group, []).append(place)
        blanks = [place for place, sample in enumerate(samples) if sample.kind is Kind.BLANK]
        return Blanks(blanks, list(groups.values())) if blanks and groups else None

    def ratio(self, intensities: Floats) -> float | None:
        """The mean of the group that has most over the mean of the blanks, so that no group dilutes another.

        `None` where either is unknown, or both are 0.
        """
        blank = _mean(intensities[self.blanks])
        means = [mean for group in self.groups if (mean := _mean(intensities[group])) is not None]
        if blank is None or not means or not (blank > 0 or max(means) > 0):
            return None
        return float(f"{min(max(means) / blank, MAX_RATIO) if blank > 0 else MAX_RATIO:.4g}")


def is_background(ratio: float | None) -> bool:
    return ratio is not None and ratio < BACKGROUND_RATIO


def background_note(ratio: float | None) -> str:
    return f"background: the samples have only {ratio:.2g} times as much as the blanks"


class _Row(NamedTuple):
    id: str
    mz: float
    time: float
    ratio: float | None


class BlankRatios:
    """Of the rows of a feature table."""

    def __init__(self, table: FeatureTable, blanks: Blanks | None) -> None:
        rows = (
            _Row(row.id, row.mz, row.retention_time, blanks.ratio(row.intensities) if blanks else None)
            for row in table.rows()
        )
        self._rows = sorted(rows, key=lambda row: row.mz)
        self._finder = RowFinder(self._rows)

    def of(self, feature: Sought) -> float | None:
        return None if (place := self._finder.place_of(feature)) is None else self._rows[place].ratio


def samples_in(record: Mapping[str, Any]) -> list[Sample]:
    """What `SampleSheet.described` put into a run's record, if anything."""
    return [Sample(Kind(each["type"]), each["group"]) for each in record.get("samples", ())]


def _mean(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None


@dataclass(frozen=True)
class SampleSheet:
    path: Path
    listed: dict[str, Sample]
    """By each run's `_key`."""

    @staticmethod
    def read(path: Path) -> "SampleSheet":
        """Raises `InputError`."""
        header, rows = _table(path)
        names = [letters_of(cell).removeprefix(_ATTRIBUTE) for cell in header]
        run, kind, group = (
            next((names.index(name) for name in known if name in names), None)
            for known in (_RUN_HEADERS, _KIND_HEADERS, _GROUP_HEADERS)
        )
        assert run is not None
        others = [place for place, name in enumerate(names) if name and name not in _RUN_HEADERS]
        if kind is None:  # GNPS leaves the names of attributes to the user
            kind = next((at for at in others if any(_kind(row[at]) is Kind.BLANK for row in rows)), group)
        if group is None:
            attributes = [at for at in others if letters_of(header[at]).startswith(_ATTRIBUTE) and at != kind]
            group = next(iter(attributes), kind)
        listed: dict[str, Sample] = {}
        for row in rows:
            stated, label = ("" if place is None else row[place] for place in (kind, group))
            sample = Sample(_kind(stated), "" if label.lower() in _NO_VALUE else label)
            if row[run] and listed.setdefault(_key(row[run]), sample) != sample:
                raise InputError(f"{path}: {row[run]} is listed twice, with different types or groups")
        return SampleSheet(path, listed)

    def samples(self, runs: Sequence[str]) -> list[Sample]:
        """An unlisted run counts as a sample, with a warning. Raises `InputError` if none is listed."""
        if len(absent := [run for run in runs if _key(run) not in self.listed]) == len(runs):
            example = f", such as {runs[0]}" if runs else "; the feature table has no columns of samples"
            raise InputError(f"{self.path}: the sample sheet lists none of the runs{example}")
        if absent:
            warn_once(
                f"{self.path}: {len(absent)} run(s) are not in the sample sheet, and count as samples; "
                f"the first is {absent[0]}"
            )
        return [self.listed.get(_key(run), Sample()) for run in runs]

    def blanks(self, runs: Sequence[str]) -> Blanks | None:
        """`None`, with a warning, if there is nothing to compare."""
        samples = self.samples(runs)
        if (blanks := Blanks.among(samples)) is None:
            which = "every" if samples[0].kind is Kind.BLANK else "no"
            warn_once(f"{self.path}: {which} run is of the type blank, so no feature gets a blank ratio")
        return blanks

    def described(self, runs: Sequence[str]) -> list[dict[str, Any]]:
        """For the record."""
        samples = zip(runs, self.samples(runs), strict=True)
        return [{"run": run, "type": each.kind.value, "group": each.group} for run, each in samples]


def _table(path: Path) -> tuple[list[str], list[list[str]]]:
    """The header, and the rows below it with as many cells."""
    lines = list(table_lines(path, "sample sheet"))
    for number, line in enumerate(lines[: MAX_ROWS_ABOVE_HEADER + 1]):
        for delimiter in DELIMITERS:
            header = cells_of(line, delimiter)
            if sum(map(bool, header)) > 1 and any(letters_of(cell) in _RUN_HEADERS for cell in header):
                rows = (cells_of(each, delimiter) for each in lines[number + 1 :])
                return header, [row + [""] * (len(header) - len(row)) for row in rows if row != header]
    raise InputError(
        f"{path}: no sample sheet was found; it needs a column 'filename', and 'sample_type' or 'group'"
    )


def _kind(stated: str) -> Kind:
    words = unicodedata.normalize("NFKC", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", stated)).lower()
    return Kind.BLANK if _BLANK.search(words) else Kind.QC if _QC.search(words) else Kind.SAMPLE


def _key(run: str) -> str:
    """A sheet may name the vendor's file and the table the converted one, with or without its folder."""
    name = re.split(r"[/\\]", unicodedata.normalize("NFKC", run).strip().rstrip("/\\"))[-1]
    return _ENDINGS.sub("", name.removeprefix("'").casefold(), count=1)
