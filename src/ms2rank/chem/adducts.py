"""Adducts: how a neutral molecule becomes the precursor ion."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

from rdkit import Chem

from ms2rank.base.resources import data_table
from ms2rank.chem.formula import ELECTRON_MASS, HYDROGEN, Formula, atom_mass, element_of
from ms2rank.chem.tolerance import Mass

_SIGNS = str.maketrans("−–—‐‑⁻＋⁺", "------++", "•·.*\"'")
_CHARGE = r"\d{0,2}[+-]|[+-]\d{1,2}|\++|-+"
_BRACKETED = re.compile(rf"[\[(](?P<body>.+?)(?P<inner>[+-]?)[\])]\(?(?P<charge>{_CHARGE}|)1?\)?")
_BARE = re.compile(r"(?P<body>.+?)(?P<inner>)\(?(?P<charge>(?<=\()\d[+-]|\+*|-*)\)?")
_BODY = re.compile(r"([1-9]?)(M|Cat|(?=[+-]))((?:[+-][^+-]+)*)", re.IGNORECASE)
_TERM = re.compile(r"([+-])([^+-]+)")
_COUNTED = re.compile(r"(\d{0,2})(.+)")
_RESPELLINGS = (
    (re.compile(r"^\((.+)\)(\d?[+-]+)\[([+-].+)\]$"), r"[\1\3]\2"),  # Agilent: (M+H)+[-H2O]
    (re.compile(r"^\[\((\d?M[^()]*)\)"), r"[\1"),  # MassBank: [(M+NH3)+H]+
    (re.compile(r"\(([A-Z][a-z])(?:\+(\d)|(\d)\+)\)"), r"\1(\2\3)"),  # an ion's own charge: (Fe+3)
)
_OXIDISED = re.compile(
    r"(Fe|Cu|Co|Mn|Ni|Zn|Cr|Al|Ga|Ag|Ca|Mg)(?:\((I{1,3}|IV|[1-4])\)|(III?))", re.IGNORECASE
)
_ISOTOPE = re.compile(
    r"[(\[]?(?P<mass>[6-9]|\d{2,3})(?P<element>[a-z]{1,2})[)\]]?(?P<count>\d?)", re.IGNORECASE
)
_HALOGEN_THEN_MASS = re.compile(r"(Cl|Br)\(?(3[57]|79|81)\)?", re.IGNORECASE)

_MAX_CHARACTERS = 80  # No real adduct is this long, and the patterns above could be slow on a longer text.
_LAST_STABLE_ELEMENT = 83  # A heavier one is an abbreviation that only looks like a formula, as NaAc does.
_CARBON_13_DA = atom_mass("[13C]") - atom_mass("C")
_HALOGEN_STEP_DA = 1.9975  # An M+2 peak that is worth isolating is that of 37Cl (1.9970) or 81Br (1.9980).

# What each group adds to the charge. It settles an adduct that is written without one.
_ION_CHARGES = {
    **dict.fromkeys(("H", "Li", "Na", "K", "Ag", "H4N", "CH3"), 1),
    **dict.fromkeys(("Ca", "Mg"), 2),
    **dict.fromkeys(("F", "Cl", "Br", "I", "HO", "CHO2", "C2H3O2", "C2F3O2", "NO3"), -1),
}


@dataclass(frozen=True)
class Adduct:
    """The ion `[molecules × M + change]` with a signed `charge`."""

    change: Formula
    charge: int
    molecules: int = 1

    @property
    def polarity(self) -> int:
        return 1 if self.charge > 0 else -1

    @property
    def is_radical(self) -> bool:
        """Whether this ion of an ordinary neutral molecule has an unpaired electron, as `[M]+` has."""
        return (_electrons(self.change) - self.charge) % 2 == 1

    def mz(self, neutral_mass: float) -> float:
        ion_mass = self.molecules * neutral_mass + self.change.mass - self.charge * ELECTRON_MASS
        return ion_mass / abs(self.charge)

    def neutral_mass(self, mz: Mass) -> Mass:
        return (mz * abs(self.charge) + self.charge * ELECTRON_MASS - self.change.mass) / self.molecules

    def with_hydrogens(self, count: int) -> "Adduct":
        """The same ion, counted from a molecule that has `count` hydrogens fewer."""
        if not count:
            return self
        return Adduct(self.change + HYDROGEN * (count * self.molecules), self.charge, self.molecules)

    def __str__(self) -> str:
        return _name(self)


@lru_cache(maxsize=256)
def _electrons(formula: Formula) -> int:
    number = Chem.GetPeriodicTable().GetAtomicNumber
    return sum(number(element_of(atom)) * count for atom, count in formula.items())


class WrittenAdduct(NamedTuple):
    """All that an exporter's notation says."""

    adduct: Adduct
    isotope_da: float = 0.0
    """How much heavier the named isotope peak is than the monoisotopic ion, as in NIST's `[M+H+i]+`."""
    has_open_carrier: bool = False
    """Whether a `?` stood for what carries the charge, as in MZmine's `[M-NH3+?]+`. Protons are assumed."""


