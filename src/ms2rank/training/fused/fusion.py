"""From held-out evidence to the fusion's weights, and to its ablations."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.scorers.fused.evidence import SCREENING_PARTS
from ms2rank.scorers.fused.scorer import SHORTLIST
from ms2rank.training.fused.cases import FusionCase
from ms2rank.training.fused.fitting import fit_ranker
from ms2rank.training.fused.lists import Listing, draw_lists, without_own_reference
from ms2rank.training.fused.validation import features_of, ranking_figures
from ms2rank.training.library import LibraryIon, split

_OWN_PARTS = (*SCREENING_PARTS, "fragmenter")
_REFERENCE_SHARE = 0.7  # of the queries that could have their own compound in the library


class FittedFusion:
    def __init__(
        self,
        cases: Sequence[FusionCase],
        ions: Sequence[LibraryIon],
        sources: frozenset[str],
        borrowed: Sequence[str],
        random: np.random.Generator,
    ) -> None:
        """`sources` are those that were held out whole."""
        self._parts, self._sources, self._spectra = (*_OWN_PARTS, *borrowed), sources, len(cases)
        self._shortlisted = [case.screened_rank <= SHORTLIST for case in cases if case.isomers > SHORTLIST]
        # Other scorers held out only the usual tenth, so on the rest their scores would be too good.
        self._tenth = set(map(id, split(ions)[1]))
        cases = [case if id(case.ion) in self._tenth else _without(case, borrowed) for case in cases]
        self._lists = draw_lists(cases, random)
        if not any(each.unbiased() for each in self._lists):
            raise InputError(
                "no held-out compound has a rival among the structures, so there is nothing to fit"
            )
        referenced = [c if random.random() < _REFERENCE_SHARE else without_own_reference(c) for c in cases]
        self._heads = {
            "without library": (self._lists, self._parts),
            "with library": (draw_lists(referenced, random), (*self._parts, "library")),
        }

    def state(self) -> dict[str, Any]:
        state = {"screen": asdict(fit_ranker(self._lists, features_of(self._lists, SCREENING_PARTS)))}
        for name, (lists, parts) in self._heads.items():
            ranker = fit_ranker(lists, features_of(lists, parts))
            state[name] = {"ranker": asdict(ranker)}
        return state

    def figures(self, others: Sequence[str]) -> dict[str, Any]:
        groups: dict[str, Callable[[Listing], bool]] = {
            "known sources": lambda each: not self._sources & set(each.case.ion.sources),
            "unseen sources": lambda each: bool(self._sources & set(each.case.ion.sources)),
        }
        removals = {f"without {part}": [p for p in self._parts if p != part] for part in _OWN_PARTS}
        ablation = {
            name: ranking_figures(self._lists, parts, groups)
            for name, parts in {"fused": self._parts, **removals}.items()
        }
        ablation["with a library"] = ranking_figures(*self._heads["with library"], groups)
        tenth = [each for each in self._lists if id(each.case.ion) in self._tenth]
        additions = {"own parts": _OWN_PARTS, **{f"with {part}": (*_OWN_PARTS, part) for part in others}}
        return {
            "spectra": self._spectra,
            "held-out sources": sorted(self._sources),
            "shortlisted": round(100 * sum(self._shortlisted) / max(len(self._shortlisted), 1), 1),
            "ablation": ablation,
            "additions": {name: ranking_figures(tenth, parts, {}) for name, parts in additions.items()},
        }


def _without(case: FusionCase, parts: Sequence[str]) -> FusionCase:
    return replace(
        case, features=case.features | {f"{part}.score": np.zeros(len(case.roles)) for part in parts}
    )
