"""Figures of the fusion, each from a fit that did not see the compounds that it ranks."""

import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence

from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.scorers.fused.evidence import part_of
from ms2rank.training.fused.fitting import fit_ranker
from ms2rank.training.fused.lists import KINDS, Listing

_FOLDS = 2


def features_of(lists: Sequence[Listing], parts: Sequence[str]) -> list[str]:
    return [name for name in lists[0].case.features if part_of(name) in parts]


def ranking_figures(
    lists: Sequence[Listing], parts: Sequence[str], groups: Mapping[str, Callable[[Listing], bool]]
) -> dict[str, float]:
    """Top-1 of a fusion of `parts` for each kind of list, and for all lists of each of `groups`."""
    ranked = []
    for fitted, tested in _folds(lists):
        ranker = fit_ranker(fitted, features_of(lists, parts))
        ranked += [(each, Standing.of(ranker(each.features(), each.case.context), 0)) for each in tested]
    chosen = {kind: [standing for each, standing in ranked if each.kind == kind] for kind in KINDS}
    chosen |= {name: [standing for each, standing in ranked if holds(each)] for name, holds in groups.items()}
    return {name: round(top_percent(own), 1) for name, own in chosen.items() if own}


def _folds(lists: Sequence[Listing]) -> Iterator[tuple[list[Listing], list[Listing]]]:
    """By formula, so that twins stay together. With a single formula there is nothing to hold out."""
    formulas = sorted(
        {each.case.ion.structure.formula for each in lists}, key=lambda text: zlib.crc32(text.encode())
    )
    for fold in range(_FOLDS):
        tested = set(formulas[fold::_FOLDS])
        inside, outside = (
            [e for e in lists if (e.case.ion.structure.formula in tested) == side] for side in (True, False)
        )
        yield (outside if any(each.unbiased() for each in outside) else list(lists)), inside
