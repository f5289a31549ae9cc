"""Make values fit for a cell, and keep users' text as text."""

import math
import re
from typing import Any

_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def one_line(text: str) -> str:
    """Without the characters that would break a row, drive a terminal or spoil XML."""
    return text if text.isprintable() else _CONTROL_CHARACTERS.sub(" ", text)


def inert(text: str) -> str:
    """On one line, and with a spreadsheet's own mark for text, an apostrophe, where it would run the cell."""
    text = one_line(text)
    return f"'{text}" if _LIKE_A_FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def finite(value: Any) -> Any:
    """None for the numbers that JSON lacks."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
