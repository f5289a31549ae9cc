"""Split a precursor ion into a neutral root formula and what carries its charge."""

from dataclasses import dataclass
from functools import lru_cache

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import ELECTRON_MASS, HYDROGEN, Formula

_METALS = ("Na", "K", "Li", "Ag")
_HALIDES = ("Cl", "Br", "I")


@dataclass(frozen=True)
class Ionisation:
    """How the fragments of one kind of precursor are charged."""

    polarity: int
    charge: int
    """The size of the precursor's charge. Fragments have this or less."""
    proton: Formula
    """What each charge adds to a neutral formula: H, minus H, or nothing if the ion has no hydrogen."""
    carrier: Formula
    """What sets the ion apart from the (de)protonated one: Na minus H for [M+Na]+, or HCl for [M+Cl]-."""
    rest: Formula
    """What else the adduct adds to the molecule, such as NH3. It is part of the root formula."""

    @property
    def charge_mass(self) -> float:
        return self.proton.mass - self.polarity * ELECTRON_MASS

    @property
    def hydrogens(self) -> tuple[int, int]:
        """The hydrogens that each charge adds, and that the carrier adds."""
        return self.proton.count("H"), self.carrier.count("H")

    def ion(self, charge: int, has_carrier: bool) -> Adduct:
        return _ion(self.proton, self.carrier if has_carrier else None, self.polarity * charge)


@lru_cache(maxsize=256)
def _ion(proton: Formula, carrier: Formula | None, charge: int) -> Adduct:
    change = proton * abs(charge)
    return Adduct(change + carrier if carrier else change, charge)


@lru_cache(maxsize=256)
def ionisation_of(adduct: Adduct, has_hydrogen: bool = True) -> Ionisation:
    proton = HYDROGEN * adduct.polarity if has_hydrogen else Formula()
    offered = _METALS if adduct.polarity > 0 else _HALIDES + _METALS
    carrier = Formula()
    if symbol := next((symbol for symbol in offered if adduct.change.count(symbol) > 0), None):
        carrier = Formula({symbol: 1, "H": (1 if symbol in _HALIDES else -1) * has_hydrogen})
    size = abs(adduct.charge)
    return Ionisation(adduct.polarity, size, proton, carrier, adduct.change - proton * size - carrier)


def split_precursor(formula: Formula, adduct: Adduct) -> tuple[Formula, Ionisation]:
    """The root formula and its ionisation. The root has a negative count if the ion cannot exist."""
    hydrogens = formula.count("H") * adduct.molecules + adduct.change.count("H")
    ionisation = ionisation_of(adduct, adduct.polarity < 0 or hydrogens >= adduct.charge)
    if adduct.molecules == 1 and not ionisation.rest:
        return formula, ionisation
    return formula * adduct.molecules + ionisation.rest, ionisation
