"""MIDAS as published (Wang et al., Anal. Chem. 2014), with its fixed tolerance and uncleaned peaks."""

from collections.abc import Sequence

import numpy as np

from ms2rank.chem.graph import molecular_graph
from ms2rank.fragments.matching import match_fragments
from ms2rank.fragments.targets import Targets, make_targets
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Candidate, Explained, Scorer, Scores
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Spectrum

# These are the values of the original program, which a test compares this scorer with.
STEPS = 3  # A molecule is broken this many times in a row.
HYDROGEN = 1.007825  # A fragment gains or loses up to two of this mass, in Da. The electron is not counted.
TOLERANCE_DA = 0.01
# Each cut bond multiplies a fragment's plausibility by one of these, by whether its parent matched a peak.
AFTER_MATCH, AFTER_NO_MATCH = 0.5, 0.1


class MidasScorer(Scorer):
    name = "midas"

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        spectrum = analysis.spectrum
        targets = {sign: _targets(spectrum, sign) for sign in {c.adduct.polarity for c in candidates}}
        values, explained, limited = [], [], {}
        for index, candidate in enumerate(candidates):
            graph = molecular_graph(candidate.structure)
            factors = np.full(graph.bonds.shape, AFTER_MATCH)
            matches = match_fragments(
                graph, targets[candidate.adduct.polarity], factors, AFTER_NO_MATCH / AFTER_MATCH
            )
            values.append(matches.value.sum())
            explained.append(Explained.of(spectrum.peaks.intensity, matches.target >= 0))
            if matches.limit_note:
                limited[index] = matches.limit_note
        return Scores(np.array(values), explained, candidate_notes=limited)


def _targets(spectrum: Spectrum, polarity: int) -> Targets:
    peaks = spectrum.peaks
    width = np.array(LOW_RESOLUTION_DA if spectrum.low_resolution else TOLERANCE_DA)
    masses = peaks.mz[:, None] - polarity * HYDROGEN * np.arange(3)
    heights = (peaks.intensity / peaks.intensity.max())[:, None]
    return make_targets(masses, width, width / 2, np.stack([heights] * (STEPS + 1)))
