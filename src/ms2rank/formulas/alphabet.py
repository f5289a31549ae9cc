"""Elements as the arrays that the kernels work on."""

import hashlib
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import Formula, atom_mass, element_of

# Any element that is not listed, such as oxygen or sulfur, has the valence 2.
_VALENCES = {
    **dict.fromkeys(("H", "F", "Cl", "Br", "I", "Li", "Na", "K", "Rb", "Cs", "Ag"), 1),
    **dict.fromkeys(("N", "P", "B", "As", "Sb", "Bi", "Al", "Ga"), 3),
    **dict.fromkeys(("C", "Si", "Ge", "Sn", "Pb"), 4),
}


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
