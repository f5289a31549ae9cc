"""Candidates that are one step from a known compound, made from the parents that the fragments point to."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import DEPROTONATED, Adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import Tolerance
from ms2rank.compounds.compound import ID_SEPARATOR, LISTED, TRANSFORMED, Compound
from ms2rank.compounds.generated.lipid_names import lipid_of
from ms2rank.compounds.source import Source
from ms2rank.compounds.transformations import Transformation, products, transformations
from ms2rank.scorers.analysis import Analysis, plain_adduct
from ms2rank.scorers.protocol import Candidate
from ms2rank.search.ions import Ions
from ms2rank.search.lookup import Found, Offer
from ms2rank.search.prior import Prior, has_rare_element
from ms2rank.spectra.cleaning import clean

PARENT_SHARE = 0.5  # of a parent's prior, which its products inherit
UNLISTED_NATS = -1.0  # against a product, beside a listed compound of which nothing is known
HIGHEST_PRIOR = -0.5

_LIKELY_ION_NATS = 1.0  # a rare ion of a made-up compound is not worth the time
_PARENTS_TRIED = 24  # of each change, the best known first
_PARENTS_KEPT = 2
_LEAST_PEAKS, _LEAST_INTENSITY = 2, 0.15  # explained by some product, or else only the mass speaks for it
_LEAST_OF_FORMULA = 0.5  # the share of the intensity that the tree of a product's formula must explain
_HOPELESS_NATS = 3.5  # a parent whose screen is this far behind the best listed candidate's is not worth it


class _Parent(NamedTuple):
    compound: Compound
    transformation: Transformation
    adduct: Adduct
    prior: float
    """Of all its products together."""

    def stand_in(self) -> Candidate:
        """The parent's skeleton with the product's formula, which is screened once for all its sites."""
        structure, change = self.compound.structure, self.transformation.change
        formula = str(Formula.parse(structure.formula) + change)
        return Candidate(
            replace(structure, formula=formula, mass=structure.mass + change.mass),
            self.adduct,
            self.compound.stored,
        )


@dataclass(frozen=True)
class Transformer:
    database: Source
    prior: Prior
    precursor_window: Tolerance

    def products(
        self, analysis: Analysis, ions: Ions, screen: Callable[[Sequence[Candidate]], Floats], to_beat: float
    ) -> list[Offer]:
        """`to_beat` is the best listed candidate's screen, with its ion's odds and its prior."""
        parents = [parent for ion in ions.likely(_LIKELY_ION_NATS) for parent in self._parents(analysis, ion)]
        stand_ins = [parent.stand_in() for parent in parents]
        fitting = [at for at, each in enumerate(stand_ins) if _has_fitting_formula(analysis, each)]
        if not (parents := [parents[at] for at in fitting]):
            return []
        odds = screen([stand_ins[at] for at in fitting])
        odds += [parent.prior + ions.odds[parent.adduct] for parent in parents]
        hopeful = (
            parents[at] for at in np.argsort(-odds, kind="stable") if odds[at] > to_beat - _HOPELESS_NATS
        )
        made = filter(None, map(_products_of, hopeful))
        return [
            product
            for own in islice(made, _PARENTS_KEPT)
            if self._is_supported(analysis, own)
            for product in own
        ]

    def _is_supported(self, analysis: Analysis, sites: Sequence[Offer]) -> bool:
        candidates = [Candidate(each.found.compound.structure, each.found.adduct) for each in sites]
        return any(
            peaks >= _LEAST_PEAKS and intensity >= _LEAST_INTENSITY
            for peaks, intensity in map(analysis.explained, candidates)
        )

    def _parents(self, analysis: Analysis, adduct: Adduct) -> Iterator[_Parent]:
        mz = analysis.spectrum.precursor_mz
        width = float(self.precursor_window.at(mz))
        for each in transformations():
            if each.losses and not self._shows(analysis, each, plain_adduct(adduct), adduct.neutral_mass(mz)):
                continue
            low, high = (adduct.neutral_mass(mz + side * width) - each.change.mass for side in (-1, 1))
            # A generated series already holds its own neighbours, and those of a lipid are lipids.
            compounds = [
                c for c in self.database.between(low, high) if c.origin == LISTED and _can_change(c, each)
            ]
            priors = self.prior(compounds)
            for at in np.argsort(-priors, kind="stable")[:_PARENTS_TRIED].tolist():
                prior = PARENT_SHARE * priors[at] + math.log(each.share) + UNLISTED_NATS
                yield _Parent(compounds[at], each, adduct, min(prior, HIGHEST_PRIOR))

    def _shows(self, analysis: Analysis, conjugate: Transformation, ion: Adduct, mass: float) -> bool:
        fragments = clean(analysis.spectrum).mz
        markers = [ion.mz(mass - loss.mass) for loss in conjugate.losses]
        markers += [DEPROTONATED.mz(part.mass) for part in conjugate.ions if ion.polarity < 0]
        return bool((np.abs(fragments[:, None] - markers) <= analysis.tolerance.at(fragments)[:, None]).any())


def _has_fitting_formula(analysis: Analysis, product: Candidate) -> bool:
    tree = analysis.tree(product.structure.neutral_formula, product.adduct)
    return tree.explained_peaks >= _LEAST_PEAKS and tree.explained_intensity >= _LEAST_OF_FORMULA


def _can_change(compound: Compound, transformation: Transformation) -> bool:
    formula = compound.structure.neutral_formula
    return (
        all(formula.count(atom) > -count for atom, count in transformation.change.items() if count < 0)
        and "C" in formula
        and not has_rare_element(compound)
        and not lipid_of(compound.structure)
    )


def _products_of(parent: _Parent) -> list[Offer]:
    known, change = parent.compound, parent.transformation
    made = products(known.structure, change)
    parent_id = known.id.partition(ID_SEPARATOR)[0]
    name = f"{known.name or parent_id} after {change.name} ({change.label})"
    compounds = (Compound(each, f"{parent_id}{change.label}", name, origin=TRANSFORMED) for each in made)
    return [
        Offer(Found(each, parent.adduct), round(parent.prior - math.log(len(made)), 3)) for each in compounds
    ]
