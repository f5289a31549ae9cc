"""Read one cell of a table as a label, a list or a number."""

import html
import math
import re
import unicodedata

MAX_LABEL_CHARACTERS = 5000

ABSENT = frozenset(("", "-", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "None", "\\N"))

_MAX_COUNT_DIGITS = 18  # Python refuses to read a very long integer.
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f]")
_MARKUP = re.compile(
    r"</?(i|b|u|em|su[bp]|small(?:su[bp])?|ital|stereo|element|locant|greek)>", re.IGNORECASE
)
_LIST_SEPARATOR = re.compile(r"[|;\n]")
_DOI_SEPARATOR = re.compile(r"[|\n]|;\s*(?=10\.|http|doi)")  # Older DOIs hold semicolons themselves.
_DOI_PREFIX = re.compile(r"^(https?://(dx\.)?doi\.org/|doi:\s*)")
_NUMBER_STARTS = frozenset("0123456789+-−.,")
_DIGIT_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|\s*%$")
_GROUPED_BY = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d+)?") for mark in ",."}


def clean_label(text: str) -> str:
    """A name or id on one line, without the control characters that would garble a result table."""
    if len(text) > MAX_LABEL_CHARACTERS:
        text = text[: MAX_LABEL_CHARACTERS - 1] + "…"
    if text.isascii() and text.isprintable():
        return text
    return unicodedata.normalize("NFC", " ".join(_CONTROL.sub(" ", text).split()))


def without_markup(name: str) -> str:
    """The text of a name that ChEBI or MetaCyc keeps as HTML, such as `<small>L</small>-alanine`."""
    return clean_label(html.unescape(_MARKUP.sub("", name)))


def items_in(cell: str) -> set[str]:
    return {item.strip() for item in _LIST_SEPARATOR.split(cell)} - ABSENT


def dois_in(cell: str) -> set[str]:
    """In lower case, because a DOI's case does not matter and the sources differ in it."""
    given = {item.strip() for item in _DOI_SEPARATOR.split(cell)} - ABSENT
    return {_DOI_PREFIX.sub("", doi.lower()) for doi in given}


def number_in(cell: str, decimal_comma: bool = False) -> float | None:
    """The number that a cell holds, also as a spreadsheet formats it. None if it holds anything else.

    Only `1,234` and `1.234` are ambiguous. With `decimal_comma`, the first is a fraction. The second always
    is, because programs write a decimal point whatever their delimiter.
    """
    text = cell.strip()
    if not (text[:1] in _NUMBER_STARTS or text[:1].isdecimal()) or "_" in text:
        return None
    try:
        number = float(text)
    except ValueError:
        try:
            number = float(_without_formatting(text, decimal_comma))
        except ValueError:
            return None
    return number if math.isfinite(number) else None


def count_in(cell: str) -> int | None:
    """A count is whole, so a mark before three digits can only group its thousands."""
    text = cell.strip()
    if text.isdecimal() and len(text) <= _MAX_COUNT_DIGITS:
        return int(text)
    number = number_in(text.replace(".", "") if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) else text)
    return None if number is None or number < 0 else round(number)


def _without_formatting(text: str, decimal_comma: bool) -> str:
    text = _DIGIT_SPACING.sub("", text.replace("−", "-"))
    is_ambiguous = text.count(",") + text.count(".") == 1
    if _GROUPED_BY[","].fullmatch(text) and not (is_ambiguous and decimal_comma):
        return text.replace(",", "")
    if _GROUPED_BY["."].fullmatch(text) and not is_ambiguous:
        text = text.replace(".", "")
    return text.replace(",", ".")
