"""MIDAS's fragments, scored with what is known of ions and bonds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ms2rank.fragments.chemistry import FragmentRules
from ms2rank.fragments.explanation import PeakExplanation
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Candidate, Explained, Scorer, Scores

__all__ = ["FragmentScorer", "PeakExplanation"]  # `explain` returns the second, which programs find here.


@dataclass(frozen=True)
class FragmentScorer(Scorer):
    """`Σ importance × (best match)^power` over the cleaned fragment peaks, from 0 to 1."""

    rules: FragmentRules = FragmentRules()  # noqa: RUF009 (immutable)
    name = "fragments"

    def score(self, analysis: Analysis, candidates: Sequence[Candidate]) -> Scores:
        values, explained, limited = [], [], {}
        for index, candidate in enumerate(candidates):
            matcher = analysis.matcher(candidate.adduct, self.rules)
            matches = matcher.match(candidate.structure)
            best = matches.value[:-1]
            values.append((matcher.importance * best**self.rules.match_power).sum())
            explained.append(Explained.of(matcher.intensity, best > 0))
            if matches.limit_note:
                limited[index] = matches.limit_note
        return Scores(np.array(values), explained, candidate_notes=limited)