class _Term(NamedTuple):
    atoms: Formula
    charge: int = 0
    isotope_da: float = 0.0
    acids: int = 0
    """How many acids it adds whose name also serves for their anion, as `FA` does."""


def parse_adduct(text: str, polarity: int = 0) -> Adduct:
    """Read an adduct such as `[M+H]+`, `M+FA-H`, `[2M + Na]1+` or `[M-2H]2-`. Raises `ValueError`.

    A missing charge follows from the groups, else from `polarity` (1, -1, or 0 for unknown).
    """
    written = read_adduct(text, polarity)
    if written.isotope_da or written.has_open_carrier:
        cause = "names an isotope peak" if written.isotope_da else "does not say what carries the charge"
        raise ValueError(f"the adduct {text!r} {cause}; write it like {written.adduct}")
    return written.adduct


def read_adduct(text: str, polarity: int = 0) -> WrittenAdduct:
    """As `parse_adduct`, for what a file states of one spectrum."""
    return _parse(_written_names().get(_tidy(text).lower(), text), polarity)


def _tidy(text: str) -> str:
    return "".join(text.translate(_SIGNS).split())


@lru_cache(maxsize=1024)
def _parse(text: str, polarity: int) -> WrittenAdduct:
    tidy = _tidy(text) if len(text) <= _MAX_CHARACTERS else ""
    for pattern, usual in _RESPELLINGS:
        tidy = pattern.sub(usual, tidy)
    whole = _BRACKETED.fullmatch(tidy) or _BARE.fullmatch(tidy)
    if not whole or not (body := _BODY.fullmatch(whole["body"])):
        raise ValueError(f"the adduct {text!r} is not understood; write it like [M+H]+ or [2M+Na]+")
    stated = _charge(whole["charge"] or whole["inner"])
    words = [(int(f"{sign}1"), word) for sign, word in _TERM.findall(body[3])]
    # `i` marks an isotope peak. Where the letter case is lost, it is iodide only if the charge needs that.
    marks = [(sign, word) for sign, word in words if sign > 0 and re.fullmatch(r"\d?[iI]|[1-6]", word)]
    terms = [_term(sign, word, text) for sign, word in words if word != "?" and (sign, word) not in marks]
    is_balanced = sum(term.charge for term in terms) == stated != 0
    for _, word in marks:
        if is_balanced or (word.endswith("i") and not body[2].islower()):
            pairs, odd = divmod(int(word.rstrip("iI") or 1), 2)
            terms.append(_Term(Formula(), 0, pairs * _HALOGEN_STEP_DA + odd * _CARBON_13_DA))
        else:
            terms.append(_term(1, word, text))
    implied, acids = sum(term.charge for term in terms), sum(term.acids for term in terms)
    if not (charge := stated or implied or (-acids if polarity <= 0 else 0) or polarity):
        raise ValueError(f"the adduct {text!r} has no charge; write it like [M+H]+ or [M]+")
    change = sum((term.atoms for term in terms), Formula())
    is_open = (1, "?") in words
    if is_open or min(acids, 0) <= implied - charge <= max(acids, 0):  # Protons make up the charge.
        change += HYDROGEN * (charge - implied)
    adduct = Adduct(change, charge, int(body[1] or 1))
    return WrittenAdduct(adduct, sum(term.isotope_da for term in terms), is_open)


