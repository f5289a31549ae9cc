"""Settle a precursor's adduct, polarity and charge from fields that may be missing or disagree."""

import re
from typing import NamedTuple

from ms2rank.chem.adducts import Adduct, parse_adduct, read_adduct
from ms2rank.spectra.fields import polarity_of
from ms2rank.spectra.scan_titles import fields_in_title

_POLARITY_NAMES = {1: "positive", -1: "negative"}
_CHARGE = re.compile(r"([+-]?)(\d{0,3})(?:[.,]0+)?([+-]?)")
_UNKNOWN_ADDUCT = re.compile(r".*\?.*|\[?(?:m\s*[+-]\s*)?unk(?:nown)?\b.*", re.IGNORECASE)
# As in [M-NH3+?]+ or [2M+?]+, which leave open only what carries the charge.
_PARTLY_KNOWN = re.compile(r"\[(?!1?M\+\?\])\d?M[^?]*\+\?[^?]*\][^?]*[+-]\d?", re.IGNORECASE)
_LOOKS_LIKE_ADDUCT = re.compile(r"\[\d?M[\]+\s-]|\d?M[+-]", re.IGNORECASE)


class StatedIon(NamedTuple):
    adduct: Adduct | None
    polarity: int
    charge: int
    notes: tuple[str, ...]
    isotope_da: float = 0.0
    """How far above the monoisotopic ion's mass the adduct places the precursor."""


def ion_of(fields: dict[str, str], default_polarity: int, has_negative_adducts: bool = False) -> StatedIon:
    """The adduct, the ion mode and `default_polarity` all outrank a plus, which exporters write by default.

    So do the user's adducts, if all are negative. Raises `ValueError` if the adduct cannot be read,
    or contradicts the ion mode.
    """
    written, mode, sign, charge = _statements(fields)
    option = "--polarity"
    if has_negative_adducts and not default_polarity and bare_sign(fields) > 0:
        default_polarity, option = -1, "--adduct"
    is_overruled = default_polarity < 0 < sign and not mode
    polarity = mode or (default_polarity if is_overruled else sign or default_polarity)
    notes = []
    adduct, isotope_da, is_open = read_adduct(written, polarity) if written else (None, 0.0, False)
    if is_open:
        notes.append(f"the adduct {written} does not say what carries the charge: taken as {adduct}")
    if adduct and mode and adduct.polarity != mode:
        raise ValueError(f"the adduct {written} contradicts the ion mode, {_POLARITY_NAMES[mode]}")
    if not adduct and (adduct := _adduct_ending(fields.get("name", ""), mode or sign or default_polarity)):
        notes.append(f"adduct {adduct} taken from the end of the name")
    if adduct:
        mode = polarity = adduct.polarity
        charge = abs(adduct.charge)
    if mode and sign == -mode:
        notes.append(f"the sign of the charge was ignored: the record is in {_POLARITY_NAMES[mode]} mode")
    elif is_overruled and not mode:
        notes.append(f"the charge's plus sign was taken as the exporter's default: {option} outranks it")
    if polarity == -default_polarity != 0:
        notes.append(f"the record states {_POLARITY_NAMES[polarity]} mode, which outranks the polarity given")
    return StatedIon(adduct, polarity, charge, tuple(notes), isotope_da)


def bare_sign(fields: dict[str, str]) -> int:
    """The sign of the charge, or 0 where an adduct or an ion mode settles the polarity."""
    written, mode, sign, _ = _statements(fields)
    return 0 if written or mode else sign


def has_minus_sign(fields: dict[str, str]) -> bool:
    return _statements(fields)[2] < 0


def _statements(fields: dict[str, str]) -> tuple[str, int, int, int]:
    """The adduct as written, the ion mode, and the sign and size of the charge."""
    written = fields.get("adduct") or fields.get("ion_type") or _adduct_in(fields.get("ionization", ""))
    mode = _ion_mode(fields) or polarity_of(written)
    sign, charge = _charge(fields)
    if polarity_of(written):
        written = ""
    elif _UNKNOWN_ADDUCT.fullmatch(written) and not _PARTLY_KNOWN.fullmatch(written.replace(" ", "")[:80]):
        # The sign of [M+?]+ is worth no more than that of a charge.
        charge = charge or int(re.findall(r"\](\d)[+-]$|$", written)[0] or 0)
        sign = -1 if sign < 0 else {"+": 1, "-": -1}.get(written[-1], sign)
        written = ""
    return written, mode, sign, charge


def _ion_mode(fields: dict[str, str]) -> int:
    """Where no field has it, the instrument's own title for the scan may, as `-MS2(203.0826)` does."""
    stated = polarity_of(fields.get("polarity", "")) or polarity_of(fields.get("ionization", ""))
    return stated or polarity_of(fields_in_title(fields.get("title", "")).get("polarity", ""))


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
