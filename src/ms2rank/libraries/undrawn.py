"""Compounds that are given by a name and a formula alone. Their `Structure` has no SMILES."""

import re
import unicodedata
from functools import lru_cache

from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.chem.structure import Structure

INCHIKEY = re.compile(r"(?<![A-Z])[A-Z]{14}-[A-Z]{10}-[A-Z]\b")

_LONGEST_TEXT = 200  # characters
_RAISED = re.compile(r"([⁰¹²³⁴⁵⁶⁷⁸⁹]+)([A-Z][a-z]?)")
_LABELS = "2H|13C|15N|17O|18O|33S|34S|37Cl|81Br"
# As in 2H4 after a space, [13C6], (13C)6, ^13C6 and [13]C6.
_LABEL = re.compile(rf"[\[(]({_LABELS})(\d*)[\])]|(?:^|\^|\s+)({_LABELS})(?![a-z])")
_SPACED_COUNTS = re.compile(r"[A-Z][a-z]? \d")  # C 13H 18O 2, as copied from a PDF
_MASS_IN_BRACKETS = re.compile(r"\[(\d+)\]([A-Z][a-z]?)")
_BRACKETED_ION = re.compile(r"\[(.+)\](\d?[+-])")
_ODD_VALENCE = ("H", "D", "N", "P", "F", "Cl", "Br", "I", "B", "Na", "K", "[15N]", "[37Cl]", "[81Br]")
_NO_PART_OF_A_NAME = re.compile(
    r"(?<![a-z])(?:dl|[dl])-|\((?:[\d'rsez,+/±\s-]+)\)-?| (?:di)?hydrochloride$| (?:mono|di)?hydrate$"
)
_OF_ONE_SPECTRUM = re.compile(  # as in "Biotin - 30.0 eV", "Biotin; CE 20" and "Biotin [M+H]+"
    r"(?:[\s;,_-]+"
    r"(?:\(?\d+(?:\.\d+)? ?e?V\)?|(?:N?CE|Collision ?Energy)[ :=]*[\d.]+|\[\d?M[^\]]*\]\d?[+-]))+$",
    re.IGNORECASE,
)


def compound_name(name: str) -> str:
    """Without the energy or ion by which a file tells one compound's spectra apart."""
    return _OF_ONE_SPECTRUM.sub("", name) if len(name) <= _LONGEST_TEXT else name


def undrawn(formula: str, inchikey: str = "") -> Structure:
    """Raises `ValueError` if `formula` is none."""
    text = unicodedata.normalize("NFKC", _RAISED.sub(r"[\1\2]", formula[: _LONGEST_TEXT + 1])).strip()
    text = ion[1] + ion[2][-1] if (ion := _BRACKETED_ION.fullmatch(text)) else text
    text = _MASS_IN_BRACKETS.sub(r"[\1\2]", text.replace(" ", "") if _SPACED_COUNTS.match(text) else text)
    text = _LABEL.sub(lambda found: f"[{found[1] or found[3]}]{found[2] or ''}", text)
    atoms = Formula.parse(text.replace("[2H]", "D"))
    if len(formula) > _LONGEST_TEXT or not ("C" in atoms or "[13C]" in atoms or len(atoms) > 1):
        raise ValueError(f"{formula[:40]!r} is not a molecular formula")
    # Lists write choline as C5H14NO, with or without its charge. No neutral molecule has that formula.
    is_odd = sum(map(atoms.count, _ODD_VALENCE)) % 2 == 1
    charge = (-1 if text.endswith("-") else 1) * is_odd
    if charge < 0:  # As the standardiser does, an anion becomes its acid.
        atoms, charge = atoms + HYDROGEN, 0
    key = found[0] if (found := INCHIKEY.search(inchikey)) else ""
    return Structure("", key, str(atoms), charge, (atoms - HYDROGEN * charge).mass)


@lru_cache(maxsize=1 << 14)
def name_key(name: str) -> str:
    """The same for L-Glutamic acid and glutamate. It tells compounds apart only within one formula."""
    plain = _NO_PART_OF_A_NAME.sub("", unicodedata.normalize("NFKC", compound_name(name)).casefold())
    plain = (
        re.sub(r"ic acid\b", "ate", plain).replace("α", "alpha").replace("β", "beta").replace("γ", "gamma")
    )
    return "".join(filter(str.isalnum, plain)).removesuffix("e")
