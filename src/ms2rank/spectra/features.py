"""Join the blocks of each feature, wherever they are in the file, in flat memory."""

from collections.abc import Iterator
from itertools import chain

from ms2rank.base.errors import InputError
from ms2rank.base.spool import Spool
from ms2rank.spectra.record import SpectrumRecord
from ms2rank.spectra.shared_ids import ions_of, stated_structure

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
