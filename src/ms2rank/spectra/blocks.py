"""Join the blocks of each feature into one record, and keep apart the ions that only share an id."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.spool import Spool
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.fields import number_in
from ms2rank.spectra.ion import ion_of
from ms2rank.spectra.record import SpectrumRecord
from ms2rank.spectra.resolution import is_nominal_analyser, rounding_of
from ms2rank.spectra.retention import LONGEST_MEDIAN_MINUTES, retention_seconds, unitless_time
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA

_NO_FEATURE = "-1"  # MZmine gives this id to every entry of a library, such as MSnLib.


def join_features(records: Iterator[SpectrumRecord]) -> Iterator[SpectrumRecord]:
    """Yield one record for each feature, at the place of its first block.

    A feature's blocks can be anywhere, so all that follows the first feature id is set aside on disk.
    """
    runs = _runs(records)
    for first in runs:
        if "feature_id" in first[0].fields:
            break
        yield first[0]
    else:
        return
    places: dict[str | int, list[int]] = {}
    with Spool[list[SpectrumRecord]]() as shelf:
        failure = None
        try:
            for run in chain([first], runs):
                places.setdefault(run[0].fields.get("feature_id", len(places)), []).append(shelf.append(run))
        except InputError as error:
            failure = error
        for own in places.values():
            yield from ions_of([block for place in own for block in shelf.at(place)])
        if failure:
            raise failure


def _runs(records: Iterator[SpectrumRecord]) -> Iterator[list[SpectrumRecord]]:
    """Adjacent records with one feature id. A failure to read comes after the run that it interrupts."""
    run: list[SpectrumRecord] = []
    try:
        for index, record in enumerate(records):
            record.native_id = record.native_id or f"index={index}"
            if record.fields.get("feature_id") == _NO_FEATURE and stated_structure(record):
                del record.fields["feature_id"]
            feature = record.fields.get("feature_id")
            if run and (feature is None or feature != run[0].fields.get("feature_id")):
                yield run
                run = []
            run.append(record)
    except InputError:
        if run:
            yield run
        raise
    if run:
        yield run


KEPT_APART = (
    "other blocks have this id but another precursor, polarity, time or structure, and were kept apart"
)
TAKEN_AS_MS1 = "a block with no MS level was taken as MS1, because of its peaks above the precursor"

_SAME_PRECURSOR = Tolerance(ppm=30.0, da=0.01)  # two weak scans of one ion can differ this much
_LONGEST_GAP_SECONDS = 30.0  # between two scans of one chromatographic peak, in any of the samples
_USUAL_PEAK_SECONDS = 15.0  # merging over a longer time gets a note
_ISOTOPES_REACH_DA = 4.5


@dataclass
class _Ion:
    """A record, with what tells its ion from another. Any of that can be unknown."""

    record: SpectrumRecord
    mz: float | None
    tolerance_da: float
    polarity: int
    times: tuple[float, float] | None
    """The first and the last, in seconds."""

    @classmethod
    def of(cls, block: SpectrumRecord) -> Self:
        fields = block.fields
        mz = number_in(fields.get("precursor_mz", ""))
        mz = mz if mz and np.isfinite(mz) else None
        tolerance_da = max(float(_SAME_PRECURSOR.at(mz)), rounding_of(mz)) if mz else 0.0
        if is_nominal_analyser(fields.get("instrument_type", "")):
            tolerance_da = LOW_RESOLUTION_DA
        polarity = 0
        with suppress(ValueError):  # it is reported when the record is interpreted
            polarity = ion_of(fields, 0).polarity
        time = unitless_time(fields)
        if time is None or time <= LONGEST_MEDIAN_MINUTES:
            time, _ = retention_seconds(fields)
        return cls(block, mz, tolerance_da, polarity, None if time is None else (time, time))

    def has_precursor_of(self, other: Self) -> bool:
        if self.polarity * other.polarity < 0:
            return False
        if len({stated_structure(self.record), stated_structure(other.record)} - {""}) > 1:
            return False
        return not (self.mz and other.mz) or abs(self.mz - other.mz) <= max(
            self.tolerance_da, other.tolerance_da
        )

    def seconds_from(self, other: Self) -> float:
        if not (self.times and other.times):
            return 0.0
        return max(self.times[0] - other.times[1], other.times[0] - self.times[1], 0.0)

    def take(self, other: Self) -> None:
        self.record.fields = other.record.fields | self.record.fields
        self.record.scans += other.record.scans
        self.record.notes += other.record.notes
        if other.times and _has_level(other.record, 2):
            times = (*(self.times or ()), *other.times)
            self.times = min(times), max(times)


def stated_structure(record: SpectrumRecord) -> str:
    return record.fields.get("smiles") or record.fields.get("inchi", "")


def ions_of(blocks: list[SpectrumRecord]) -> list[SpectrumRecord]:
    """One record for each ion. Some exporters give every block one id, and joined files reuse theirs."""
    if len(blocks) == 1:
        return blocks
    _mark_unlabelled_ms1(blocks)
    records: list[SpectrumRecord] = []
    ions: list[_Ion] = []
    by_nominal_mz: defaultdict[int, list[_Ion]] = defaultdict(list)  # This spares comparing all pairs.
    for block in sorted(blocks, key=lambda block: not _has_level(block, 2)):
        if block.problem:
            records.append(block)
            continue
        ion = _Ion.of(block)
        nominal = round(ion.mz or 0)
        near = [other for key in (nominal - 1, nominal, nominal + 1, 0) for other in by_nominal_mz[key]]
        if owner := _owner(ion, near if ion.mz else ions[-1:], ions):
            owner.take(ion)
        else:
            records.append(block)
            ions.append(ion)
            by_nominal_mz[nominal].append(ion)
    for ion in ions:
        ion.record.notes += (KEPT_APART,) if len(ions) > 1 else ()
        if ion.times and ion.times[1] - ion.times[0] > _USUAL_PEAK_SECONDS:
            ion.record.notes += (
                f"blocks from {ion.times[0]:.0f} to {ion.times[1]:.0f} s share this id, and were merged",
            )
    return records


def _owner(block: _Ion, near: list[_Ion], ions: list[_Ion]) -> _Ion | None:
    """The ion that a block belongs to, if there is one yet."""
    if all(scan.level > 2 for scan in block.record.scans):  # the precursor of an MS3 scan is a fragment
        return min(ions, key=block.seconds_from, default=None)
    nearest = min(filter(block.has_precursor_of, near), key=block.seconds_from, default=None)
    if nearest is None or (len(ions) == 1 and not _has_level(block.record, 2)):
        return nearest  # MS1 is taken at the top of a peak, which can be far from a scan of its tail
    return nearest if block.seconds_from(nearest) <= _LONGEST_GAP_SECONDS else None


def _has_level(block: SpectrumRecord, level: int) -> bool:
    return any(scan.level == level for scan in block.scans)


def _mark_unlabelled_ms1(blocks: list[SpectrumRecord]) -> None:
    """A block with no level counts as MS2, which would pour a whole MS1 scan into the fragments."""
    fragment_blocks = [block for block in blocks if len(block.scans) == 1 and _has_level(block, 2)]
    unlabelled = [block for block in fragment_blocks if not {"level", "spectrum_type"} & block.fields.keys()]
    others_are_labelled = len(unlabelled) < len(fragment_blocks)
    surveys = [block for block in unlabelled if _looks_like_ms1(block, others_are_labelled)]
    if len(surveys) < len(fragment_blocks):
        for block in surveys:
            block.scans[0].level = 1
            block.notes += (TAKEN_AS_MS1,)


def _looks_like_ms1(block: SpectrumRecord, others_are_labelled: bool) -> bool:
    """Whether it has the precursor and, above it, most of its intensity.

    Beside a block that is labelled MS2, it is enough that the precursor has an isotope peak, and that
    no fragment is taller.
    """
    try:
        mz, intensity, _ = block.scans[0].load()
        charge = max(ion_of(block.fields, 0).charge, 1)
    except ValueError:
        return False
    precursor_mz = number_in(block.fields.get("precursor_mz", "")) or 0.0
    above = mz - precursor_mz
    if not (np.abs(above) <= _SAME_PRECURSOR.at(precursor_mz)).any():
        return False
    if intensity[mz > charge * precursor_mz + _ISOTOPES_REACH_DA].sum() > intensity.sum() / 2:
        return True
    has_isotope = ((above > 0.3) & (above < _ISOTOPES_REACH_DA)).any()
    return bool(others_are_labelled and has_isotope and above[intensity.argmax()] > -0.3)
