"""Convert retention times to seconds."""

import math
import re
import statistics
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from ms2rank.base.spool import Spool
from ms2rank.spectra.fields import number_in
from ms2rank.spectra.spectrum import Query

LONGEST_RUN_MINUTES = 120.0
LONGEST_MEDIAN_MINUTES = LONGEST_RUN_MINUTES / 2
READ_AS_SECONDS = "the retention time has no unit and was read as seconds"
TIME_FIELDS = ("retention_seconds", "retention_minutes", "retention_time")

_UNIT = re.compile(r"(?<![a-z])(ms|s|secs?|seconds?|m|mins?|minutes?|h|hours?)\b", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,3}):([0-5]\d(?:\.\d+)?)")
_SECONDS_IN = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0}


def unitless_time(fields: dict[str, str]) -> float | None:
    """The retention time, if neither its key nor its value gives a unit."""
    if any(_time_in(fields.get(name, "")) is not None for name in ("retention_seconds", "retention_minutes")):
        return None
    text = fields.get("retention_time", "")
    return None if _UNIT.search(text) or _CLOCK.fullmatch(text) else _time_in(text)


def retention_seconds(fields: dict[str, str]) -> tuple[float | None, tuple[str, ...]]:
    """The time, and a note if its unit is a guess. With no unit it is in minutes, as MSP files have it."""
    for name, scale in (("retention_seconds", 1.0), ("retention_minutes", 60.0), ("retention_time", 0.0)):
        text = fields.get(name, "")
        if (time := _time_in(text)) is None:
            continue
        if clock := _CLOCK.fullmatch(text):
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3]), ()
        if unit := _UNIT.search(text):
            word = unit[1].lower()
            scale = _SECONDS_IN.get(word) or _SECONDS_IN[word[0]]
        if not scale and time > LONGEST_RUN_MINUTES:
            return time, (READ_AS_SECONDS,)
        return round(time * (scale or 60.0), 6), ()
    return None, ()


def with_one_time_unit(queries: Iterator[tuple[Query, float | None]]) -> Iterator[Query]:
    """Read a file's times without a unit as seconds, if their median is too long to be minutes.

    Each query comes with its `unitless_time`. From the first that has one, they wait for the file's end.
    """
    for first in queries:
        if first[1] is not None:
            break
        yield first[0]
    else:
        return
    times = []
    with Spool[tuple[Query, float | None]]() as waiting:
        for query, time in chain([first], queries):
            waiting.append((query, time))
            times += [time] if time else []
        are_seconds = bool(times) and statistics.median(times) > LONGEST_MEDIAN_MINUTES
        for query, time in waiting:
            if are_seconds and time is not None and query.spectrum and READ_AS_SECONDS not in query.notes:
                spectrum = replace(query.spectrum, retention_time=time)
                query = replace(query, spectrum=spectrum, notes=(*query.notes, READ_AS_SECONDS))
            yield query


def _time_in(text: str) -> float | None:
    time = number_in(text) if text else None
    return time if time is not None and 0 <= time < math.inf else None