def _term(sign: int, word: str, adduct: str) -> _Term:
    """One word between two signs, such as `2H2O`, `e`, `Fe(III)` or `37Cl`."""
    if isotope := _isotope_term(sign, word):
        return isotope
    times, name = _COUNTED.findall(word)[0]
    count = sign * int(times or 1)
    if name.lower() == "e":
        return _Term(Formula(), -count)
    if metal := _OXIDISED.fullmatch(name):
        numeral = (metal[2] or metal[3]).upper()
        state = int(numeral) if numeral.isdigit() else 4 if numeral == "IV" else len(numeral)
        return _Term(Formula({metal[1].title(): count}), state * count)
    if heavy := _isotope_term(count, name):
        return heavy
    group, is_acid = _group_names().get(name.lower()) or (_formula(name, adduct), False)
    return _Term(group * count, _ION_CHARGES.get(str(group), 0) * count, acids=count * is_acid)


def _isotope_term(count: int, word: str) -> _Term | None:
    """The common atom, and the isotope's further mass. MZmine's `(13C)` replaces an atom, and adds none."""
    if not (found := _ISOTOPE.fullmatch(_HALOGEN_THEN_MASS.sub(r"\2\1", word))):
        return None
    element, count = found["element"].title(), count * int(found["count"] or 1)
    try:
        shift = atom_mass(f"[{found['mass']}{element}]") - atom_mass(element)
    except ValueError:
        return None
    if element == "H" or not Chem.GetPeriodicTable().GetAbundanceForIsotope(element, int(found["mass"])):
        return None
    atoms = Formula({element: count * (element != "C")})
    return _Term(atoms, _ION_CHARGES.get(element, 0) * count, round(shift, 6) * count)


def _charge(text: str) -> int:
    size = int(text.strip("+-") or len(text))
    return -size if "-" in text else size


def _formula(name: str, adduct: str) -> Formula:
    # Exports that change the letter case write NA for sodium, or nh4 for ammonium.
    recased = re.sub("NA|CL|BR|LI|FE|CA|MG|AG|ZN|CU", lambda pair: pair[0].title(), name.upper())
    number = Chem.GetPeriodicTable().GetAtomicNumber
    for spelling in (recased,) if name.islower() else (name, recased):
        with suppress(ValueError):
            formula = Formula.parse(spelling)
            if "T" not in formula and all(number(element_of(a)) <= _LAST_STABLE_ELEMENT for a in formula):
                return formula
    raise ValueError(f"the adduct {adduct!r} is not understood: {name!r} is no formula or known group")


@lru_cache(maxsize=1024)
def _name(adduct: Adduct) -> str:
    if usual := _usual_names().get(adduct):
        return usual
    terms = ""
    for sign, factor in (("+", 1), ("-", -1)):
        part = Formula({atom: count * factor for atom, count in adduct.change.items() if count * factor > 0})
        if len(part) == 1:
            [(atom, count)] = part.items()
            terms += f"{sign}{count if count > 1 else ''}{atom}"
        elif part:
            terms += f"{sign}{part}"
    molecules, size = (str(n) if n > 1 else "" for n in (adduct.molecules, abs(adduct.charge)))
    return f"[{molecules}M{terms}]{size}{'+' if adduct.charge > 0 else '-'}"


@cache
def _group_names() -> dict[str, tuple[Formula, bool]]:
    rows = data_table("adduct_groups.tsv")
    return {row["name"].lower(): (Formula.parse(row["formula"]), row["or_anion"] == "yes") for row in rows}


@cache
def _written_names() -> dict[str, str]:
    return {row["written"].lower(): row["usual"] for row in data_table("adduct_names.tsv")}


@cache
def _usual_names() -> dict[Adduct, str]:
    return {_parse(usual, 0).adduct: usual for usual in _written_names().values()}


PROTONATED = Adduct(HYDROGEN, 1)
DEPROTONATED = Adduct(HYDROGEN * -1, -1)


@lru_cache(maxsize=64)
def default_adducts(polarity: int, charge: int = 1) -> tuple[Adduct, ...]:
    """The (de)protonated molecule of a polarity, or of both when it is 0."""
    size = max(charge, 1)
    return tuple(Adduct(HYDROGEN * (sign * size), sign * size) for sign in (1, -1) if polarity in (0, sign))
