"""What a chemist looks at before accepting a hit: its fragments, its tree, and a reference spectrum."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rdkit import Chem

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import Tolerance
from ms2rank.formulas.trees.tree import Tree
from ms2rank.fragments.explanation import PeakExplanation
from ms2rank.libraries.search import Match, ReferenceLibrary
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Candidate
from ms2rank.search.rows import Row
from ms2rank.spectra.spectrum import Spectrum


class HitEvidence(NamedTuple):
    fragments: list[PeakExplanation]
    tree: Tree
    """The tree of the hit's formula. Isomers share one object."""
    reference: Match | None


def evidence_for(
    spectrum: Spectrum, hits: Sequence[Row], tolerance: Tolerance, library: ReferenceLibrary | None
) -> Iterator[HitEvidence]:
    analysis = Analysis(spectrum, tolerance)
    for candidate in map(candidate_of, hits):
        yield HitEvidence(
            analysis.explain(candidate),
            analysis.tree(candidate.structure.neutral_formula, candidate.adduct),
            None if library is None else library.best_match(spectrum, candidate.structure, tolerance),
        )


def candidate_of(hit: Row) -> Candidate:
    """A row's structure is standardised already, and its adduct counts from the charged molecule."""
    charge = Chem.GetFormalCharge(Chem.MolFromSmiles(hit["smiles"], sanitize=False))
    mass = (Formula.parse(hit["formula"]) - HYDROGEN * charge).mass
    structure = Structure(hit["smiles"], hit["inchikey"], hit["formula"], charge, mass)
    return Candidate(structure, parse_adduct(hit["adduct"]).with_hydrogens(charge))
