"""A query's leading candidates, with all that tells how far each can be believed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Bools, Floats
from ms2rank.chem.structure import Structure
from ms2rank.compounds.compound import TRANSFORMED
from ms2rank.scorers.fused.evidence import FITS, context_of
from ms2rank.search.belief.belief import neutral_formula
from ms2rank.search.ranking import Ranking
from ms2rank.spectra.spectrum import Spectrum

PLACES = 20  # the candidates beyond these are weighed only as a whole


class Lineup(NamedTuple):
    """Each structure once, the best first. The arrays have a value for each."""

    structures: Sequence[Structure]
    evidence: Floats
    """The scorer's log odds, with those of the ion."""
    prior: Floats
    is_transformed: Bools
    fits: Floats
    """(structures, `FITS`): how well each fits the spectrum, whatever its rivals do."""
    library_match: Floats
    """The similarity to the structure's own reference spectrum, or 0."""
    others: int
    """The number of candidates beyond these."""
    context: Floats
    scorer_confidence: float
    """In the candidate that has the best evidence, by the scorer's own calibration."""

    @staticmethod
    def of(ranking: Ranking, spectrum: Spectrum, places: int = PLACES) -> "Lineup":
        scores, totals, found = ranking.scores, ranking.totals.tolist(), ranking.found
        assert scores.in_full is not None
        best: dict[str, int] = {}
        for index in sorted(
            np.flatnonzero(scores.in_full[ranking.position]).tolist(),
            key=lambda index: (-totals[index], found[index].compound.structure.smiles),
        ):
            best.setdefault(found[index].compound.structure.smiles, index)
        chosen = list(best.values())[:places]
        own = ranking.position[chosen]
        matches = scores.fits.get("library.identity")
        return Lineup(
            [found[index].compound.structure for index in chosen],
            ranking.evidence[chosen],
            ranking.prior[chosen],
            np.array([found[index].compound.origin == TRANSFORMED for index in chosen]),
            np.column_stack([scores.fits[name][own] for name in FITS]),
            np.zeros(len(own)) if matches is None else matches[own],
            len(ranking.candidates) - len(chosen),
            context_of(spectrum, found[chosen[0]].adduct),
            ranking.scorer_confidence,
        )

    @property
    def formulas(self) -> list[str]:
        return [neutral_formula(each.formula, each.charge) for each in self.structures]

    def fit(self, name: str) -> Floats:
        return self.fits[:, FITS.index(name)]
