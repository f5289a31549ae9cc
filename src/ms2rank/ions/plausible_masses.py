"""The exact masses that a measured peak could have, from chemical rules alone and with no database."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array, Bools, Floats, Ints
from ms2rank.chem.formula import ELECTRON_MASS, HYDROGEN_MASS, Formula
from ms2rank.formulas.elements import unsaturation_of

WINDOW_DA = 12 * (HYDROGEN_MASS - 1)
"""Trading a carbon for 12 hydrogens moves a mass this far, so a window has each set of heteroatoms once."""

_COMMON, _METAL, _HALOGEN, _PERFLUORO, _PHOSPHORUS = range(5)
# The atoms that an ion may have beside C, H, N and O: their family, and their rough log odds against none.
_FURTHER_ATOMS = {
    "": (_COMMON, 0.0),
    "S": (_COMMON, -2.0),
    "S2": (_COMMON, -4.0),
    "Na": (_METAL, -3.0),
    "K": (_METAL, -5.0),
    "PO3": (_PHOSPHORUS, -3.0),
    **dict.fromkeys(("PSO2", "P2O6"), (_PHOSPHORUS, -4.5)),
    "Cl": (_HALOGEN, -2.5),
    **dict.fromkeys(("F", "Cl2", "F3"), (_HALOGEN, -3.0)),
    **dict.fromkeys(("F2", "Br", "ClS", "F3S", "Cl3", "ClF3", "ClF", "FS"), (_HALOGEN, -4.0)),
    **dict.fromkeys(("I", "Br2", "Cl4", "Cl2S", "Cl2F3", "F4", "ClF2"), (_HALOGEN, -5.0)),
    **{f"F{count}{sulfur}": (_PERFLUORO, -6.0) for count in range(5, 26) for sulfur in ("", "S")},
}
ELEMENTS = ("C", "H", "N", "O", "S", "P", "F", "Cl", "Br", "I", "Na", "K")
_MOST_NITROGENS, _MOST_OXYGENS = 6, 14
_RADICAL_ODDS = -2.0  # most ions from electrospray have no unpaired electron


class Chemistry(NamedTuple):
    """What the compounds of one kind of study are like."""

    share: float
    """Of all studies, roughly."""
    hydrogens: tuple[float, float]
    """For each carbon, with the halogens: the mean and the standard deviation."""
    nitrogens: float
    """For each carbon, on average."""
    oxygens: float
    favoured: int = _COMMON
    favour: float = 0.0
    """Added to the log odds of the `favoured` family."""


# One set of rules for all would read a study of PFAS or lipids as other formulas with a large mass error.
CHEMISTRIES = (
    Chemistry(0.7, (1.25, 0.45), 0.12, 0.25),
    Chemistry(0.1, (1.1, 0.4), 0.15, 0.15, _HALOGEN, 2.5),  # pesticides and drugs
    Chemistry(0.1, (1.8, 0.2), 0.02, 0.12, _PHOSPHORUS, 2.0),  # lipids
    Chemistry(0.05, (1.4, 0.4), 0.03, 0.35, _METAL, 3.0),  # sodium adducts
    Chemistry(0.05, (2.0, 0.3), 0.02, 0.25, _PERFLUORO, 8.0),  # PFAS
)


class FormulaMatches(NamedTuple):
    """One entry for each formula within the window of a peak, in the order of the peaks."""

    peak: Ints
    error_da: Floats
    """Measured less exact."""
    weight: Floats
    """How plausible the formula is, beside the others of its peak."""
    atoms: Floats
    """(entries, `ELEMENTS`): the ion's formula."""
    polarity: Ints

    def take(self, rows: Array) -> "FormulaMatches":
        columns: list[Array] = [column[rows] for column in self]
        return FormulaMatches(*columns)

    @property
    def has_metal(self) -> Bools:
        return self.atoms[:, -2:].sum(axis=1) > 0

    @property
    def has_nitrogen(self) -> Bools:
        return self.atoms[:, ELEMENTS.index("N")] > 0


