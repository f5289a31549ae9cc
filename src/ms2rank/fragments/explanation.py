"""Explain a spectrum's peaks by the fragments of a structure."""

from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.formula import Formula
from ms2rank.chem.graph import atom_symbol, molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import Tolerance
from ms2rank.fragments.chemistry import FragmentRules, bond_factors, fragment_ions
from ms2rank.fragments.matching import Matches, match_fragments
from ms2rank.fragments.targets import make_targets
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Spectrum


@dataclass(frozen=True)
class PeakExplanation:
    mz: float
    intensity: float
    """The intensity relative to the highest peak."""
    formula: str
    """The formula of the fragment ion, with its charge."""
    error_ppm: float
    atoms: tuple[int, ...]
    """RDKit's indices into `smiles`."""
    smiles: str
    """The whole structure, standardised."""


class FragmentMatcher:
    """Matches the fragments of any structure to one spectrum, which is read as one adduct."""

    def __init__(
        self, spectrum: Spectrum, adduct: Adduct, tolerance: Tolerance, rules: FragmentRules
    ) -> None:
        peaks = clean(spectrum)
        # Every candidate explains the precursor, so it is no evidence.
        distance = np.abs(peaks.mz - spectrum.precursor_mz)
        fragment = distance > tolerance.at(peaks.mz) + spectrum.precursor_rounding
        self.mz, self.intensity = peaks.mz[fragment], peaks.intensity[fragment]
        importance = self.intensity**rules.intensity_power * self.mz**rules.mass_power
        self.importance = importance / (importance.sum() or 1)
        self.rules = rules
        self.ions, weights = fragment_ions(adduct, rules)

        # A last, uncounted peak stands for the whole molecule, which is present even when it is not seen.
        whole = default_adducts(adduct.polarity)[0].mz(adduct.neutral_mass(spectrum.precursor_mz))
        mz = np.append(self.mz, whole)
        widths = tolerance.at(mz)[:, None] * [abs(ion.charge) for ion in self.ions]
        masses = np.stack([ion.neutral_mass(mz) for ion in self.ions], axis=1)
        self.targets = make_targets(masses, widths, widths / 2, weights[:, None, :])
        self._matches: dict[Structure, Matches] = {}

    def match(self, structure: Structure) -> Matches:
        """Its last entry is for the whole molecule, and the others for the peaks at `mz`."""
        if structure not in self._matches:
            graph = molecular_graph(structure)
            self._matches[structure] = match_fragments(
                graph, self.targets, bond_factors(graph, self.rules), self.rules.unmatched_parent
            )
        return self._matches[structure]

    def explain(self, structure: Structure) -> list[PeakExplanation]:
        """The best fragment for each peak that has one."""
        matches, mol = self.match(structure), structure.mol()
        heavy = [atom for atom in mol.GetAtoms() if atom.GetAtomicNum() != 1]
        explanations = []
        for peak in np.flatnonzero(matches.value[:-1] > 0).tolist():
            atoms = [heavy[index] for index in matches.atoms(peak)]
            ion = self.ions[self.targets.ion[matches.target[peak]]]
            neutral = sum(map(_atom_formula, atoms), Formula())
            mz, expected = float(self.mz[peak]), ion.mz(neutral.mass)
            explanations.append(
                PeakExplanation(
                    mz=mz,
                    intensity=float(self.intensity[peak]),
                    formula=f"{neutral + ion.change}{('+' if ion.charge > 0 else '-') * abs(ion.charge)}",
                    error_ppm=(mz - expected) / expected * 1e6,
                    atoms=tuple(atom.GetIdx() for atom in atoms),
                    smiles=structure.smiles,
                )
            )
        return explanations


def _atom_formula(atom: Chem.Atom) -> Formula:
    formula = Formula({"H": atom.GetTotalNumHs()})
    for part in (atom, *(neighbour for neighbour in atom.GetNeighbors() if neighbour.GetAtomicNum() == 1)):
        formula += Formula({atom_symbol(part): 1})
    return formula
