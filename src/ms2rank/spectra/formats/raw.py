"""What the two formats for whole instrument runs, mzML and mzXML, have in common."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.spool import ScratchError, Spool
from ms2rank.spectra.record import Scan, SpectrumRecord
from ms2rank.spectra.retention import retention_seconds
from ms2rank.spectra.spectrum import Isolation

_WIDEST_WINDOW_AS_LIMITS_DA = 10.0
_LONGEST_CYCLE_SECONDS = 30.0  # An MS1 scan further from an MS2 scan than this shows other compounds.


class _Moment(NamedTuple):
    """A scan's time, and its place in the spool, which keeps the file's order among equal times."""

    seconds: float
    place: int


def with_survey_scans(records: Iterator[SpectrumRecord]) -> Iterator[SpectrumRecord]:
    """The fragment scans in the file's order, each with the MS1 scan that was measured last before it.

    Some files are in order of function and not of time, so all scans are first set aside on disk.
    """
    surveys: defaultdict[tuple[int, str | None], list[_Moment]] = defaultdict(list)
    fragment_scans: list[_Moment] = []
    seconds, reach, last_function, failure = 0.0, _LONGEST_CYCLE_SECONDS, 0, None
    with Spool[SpectrumRecord]() as shelf:
        try:
            for record in records:
                stated, _ = retention_seconds(record.fields)
                seconds, last_function = (
                    seconds if stated is None else stated,
                    max(record.function, last_function),
                )
                reach = math.inf if stated is None else reach  # Without times, only the order can tell.
                if record.scans[0].level != 1:
                    fragment_scans.append(_Moment(seconds, shelf.append(record)))
                elif not record.is_calibration:
                    kind = record.function, record.fields.get("polarity")
                    surveys[kind].append(_Moment(seconds, shelf.append(record)))
        except ScratchError:
            raise
        except InputError as error:
            failure = error  # It is raised after the scans that were read before it.
        # Converters seldom mark the lock spray, but it is always the last of several functions.
        series = [
            (polarity, sorted(moments))
            for (function, polarity), moments in sorted(surveys.items(), key=lambda item: item[0][0])
            if not 1 < function == last_function
        ]

        @lru_cache(maxsize=4)
        def survey_at(place: int) -> Scan:
            scan = shelf.at(place).scans[0]
            return replace(scan, load=cache(scan.load))  # It is decoded once for all scans of its cycle.

        for moment in fragment_scans:
            record = shelf.at(moment.place)
            alike = (moments for polarity, moments in series if polarity == record.fields.get("polarity"))
            if survey := next(filter(None, (_survey_of(moment, moments, reach) for moments in alike)), None):
                record.scans.append(survey_at(survey.place))
            yield record
    if failure:
        raise failure


def _survey_of(scan: _Moment, surveys: list[_Moment], reach_seconds: float) -> _Moment | None:
    """The last one before the scan, or else the first after it, if it is near enough."""
    after = bisect(surveys, scan)
    around = surveys[max(after - 1, 0) : after + 1]
    return next((each for each in around if abs(each.seconds - scan.seconds) <= reach_seconds), None)


def isolation_of(target_mz: float | None, below: float | None, above: float | None) -> Isolation | None:
    """The isolation from its target and its two offsets. Converters write 0 for an offset that they lack."""
    if not target_mz:
        return None
    if below is None or above is None or not abs(below) + abs(above) > 0:
        return Isolation(target_mz)
    if below < target_mz < above < below + _WIDEST_WINDOW_AS_LIMITS_DA:
        return Isolation(target_mz, (below, above))  # these are the window's limits, and no offsets
    return Isolation(target_mz, (target_mz - abs(below), target_mz + abs(above)))


def analyser_of(filter_line: str, analysers: list[str]) -> str:
    """The analyser of one scan. On hybrid instruments only Thermo's filter line is sure to tell."""
    if filter_line.startswith(("FTMS", "ITMS", "ASTMS")):
        return {"F": "Fourier transform", "I": "ion trap", "A": "Astral"}[filter_line[0]]
    return "triple quadrupole" if analysers == ["quadrupole"] * 3 else ", ".join(analysers)