def plausible_matches(mz: Floats, polarity: int) -> FormulaMatches:
    """For singly charged ions. The heteroatoms are tried in turn, and the rest of the mass fixes C and H."""
    (mass, nitrogens, oxygens, unsaturation, odds, family), counts = _heteroatoms(polarity)
    rest = (mz + polarity * ELECTRON_MASS)[:, None] - mass
    nominal = np.rint(rest * (1 - 6e-4))  # a hydrocarbon's mass defect is about 0.06% of its mass
    carbons = np.rint((nominal - (rest - nominal) / (HYDROGEN_MASS - 1)) / 12)
    hydrogens = nominal - 12 * carbons
    doubled_rings = 2 * carbons + 2 + unsaturation - hydrogens
    # A protonated molecule holds one hydrogen more than its valences allow, and a radical ion two.
    possible = (
        (carbons >= 1) & (hydrogens >= 0) & (doubled_rings >= -2) & (oxygens + nitrogens <= carbons + 4)
    )
    peak, kind = possible.nonzero()
    carbons, hydrogens = carbons[possible], hydrogens[possible]
    with_halogens = hydrogens + np.maximum(nitrogens - unsaturation, 0)[kind]
    own_odds = odds[kind] + _RADICAL_ODDS * (doubled_rings[possible] % 2 == 0)

    def weights(chemistry: Chemistry) -> Floats:
        mean, spread = chemistry.hydrogens[0] * carbons, chemistry.hydrogens[1] * carbons + 1
        log_odds = own_odds + chemistry.favour * (family[kind] == chemistry.favoured)
        log_odds += _log_geometric(nitrogens[kind], chemistry.nitrogens * carbons + 0.3)
        log_odds += _log_geometric(oxygens[kind], chemistry.oxygens * carbons + 0.5)
        relative = np.exp(log_odds - 0.5 * ((with_halogens - mean) / spread) ** 2) / spread + 1e-30
        return relative / np.bincount(peak, relative)[peak]

    error_da = rest[possible] - 12 * carbons - HYDROGEN_MASS * hydrogens
    atoms = counts[kind]
    atoms[:, 0], atoms[:, 1] = carbons, hydrogens
    weight = np.array([each.share for each in CHEMISTRIES]) @ [weights(each) for each in CHEMISTRIES]
    return FormulaMatches(peak, error_da, weight, atoms, np.full(len(peak), polarity))


def _log_geometric(count: Floats, mean: Floats) -> Floats:
    return count * np.log(mean) - (count + 1) * np.log1p(mean)


@cache
def _heteroatoms(polarity: int) -> tuple[Floats, Floats]:
    """For each set of heteroatoms: rows of mass, N, O, unsaturation, log odds and family; and its formula."""
    nitrogen, oxygen, columns = Formula.parse("N").mass, Formula.parse("O").mass, []
    for text, (family, odds) in _FURTHER_ATOMS.items():
        if family == _METAL and polarity < 0:
            continue
        atoms = Formula.parse(text) if text else Formula()
        unsaturation = sum(unsaturation_of(atom) * count for atom, count in atoms.items())
        # Halogenated compounds have fewer other heteroatoms, which saves most of the work.
        part = {_HALOGEN: 2, _PERFLUORO: 3}.get(family, 1)
        further = list(map(atoms.count, ELEMENTS))
        columns += [
            (atoms.mass + n * nitrogen + o * oxygen, n, o, unsaturation + n, odds, family, *further)
            for n, o in product(range(_MOST_NITROGENS // part + 2), range(_MOST_OXYGENS // part + 1))
        ]
    facts, counts = np.hsplit(np.array(columns), [6])
    counts[:, 2:4] += facts[:, 1:3]
    return facts.T.copy(), counts
