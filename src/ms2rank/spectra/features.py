"""Join the blocks of each feature, wherever they are in the file, in flat memory."""

import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO

from ms2rank.base.errors import InputError
from ms2rank.spectra.fields import number_in
from ms2rank.spectra.ion import ion_of
from ms2rank.spectra.record import Record

_SAME_PRECURSOR_DA = 0.5

Reading = Callable[[], Iterator[Record]]


def join_features(read: Reading) -> Iterator[Record]:
    """Yield one record for each feature, at the place of its first block. `read` starts a pass over the file.

    The first feature id triggers a second pass, which sets aside on disk the blocks that come later than
    their feature's first run. A file without feature ids is read once.
    """
    runs = _runs(read())
    for run in runs:
        if "feature_id" in run[0].fields:
            break
        yield run[0]
    else:
        return
    with tempfile.TemporaryFile() as shelf:
        strays = _shelve_strays(read, shelf)
        done: set[str] = set()
        while run:
            feature = run[0].fields.get("feature_id")
            if feature not in done:
                for offset in strays.get(feature or "", ()):
                    shelf.seek(offset)
                    run += pickle.load(shelf)
                if feature in strays:
                    done.add(feature)
                yield from _join(run)
            run = next(runs, [])


def _runs(records: Iterator[Record]) -> Iterator[list[Record]]:
    """Adjacent records with one feature id. A failure to read comes after the run that it interrupts."""
    run: list[Record] = []
    try:
        for index, record in enumerate(records):
            record.native_id = record.native_id or f"index={index}"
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


def _shelve_strays(read: Reading, shelf: IO[bytes]) -> dict[str, list[int]]:
    seen: set[str] = set()
    offsets: dict[str, list[int]] = {}
    with suppress(InputError):  # the main pass reports it, in its place
        for run in _runs(read()):
            if (feature := run[0].fields.get("feature_id")) is None:
                continue
            if feature in seen:
                offsets.setdefault(feature, []).append(shelf.tell())
                pickle.dump(run, shelf)
            seen.add(feature)
    return offsets


def _join(blocks: list[Record]) -> list[Record]:
    """Usually one record. Files joined end to end reuse ids for other ions, which stay apart."""
    if len(blocks) == 1:
        return blocks
    joined: list[Record] = []
    for block in sorted(blocks, key=lambda block: all(scan.level != 2 for scan in block.scans)):
        feature = next((other for other in joined if _same_ion(other, block)), None)
        if feature is None:
            joined.append(block)
        else:
            feature.fields = block.fields | feature.fields
            feature.scans += block.scans
    return joined


def _same_ion(one: Record, other: Record) -> bool:
    if one.problem or other.problem:
        return False
    if all(scan.level > 2 for scan in other.scans):
        return True  # the precursor of an MS3 scan is a fragment
    first, second = (number_in(record.fields.get("precursor_mz", "")) for record in (one, other))
    if first and second and abs(first - second) > _SAME_PRECURSOR_DA:
        return False
    try:
        return ion_of(one.fields, 0).polarity * ion_of(other.fields, 0).polarity >= 0
    except ValueError:
        return True
