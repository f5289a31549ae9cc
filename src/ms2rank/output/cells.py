"""Keep users' text as text."""

import re

_LIKE_A_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def one_line(text: str) -> str:
    """Without the characters that would break a row, drive a terminal or spoil XML."""
    return text if text.isprintable() else _CONTROL_CHARACTERS.sub(" ", text)


def inert(text: str) -> str:
    """On one line, and with a spreadsheet's own mark for text, an apostrophe, where it would run the cell."""
    text = one_line(text)
    return f"'{text}" if _LIKE_A_FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
