"""Settle a precursor's adduct, polarity and charge from fields that may be missing or disagree."""

import re
from typing import NamedTuple

from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.spectra.fields import polarity_of

_POLARITY_NAMES = {1: "positive", -1: "negative"}
_CHARGE = re.compile(r"([+-]?)(\d{0,3})(?:[.,]0+)?([+-]?)")
_UNKNOWN_ADDUCT = re.compile(r".*\?.*|\[?(?:m\s*[+-]\s*)?unk(?:nown)?\b.*", re.IGNORECASE)
_LOOKS_LIKE_ADDUCT = re.compile(r"\[\d?M[\]+\s-]|\d?M[+-]", re.IGNORECASE)


class Ion(NamedTuple):
    adduct: Adduct | None
    polarity: int
    charge: int
    notes: tuple[str, ...]


def ion_of(fields: dict[str, str], default_polarity: int) -> Ion:
    """The adduct and the ion mode outrank the charge's sign, which exporters often leave at `+`.

    Raises `ValueError` if the adduct cannot be read, or contradicts the ion mode.
    """
    written = fields.get("adduct") or _adduct_in(fields.get("ionization", ""))
    mode = polarity_of(fields.get("polarity", "")) or polarity_of(fields.get("ionization", ""))
    sign, charge = _charge(fields)
    notes = []
    adduct = None
    if polarity_of(written) or _UNKNOWN_ADDUCT.fullmatch(written):
        mode = mode or polarity_of(written) or {"+": 1, "-": -1}.get(written[-1], 0)
    elif written:
        adduct = parse_adduct(written, mode or sign or default_polarity)
        if mode and adduct.polarity != mode:
            raise ValueError(f"the adduct {written} contradicts the ion mode, {_POLARITY_NAMES[mode]}")
    elif adduct := _adduct_ending(fields.get("name", ""), mode or sign or default_polarity):
        notes.append(f"adduct {adduct} taken from the end of the name")
    if adduct:
        mode, charge = adduct.polarity, abs(adduct.charge)
    if mode and sign == -mode:
        notes.append(f"the sign of the charge was ignored: the record is in {_POLARITY_NAMES[mode]} mode")
    polarity = mode or sign or default_polarity
    if polarity == -default_polarity != 0:
        notes.append(f"the record states {_POLARITY_NAMES[polarity]} mode, which outranks the polarity given")
    return Ion(adduct, polarity, charge, tuple(notes))


def _adduct_in(ionization: str) -> str:
    """SIRIUS writes the adduct under the key where others write `ESI`."""
    return ionization if _LOOKS_LIKE_ADDUCT.match(ionization) else ""


def _adduct_ending(name: str, polarity: int) -> Adduct | None:
    """GNPS libraries have no adduct field, and write `Caffeine M+H`."""
    _, space, ending = name.rpartition(" ")
    if not space or not _LOOKS_LIKE_ADDUCT.match(ending):
        return None
    try:
        adduct = parse_adduct(ending, polarity)
    except ValueError:
        return None
    return adduct if polarity in (0, adduct.polarity) else None


def _charge(fields: dict[str, str]) -> tuple[int, int]:
    """The sign and the size, each 0 when unknown."""
    text = fields.get("charge") or "".join(fields.get("precursor_mz", "").split()[2:3])
    text = "".join(text.replace("−", "-").split()).strip("[]")
    if found := _CHARGE.fullmatch(text):
        mark = found[1] or found[3]
        size = int(found[2] or 0)
        # "0+" is how some exporters print an unknown charge, whatever the polarity.
        return (-1 if mark == "-" else int(mark == "+" and found[2] != "0")), size
    return ("+" in text) - ("-" in text), 0  # a choice, such as "1+ and 2+"
