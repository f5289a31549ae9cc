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
from ms2rank.compounds.compound import ID_SEPARATOR, LISTED, TRANSFORMED, Compound
from ms2rank.compounds.generated.lipid_names import lipid_of
from ms2rank.compounds.source import Source
from ms2rank.compounds.transformations import Transformation, products, transformations
from ms2rank.formulas.ranking import FormulaHit
from ms2rank.formulas.trees.tree import Tree
from ms2rank.scorers.analysis import Analysis, plain_adduct
from ms2rank.scorers.protocol import Candidate
from ms2rank.search.ions import Ions
from ms2rank.search.lookup import Found, Offer
from ms2rank.search.prior import Prior
from ms2rank.spectra.cleaning import clean

PARENT_SHARE = 0.5  # of a parent's prior, which its products inherit
UNLISTED_NATS = -1.0  # against a product, beside a listed compound of which nothing is known
HIGHEST_PRIOR = -0.5

_LIKELY_ION_NATS = 1.0  # a rare ion of a made-up compound is not worth the time
_FORMULAS_TRIED, _SAME_MASS_DA = 2, 1e-4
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
    own_formulas: Callable[[Analysis, Ions], Sequence[FormulaHit]]
    """A product must have one of the likeliest formulas of a search with no database."""

    def products(
        self, analysis: Analysis, ions: Ions, screen: Callable[[Sequence[Candidate]], Floats], to_beat: float
    ) -> list[Offer]:
        """`to_beat` is the best listed candidate's screen, with its ion's odds and its prior."""
        likely = ions.likely(_LIKELY_ION_NATS)
        hits = [each for each in self.own_formulas(analysis, ions) if each.adduct in likely][:_FORMULAS_TRIED]
        parents = [
            parent
            for hit in hits
            if _explains_enough(analysis.tree(hit.formula, hit.adduct))
            for parent in self._parents(analysis, hit.formula, hit.adduct)
        ]
        if not parents:
            return []
        odds = screen([parent.stand_in() for parent in parents])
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

    def _parents(self, analysis: Analysis, product: Formula, adduct: Adduct) -> Iterator[_Parent]:
        for each in transformations():
            if each.losses and not self._shows(analysis, each, plain_adduct(adduct), product.mass):
                continue
            formula = product - each.change
            # A generated series already holds its own neighbours, and those of a lipid are lipids.
            compounds = [
                c
                for c in self.database.between(formula.mass - _SAME_MASS_DA, formula.mass + _SAME_MASS_DA)
                if c.origin == LISTED and c.structure.neutral_formula == formula and not lipid_of(c.structure)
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


def _explains_enough(tree: Tree) -> bool:
    return tree.explained_peaks >= _LEAST_PEAKS and tree.explained_intensity >= _LEAST_OF_FORMULA


def _products_of(parent: _Parent) -> list[Offer]:
    known, change = parent.compound, parent.transformation
    made = products(known.structure, change)
    parent_id = known.id.partition(ID_SEPARATOR)[0]
    name = f"{known.name or parent_id} after {change.name} ({change.label})"
    compounds = (Compound(each, f"{parent_id}{change.label}", name, origin=TRANSFORMED) for each in made)
    return [
        Offer(Found(each, parent.adduct), round(parent.prior - math.log(len(made)), 3)) for each in compounds
    ]
