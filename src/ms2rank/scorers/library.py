"""Rank by the user's reference spectra: of the candidate itself, or of compounds like it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fingerprint.structure_keys import structure_keys
from ms2rank.scorers.fingerprint.table import known_rows
from ms2rank.scorers.protocol import Candidate, Scorer, Scores

GOOD_MATCH = 0.75
"""The entropy similarity at which Li et al. found under 10% false hits."""


class LibraryScorer(Scorer):
    """The similarity to the candidate's own reference. An analogue counts for less than a good match."""

    name = "library"
    library: ReferenceLibrary

    def __init__(self, library: ReferenceLibrary) -> None:
        self.library = library

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        matches = [analysis.against(self.library).best_match(c.structure) for c in candidates]
        identity = np.array([match.similarity if match else 0.0 for match in matches])
        analogue = self.analogue_scores(analysis, candidates)
        values = np.maximum(identity, GOOD_MATCH * analogue)
        notes = [] if values.any() else ["no reference spectrum is like this one"]
        return Scores(values, notes=notes, parts={"identity": identity, "analogue": analogue})

    def analogue_scores(
        self, analysis: Analysis, candidates: Sequence[Candidate], without: Structure | None = None
    ) -> Floats:
        """The best product of a reference's similarities: spectral to the query, Tanimoto to a candidate."""
        search, scores = analysis.against(self.library), np.zeros(len(candidates))
        for index, (structure, adduct, _) in enumerate(candidates):
            for other, similarity in search.analogues(adduct.polarity):
                if similarity <= scores[index]:
                    break
                if other.smiles not in (structure.smiles, without and without.smiles):
                    scores[index] = max(scores[index], similarity * _tanimoto(structure, other))
        return scores


@lru_cache(maxsize=4096)
def _keys(structure: Structure) -> Ints:
    return structure_keys(molecular_graph(structure))[0]


def _tanimoto(first: Structure, second: Structure) -> float:
    ours, theirs = _keys(first), _keys(second)
    shared = len(known_rows(ours, theirs, theirs)[0])
    return shared / (len(ours) + len(theirs) - shared)
