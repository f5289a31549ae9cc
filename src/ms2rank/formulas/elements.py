"""The elements that a formula search may use, and the arrays in which the kernels get them."""

import hashlib
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import Formula, atom_mass, element_of

# Any element that is not listed, such as oxygen or sulfur, has the valence 2.
_VALENCES = {
    **dict.fromkeys(("H", "F", "Cl", "Br", "I", "Li", "Na", "K", "Rb", "Cs", "Ag"), 1),
    **dict.fromkeys(("N", "P", "B", "As", "Sb", "Bi", "Al", "Ga"), 3),
    **dict.fromkeys(("C", "Si", "Ge", "Sn", "Pb"), 4),
}

_ENTRY = re.compile(r"(\[\d{1,3}[A-Z][a-z]?\]|[A-Z][a-z]?)([0-9]{0,3})")
# These give the most atoms of an element that the user names without a number.
_USUAL_LIMITS = {"C": 250, "H": 500, "N": 30, "O": 60, "P": 6, "S": 6, "F": 40, "Cl": 12, "Br": 10, "I": 6}
_OTHER_LIMITS = {"Si": 10, "D": 20, "[13C]": 20}
_OTHER_LIMIT = 3

_MAX_ELEMENTS = 20


class Alphabet(NamedTuple):
    """One entry for each column of a table of counts. Carbon and hydrogen are always the first two."""

    mass: Floats
    unsaturation: Ints
    """The valence minus two. Its sum over a formula, plus two, is twice the rings and double bonds."""
    key: Ints
    """A formula's key is the sum of its atoms' keys, so a loss's key is a difference of two keys."""


def unsaturation_of(symbol: str) -> int:
    return _VALENCES.get(element_of(symbol), 2) - 2


@cache
def atom_key(symbol: str) -> int:
    """An arbitrary fixed number for each element. Isotopes share it, and so share their statistics."""
    return int.from_bytes(hashlib.blake2b(element_of(symbol).encode(), digest_size=6).digest(), "big")


def formula_key(formula: Formula) -> int:
    return sum(atom_key(symbol) * count for symbol, count in formula.items())


def columns_of(formula: Formula) -> tuple[str, ...]:
    return ("C", "H", *(symbol for symbol in formula if symbol not in ("C", "H")))


@lru_cache(maxsize=1024)
def alphabet_of(columns: tuple[str, ...], carrier_mass: float | None = None) -> Alphabet:
    """With `carrier_mass`, a last column says whether a fragment kept the precursor's charge carrier."""
    rows = [(atom_mass(symbol), unsaturation_of(symbol), atom_key(symbol)) for symbol in columns]
    if carrier_mass is not None:
        rows.append((carrier_mass, 0, 0))
    mass, unsaturation, key = zip(*rows, strict=True)
    return Alphabet(np.array(mass), np.array(unsaturation, np.int64), np.array(key, np.int64))


@dataclass(frozen=True)
class Elements:
    """The most atoms of each element. C, H, N and O always come first, if need be with a limit of 0."""

    symbols: tuple[str, ...]
    limits: tuple[int, ...]

    def __str__(self) -> str:
        pairs = zip(self.symbols, self.limits, strict=True)
        return "".join(symbol + ("" if n == _usual_limit(symbol) else str(n)) for symbol, n in pairs if n)


def parse_elements(text: str) -> Elements:
    """Read `CHNOPS` or `CHNOPSCl2F6`, where a number is the most atoms allowed. Raises `InputError`."""
    plain = re.sub(r"[\s,]", "", text)
    problem = f"the elements {text!r} are not understood"
    if not plain or _ENTRY.sub("", plain):
        raise InputError(f"{problem}; write them like CHNOPS, or CHNOPSCl2F6 to set the most atoms allowed")
    given: dict[str, int] = {}
    for symbol, limit in _ENTRY.findall(plain):
        try:
            atom_mass(symbol)
        except ValueError as error:
            raise InputError(f"{problem}: {error}") from error
        if symbol in given:
            raise InputError(f"{problem}: {symbol} is given twice")
        given[symbol] = int(limit) if limit else _usual_limit(symbol)
    if not given.get("C"):
        raise InputError(f"the elements {text!r} lack carbon; only formulas with carbon are searched")
    if len(given) > _MAX_ELEMENTS:
        raise InputError(f"the elements {text!r} are too many; give at most {_MAX_ELEMENTS}")
    first = ("C", "H", "N", "O")
    symbols = (*first, *sorted(symbol for symbol, limit in given.items() if limit and symbol not in first))
    return Elements(symbols, tuple(given.get(symbol, 0) for symbol in symbols))


def _usual_limit(symbol: str) -> int:
    return _USUAL_LIMITS.get(symbol) or _OTHER_LIMITS.get(symbol, _OTHER_LIMIT)


DEFAULT_ELEMENTS = parse_elements("CHNOPSFClBrI")
