"""Fit the ranker to held-out lists."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ms2rank.scorers.fused.evidence import part_of
from ms2rank.scorers.fused.ranker import LinearRanker
from ms2rank.training.fused.cases import ION
from ms2rank.training.fused.lists import Listing
from ms2rank.training.optimiser import minimise

_WEIGHT_PENALTY, _CONTEXT_PENALTY = 1e-4, 3e-3
# Twins are rare in a library, but a database of known compounds is full of them.
_TWIN_WEIGHT = 3
# Close isomers often match each other's spectra at 0.75, so a library that lacks the answer would mislead.
_DECISIVE_MATCH = 0.9


def fit_ranker(lists: Sequence[Listing], names: Sequence[str]) -> LinearRanker:
    """By the likelihood of the true structure under a softmax over its list.

    A library's ions are mostly plain ones. The fit is told each candidate's adduct, and that weight is then
    dropped, so that the others do not learn how common an adduct is. The search weighs that itself.
    """
    kept, names = len(names), [*names, *(name for name in lists[0].case.features if part_of(name) == ION)]
    if any(part_of(name) == "library" for name in names):
        # Only among twins does a wrong candidate have a reference, so only they teach caution.
        lists = [each for each in lists for _ in range(_TWIN_WEIGHT if each.kind == "twins" else 1)]
    lists = [usable for each in lists if (usable := each.unbiased())]
    sizes = torch.tensor([len(each.rows) for each in lists])
    owner, true = torch.repeat_interleave(sizes), sizes.cumsum(0) - sizes
    table = np.concatenate(
        [[each.case.features[name][each.rows] for name in names] for each in lists], axis=1
    )
    features = torch.from_numpy(table.T.copy()).float()
    features -= features[true][owner]
    spread = features.square().mean(dim=0).sqrt() + 1e-6
    features /= spread
    context = torch.from_numpy(np.array([each.case.context for each in lists])).float()[owner]
    inputs = functional.pad(context, (1, 0), value=1.0)
    weights, sharpness = torch.zeros(len(names), inputs.shape[1]), torch.zeros(context.shape[1])

    def loss() -> Tensor:
        ahead = ((features @ weights) * inputs).sum(dim=1) * (context @ sharpness).exp()
        highest = torch.zeros(len(lists)).scatter_reduce(0, owner, ahead.detach(), "amax")
        odds = torch.zeros(len(lists)).index_add(0, owner, (ahead - highest[owner]).exp())
        penalty = _WEIGHT_PENALTY * weights[:, 0].square().sum()
        penalty = penalty + _CONTEXT_PENALTY * (weights[:, 1:].square().sum() + sharpness.square().sum())
        return (odds.log() + highest).mean() + penalty

    minimise(loss, [weights, sharpness], 80)
    scaled = (weights / spread[:, None]).tolist()
    return LinearRanker(
        dict(zip(names[:kept], scaled[:kept], strict=True)), sharpness.tolist(), _DECISIVE_MATCH
    )
