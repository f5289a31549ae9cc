"""A prediction as a spectrum that a person or a library search can use, with the formula of each peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import ELECTRON_MASS, HYDROGEN_MASS, Formula, atom_mass
from ms2rank.chem.structure import Structure
from ms2rank.scorers.fragmenter.observed import ENERGIES_EV, STAGES, between
from ms2rank.scorers.fragmenter.simulation import Simulated

# Rearrangements and the collision cell can add these to what the precursor holds.
_GAINED = Formula({"H": 8, "N": 2, "O": 2})
_EXACT_DA = 2e-6  # a computed m/z is rounded to six decimals at most


def ion_formulas(mz: Floats, precursor: Formula, polarity: int) -> list[Formula | None]:
    """For each computed m/z, the formula within `precursor` that has exactly this mass.

    There is none where the networks took a labelled hydrogen for a plain one.
    """
    most = precursor + _GAINED
    others = [symbol for symbol in most if symbol not in ("C", "H")]
    counts = np.indices([most[symbol] + 1 for symbol in others]).reshape(len(others), -1).T
    carbons, hydrogens = np.indices((most.count("C") + 1, most["H"] + 1)).reshape(2, -1)
    order = np.argsort(skeletons := carbons * atom_mass("C") + hydrogens * HYDROGEN_MASS)
    skeletons, of_others = skeletons[order], counts @ [atom_mass(symbol) for symbol in others]
    borders = (skeletons[1:] + skeletons[:-1]) / 2

    formulas: list[Formula | None] = []
    for mass in mz + polarity * ELECTRON_MASS:
        nearest = borders.searchsorted(mass - of_others)
        best = np.abs(mass - of_others - skeletons[nearest]).argmin()
        skeleton = {"C": carbons[order[nearest[best]]], "H": hydrogens[order[nearest[best]]]}
        formula = Formula(skeleton | dict(zip(others, counts[best], strict=True)))
        formulas.append(formula if abs(formula.mass - mass) < _EXACT_DA else None)
    return formulas


MERGED_ENERGIES_EV = (10.0, 20.0, 40.0)
"""Without an energy, the prediction is the mean over these, which many libraries are measured at."""
MOST_PEAKS = 100
FAINTEST_PEAK = 0.001
"""Relative to the highest fragment."""

# The networks predict the roots of the intensities, and spread a peak's root over the ions that it might be.
# Squaring that would stake too much on the likeliest ion.
_INTENSITY_POWER = 1.5
_MOST_SURVIVAL = 0.95  # a precursor that dwarfs every fragment makes a spectrum useless in a library


@dataclass(frozen=True, eq=False)
class PredictedSpectrum:
    """The predicted MS/MS spectrum of one structure as one ion."""

    name: str
    smiles: str
    inchikey: str
    formula: str
    adduct: str
    precursor_mz: float
    charge: int
    """Of the precursor, with its sign."""
    energy: float | None
    """The collision energy in eV, or None for a spectrum that is merged over energies."""
    mz: Floats
    intensity: Floats
    """The highest peak has 1."""
    formulas: tuple[str, ...]
    """Each peak's ion, such as `C6H8N3O+`."""

    @staticmethod
    def of(
        simulated: Simulated, name: str, structure: Structure, adduct: Adduct, energy: float | None
    ) -> "PredictedSpectrum":
        fragments, survival = _intensities(simulated, MERGED_ENERGIES_EV if energy is None else [energy])
        kept = np.argsort(-fragments, kind="stable")[: MOST_PEAKS - 1]
        kept = kept[fragments[kept] >= FAINTEST_PEAK * fragments.max(initial=0)]
        ion = structure.neutral_formula * adduct.molecules + adduct.change
        sign = "+" if adduct.charge > 0 else "-"
        most = structure.neutral_formula + Formula({atom: n for atom, n in adduct.change.items() if n > 0})
        found = ion_formulas(simulated.mz[kept], most, adduct.polarity)
        kept = kept[np.array([each is not None for each in found], bool)]
        formulas = [f"{each}{sign}" for each in found if each is not None]
        formulas.append(f"{ion}{sign * abs(adduct.charge)}")
        precursor_mz = adduct.mz(structure.mass)
        mz, intensity = np.append(simulated.mz[kept], precursor_mz), np.append(fragments[kept], survival)
        order = np.argsort(mz, kind="stable")
        return PredictedSpectrum(
            name,
            structure.smiles,
            structure.inchikey,
            structure.formula,
            str(adduct.with_hydrogens(-structure.charge)),
            precursor_mz,
            adduct.charge,
            energy,
            mz[order],
            intensity[order] / intensity.max(),
            tuple(formulas[index] for index in order),
        )


def _intensities(simulated: Simulated, energies: Sequence[float]) -> tuple[Floats, float]:
    """The fragments' shares of the whole intensity, and the precursor's, as means over `energies`."""
    fragments, survival = np.zeros(len(simulated.mz)), 0.0
    for energy in energies:
        breakup, root = between(energy, ENERGIES_EV) @ simulated.by_energy
        own = (between(breakup, STAGES) @ simulated.shares).astype(float) ** _INTENSITY_POWER
        intact = float(np.clip(max(root, 0) ** 2, FAINTEST_PEAK, _MOST_SURVIVAL))
        fragments += own * (1 - intact) / (own.sum() or 1)
        survival += intact
    return fragments / len(energies), survival / len(energies)
