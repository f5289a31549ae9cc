"""What an adduct means for fragmentation: the kind of ion, and what its fragments may keep."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import HYDROGEN_MASS, Formula
from ms2rank.chem.structure import Structure
from ms2rank.formulas.ionisation import ionisation_of

CONTEXT = ("positive", "negative", "metal", "potassium", "cluster", "halide", "dimer", "loss", "radical")
"""The traits of an ion. An adduct that no library has is read as the trained one with the same traits."""


class Precursor(NamedTuple):
    context: Floats
    """1 for each of the `CONTEXT` traits that the ion has."""
    polarity: int
    heaviest: float
    """No fragment has this m/z or more."""
    carrier: float
    """The mass of `carrier_of` the adduct, or 0."""
    lost_oxygens: int
    """Those that left before the precursor was isolated, as in [M+H-H2O]+. No fragment has them."""

    @staticmethod
    def of(structure: Structure, adduct: Adduct) -> "Precursor":
        heaviest = adduct.mz(structure.mass) * abs(adduct.charge) - HYDROGEN_MASS / 2
        return Precursor._of_any_mass(adduct)._replace(heaviest=heaviest)

    @staticmethod
    @lru_cache(maxsize=256)
    def _of_any_mass(adduct: Adduct) -> "Precursor":
        ionisation, carrier, positive = ionisation_of(adduct), carrier_of(adduct), adduct.polarity > 0
        has_metal = positive and bool(ionisation.carrier)
        traits = {
            "positive": positive,
            "negative": not positive,
            "metal": has_metal,
            "potassium": carrier.count("K") > 0,
            "cluster": adduct.molecules > 1 or (bool(carrier) and not has_metal),
            "halide": not positive and bool(ionisation.carrier),
            "dimer": adduct.molecules > 1,
            "loss": ionisation.rest.mass < -2 * HYDROGEN_MASS,
            "radical": adduct.is_radical,
        }
        return Precursor(
            np.array([traits[name] for name in CONTEXT], np.float32),
            adduct.polarity,
            np.inf,
            float(carrier.mass) if carrier else 0.0,
            max(-ionisation.rest.count("O"), 0),
        )


def carrier_of(adduct: Adduct) -> Formula:
    """What a fragment gains over its protonated or deprotonated form if it keeps the adduct.

    That is Na less H for [M+Na]+, NH3 for [M+NH4]+, and formic acid for [M+HCOO]-.
    """
    ionisation = ionisation_of(adduct)
    is_gain = min(ionisation.rest.values(), default=0) > 0 and ionisation.rest.mass > 2 * HYDROGEN_MASS
    return ionisation.carrier or (ionisation.rest if is_gain else Formula())
