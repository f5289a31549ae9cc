"""A spectrum's peaks as subformulas, worked out once for each formula among its candidates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import Tolerance
from ms2rank.formulas.ionisation import ionisation_of
from ms2rank.formulas.trees.building import TreeBuilder, shared_builder
from ms2rank.formulas.trees.peaks import TreePeaks
from ms2rank.formulas.trees.tree import Tree
from ms2rank.scorers.protocol import Candidate
from ms2rank.spectra.cleaning import fragment_charge
from ms2rank.spectra.spectrum import Spectrum

_REMEMBERED_IONS = 32  # those of the last few queries


class Annotation(NamedTuple):
    peaks: TreePeaks
    tree: Tree
    """The tree of the formula as its `plain_adduct`."""
    members: list[int]
    """The positions of the candidates with this formula and adduct."""


@lru_cache(maxsize=256)
def plain_adduct(adduct: Adduct) -> Adduct:
    """The singly charged monomer that fragments as `adduct` does, once clusters and solvents have left."""
    metal = ionisation_of(adduct).carrier if adduct.polarity > 0 else Formula()
    plain = default_adducts(adduct.polarity)[0]
    return Adduct(plain.change + metal, 1) if metal else plain


def annotate(spectrum: Spectrum, candidates: Sequence[Candidate], tolerance: Tolerance) -> list[Annotation]:
    ions: dict[tuple[str, int, Adduct], list[int]] = {}
    for index, (structure, adduct, _) in enumerate(candidates):
        ions.setdefault((structure.formula, structure.charge, adduct), []).append(index)
    annotations = []
    for (_, _, adduct), members in ions.items():
        builder = _builder(spectrum, adduct, tolerance)
        tree = builder.build(candidates[members[0]].structure.neutral_formula, plain_adduct(adduct))
        annotations.append(Annotation(builder.peaks, tree, members))
    return annotations


def annotation_of(spectrum: Spectrum, formula: Formula, adduct: Adduct, tolerance: Tolerance) -> Annotation:
    """For a formula that need not have a candidate."""
    builder = _builder(spectrum, adduct, tolerance)
    return Annotation(builder.peaks, builder.build(formula, plain_adduct(adduct)), [])


@lru_cache(maxsize=_REMEMBERED_IONS)
def _builder(spectrum: Spectrum, adduct: Adduct, tolerance: Tolerance) -> TreeBuilder:
    plain, mz = plain_adduct(adduct), spectrum.precursor_mz
    if plain == adduct and fragment_charge(spectrum) == 1:
        return shared_builder(spectrum, tolerance)
    mz = mz if plain == adduct else plain.mz(adduct.neutral_mass(mz))
    return TreeBuilder(replace(spectrum, precursor_mz=mz, adduct=plain), tolerance)
