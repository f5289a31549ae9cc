"""Give the keys of every format one set of names, and read their values."""

import re
import unicodedata
from functools import cache, lru_cache

from ms2rank.base.resources import data_table

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_GROUPED_THOUSANDS = re.compile(r"\d{1,3}(?:,\d{3})+\.\d+")
_QUOTED_PAIR = re.compile(r'"([^"=]{1,40})=([^"]*)"')
_BARE_PAIR = re.compile(r"(?<![^\s|;])(\w{1,40})=([^\s|;]+)")
_CONTROLS = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b]")
_PRINTED_NUMBER = re.compile(r"(?:np\.|numpy\.)?(?:float|int)\d*\(([^()]*)\)", re.IGNORECASE)
_PRINTED_SEQUENCE = re.compile(r"(?:c|array|list)?[(\[]+(.*?)[)\]]+", re.IGNORECASE)
_PRINTED_TEXT = re.compile(r"""(?:c?[(\[]\s*)?[bu]?(['"])([^'"]*)\1\s*,?\s*[)\]]?""", re.IGNORECASE)
_LONGEST_PRINTED_CHARACTERS = 120  # three numbers with their types
_NUMBER_FIELDS = frozenset(
    ("precursor_mz", "charge", "level", "scan", "retention_seconds", "retention_minutes", "retention_time")
)
_WORD_FIELDS = frozenset(("adduct", "ion_type", "polarity", "ionization", "spectrum_type"))
_MASSBANK_TAG = re.compile(r"[A-Z]{2}\$(\w+)")
_WITH_SUBTAG = ("MASS_SPECTROMETRY", "CHROMATOGRAPHY", "FOCUSED_ION", "LINK")
_LEVEL = re.compile(r"(?:ms\s*)?([1-9])(?:\.0)?")
_LEVEL_WORDS = {"ms": 1, "correlated ms": 1, "ms/ms": 2, "msms": 2}


@lru_cache(maxsize=4096)
def field_name(key: str) -> str:
    """The field that a key stands for, or an empty string."""
    return _field_names().get(letters_of(key), "")


def add_field(fields: dict[str, str], key: str, value: str) -> None:
    """Keep a value under its field's name, unless it is a placeholder or the field already has one."""
    key, value = untagged(key, value) if "$" in key else (key, value)
    name = field_name(key)
    if not name or name in fields:
        return
    value = value.strip()
    if not (value.isascii() and value.isprintable()):
        value = unicodedata.normalize("NFC", _CONTROLS.sub("", value)).strip()
    if len(value) > 1 and value[0] == value[-1] == '"' and name != "comment":
        value = value[1:-1].strip()
    if not value[-1:].isalnum() and len(value) <= _LONGEST_PRINTED_CHARACTERS:
        value = _without_printed_wrapping(name, value)
    if name == "polarity":
        stated = bool(polarity_of(value))
    else:
        stated = bool(value) and not _is_placeholder(name, value)
    if stated:
        fields[name] = value


def untagged(key: str, value: str) -> tuple[str, str]:
    """The plain key and value of a MassBank line, such as `MS$FOCUSED_ION: PRECURSOR_M/Z 195.0877`."""
    if not (tag := _MASSBANK_TAG.fullmatch(key.strip().upper())):
        return key, value
    if tag[1] in _WITH_SUBTAG:
        key, _, value = " ".join(value.split()).partition(" ")
        return key, value
    return "inchi" if tag[1] == "IUPAC" else tag[1], value


def _without_printed_wrapping(name: str, value: str) -> str:
    """The value inside what a Python or R script printed, such as `(195.0877, None)` or `['[M+H]+']`."""
    if name not in _NUMBER_FIELDS and name not in _WORD_FIELDS:
        return value
    if text := _PRINTED_TEXT.fullmatch(value):
        return text[2].strip()
    if name in _WORD_FIELDS:
        return value
    value = without_number_types(value)
    if not (sequence := _PRINTED_SEQUENCE.fullmatch(value)):
        return value
    # A comma with no space after it is a decimal comma, unless the numbers have decimal points.
    separator = "," if "." in value else r",(?:\s|$)"
    return " ".join(item.strip("'\" ") for item in re.split(separator, sequence[1])).strip()


def without_number_types(text: str) -> str:
    """`np.float64(195.0877)`, as NumPy 2 prints a number, becomes `195.0877`."""
    return _PRINTED_NUMBER.sub(r"\1", text) if "(" in text else text


def _is_placeholder(name: str, value: str) -> bool:
    if name == "precursor_mz" and (number_in(value) in (0, -1) or value.split()[0].lower() == "none"):
        return True
    return value.lower() in _words("absent") or (value == "-1" and name in ("scan", "feature_id"))


def add_commented_fields(fields: dict[str, str], comment: str) -> None:
    """Fill gaps from a comment's `"key=value"` (MoNA), `key=value` (NIST) or `|KEY=value|` (MS-DIAL)."""
    for key, value in _QUOTED_PAIR.findall(comment) or _BARE_PAIR.findall(comment):
        add_field(fields, key, value)


def number_in(text: str) -> float | None:
    """The number that a value starts with, written with a decimal point or comma."""
    if grouped := _GROUPED_THOUSANDS.match(text):
        return float(grouped[0].replace(",", ""))
    found = _NUMBER.match(text.replace("−", "-"))
    return float(found[0].replace(",", ".")) if found else None


def polarity_of(text: str) -> int:
    """1 or -1 for a word such as `Positive` or `N`, else 0."""
    word = "".join(text.lower().replace("−", "-").split())
    return (word in _words("positive")) - (word in _words("negative"))


def level_of(fields: dict[str, str]) -> int:
    """The MS level, which is 2 unless the fields say otherwise."""
    for name in ("level", "spectrum_type"):
        word = fields.get(name, "").lower()
        if found := _LEVEL.fullmatch(word):
            return int(found[1])
        if word in _LEVEL_WORDS:
            return _LEVEL_WORDS[word]
    return 2


def letters_of(key: str) -> str:
    """A key or a column's name without its letter case, spaces and punctuation."""
    return "".join(filter(str.isalnum, key.lower()))


@cache
def _field_names() -> dict[str, str]:
    return {letters_of(row["written"]): row["field"] for row in data_table("spectrum_keys.tsv")}


@cache
def _words(meaning: str) -> frozenset[str]:
    return frozenset(row["written"] for row in data_table("spectrum_words.tsv") if row["meaning"] == meaning)
