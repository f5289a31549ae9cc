"""What a chemist looks at before accepting a hit: its fragments, its tree and the spectra held against it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ms2rank.base.types import Bools, Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import Tolerance
from ms2rank.formulas.trees.tree import Tree
from ms2rank.fragments.explanation import PeakExplanation
from ms2rank.libraries.search import Match
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fragmenter.observed import ENERGIES_EV, STAGES, Observed, match_peaks
from ms2rank.scorers.fragmenter.simulation import Simulated, Simulator
from ms2rank.scorers.fragmenter.spectrum import PredictedSpectrum
from ms2rank.scorers.protocol import Candidate, Scorer
from ms2rank.spectra.spectrum import Spectrum

EXPLAINED_HITS = 5
PREDICTED_PEAKS = 20


class _Ion(Protocol):
    @property
    def structure(self) -> Structure: ...

    @property
    def adduct(self) -> Adduct: ...


class PredictedPeaks(NamedTuple):
    mz: Floats
    intensity: Floats
    """The highest is 1."""
    found: Bools
    """Whether the measured spectrum has the peak."""


class HitEvidence(NamedTuple):
    fragments: list[PeakExplanation]
    tree: Tree
    """The tree of the hit's formula. Isomers share one object."""
    reference: Match | None
    predicted: PredictedPeaks | None


class ShownEvidence(NamedTuple):
    spectrum: Spectrum
    tolerance: Tolerance
    hits: Sequence[HitEvidence | None]
    """For each of the leading hits."""


class QueryEvidence(NamedTuple):
    spectrum: Spectrum
    """As it was scored."""
    tolerance: Tolerance
    hits: Mapping[tuple[Structure, Adduct], HitEvidence]

    def in_order(self, hits: Sequence[_Ion]) -> ShownEvidence:
        """An ion group can reorder the hits after their evidence was kept."""
        shown = [self.hits.get((hit.structure, hit.adduct)) for hit in hits[:EXPLAINED_HITS]]
        return ShownEvidence(self.spectrum, self.tolerance, shown)


def evidence_of(analysis: Analysis, scorer: Scorer, hits: Sequence[_Ion]) -> QueryEvidence:
    """`analysis` holds the trees and the matches that the scorer used, so nothing is worked out again."""
    spectrum, tolerance, found = analysis.spectrum, analysis.tolerance, {}
    for hit in hits:
        structure, adduct = hit.structure, hit.adduct
        found[structure, adduct] = HitEvidence(
            analysis.explain(Candidate(structure, adduct)),
            scorer.tree(analysis, Candidate(structure, adduct)),
            analysis.against(scorer.library).best_match(structure) if scorer.library else None,
            _predicted(analysis, hit, scorer.simulator) if scorer.simulator else None,
        )
    return QueryEvidence(spectrum, tolerance, found)


def _predicted(analysis: Analysis, hit: _Ion, simulator: Simulator) -> PredictedPeaks | None:
    """The strongest predicted fragments, at the energy that breaks the hit as far as the precursor broke."""
    observed = analysis.observed(hit.adduct)
    simulated = analysis.simulated.get((hit.structure, hit.adduct)) or simulator(hit.structure, hit.adduct)
    strongest = np.argsort(-(observed.stages @ simulated.shares), kind="stable")[:PREDICTED_PEAKS]
    simulated = simulated._replace(mz=simulated.mz[strongest], shares=simulated.shares[:, strongest])
    predicted = PredictedSpectrum.of(simulated, "", hit.structure, hit.adduct, _energy(observed, simulated))
    is_fragment = (predicted.mz != predicted.precursor_mz) & (predicted.intensity > 0)
    mz, intensity = predicted.mz[is_fragment], predicted.intensity[is_fragment]
    if not len(mz):
        return None
    found = match_peaks(mz.astype(simulated.mz.dtype), observed)[1] > 0
    return PredictedPeaks(mz, intensity / intensity.max(), found)


def _energy(observed: Observed, simulated: Simulated) -> float:
    breakups = np.maximum.accumulate(simulated.by_energy[:, 0])
    return float(np.interp(observed.stages @ STAGES, breakups, ENERGIES_EV))
