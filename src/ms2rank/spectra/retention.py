"""Convert retention times to seconds."""

import math
import re
from collections.abc import Callable

from ms2rank.spectra.fields import number_in

LONGEST_RUN_MINUTES = 120.0

_UNIT = re.compile(r"(?<![a-z])(ms|s|secs?|seconds?|m|mins?|minutes?|h|hours?)\b", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,3}):([0-5]\d(?:\.\d+)?)")
_SECONDS_IN = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0}


def unitless_time(fields: dict[str, str]) -> float | None:
    """The retention time, if neither its key nor its value gives a unit."""
    text = fields.get("retention_time", "")
    return None if _UNIT.search(text) or _CLOCK.fullmatch(text) else _time_in(text)


def retention_seconds(
    fields: dict[str, str], file_uses_seconds: Callable[[], bool]
) -> tuple[float | None, tuple[str, ...]]:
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
        if not scale and (time > LONGEST_RUN_MINUTES or file_uses_seconds()):
            return time, ("the retention time has no unit and was read as seconds",)
        return round(time * (scale or 60.0), 6), ()
    return None, ()


def _time_in(text: str) -> float | None:
    time = number_in(text) if text else None
    return time if time is not None and 0 <= time < math.inf else None
