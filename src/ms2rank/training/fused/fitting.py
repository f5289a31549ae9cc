"""Fit the ranker and the confidence to held-out lists."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ms2rank.scorers.fused.confidence import confidence_inputs
from ms2rank.scorers.fused.evidence import BORROWED_PARTS, part_of
from ms2rank.scorers.fused.ranker import LinearRanker
from ms2rank.training.fused.cases import ION
from ms2rank.training.fused.lists import OTHER_IONS, Listing
from ms2rank.training.optimiser import minimise

ABSENT_SHARE = 0.5
"""The confidence is calibrated for lists that lack the true structure this often."""

_WEIGHT_PENALTY, _CONTEXT_PENALTY = 1e-4, 3e-3
_HIDDEN, _CONFIDENCE_PENALTY = 8, 1.5e-3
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


def fit_confidence(lists: Sequence[Listing], ranker: LinearRanker) -> dict[str, Any]:
    """The state of a `Confidence`. Each list counts once with its true structure, and once without."""
    names, rows = [name for name in ranker.weights if part_of(name) not in BORROWED_PARTS], []
    for whole in (each for each in lists if each.kind != OTHER_IONS):
        emphasis = _TWIN_WEIGHT if whole.kind == "twins" else 1
        for each, weight in ((whole, 1 - ABSENT_SHARE), (whole.without_answer(), ABSENT_SHARE)):
            if len(each.rows):
                features = each.features()
                values = ranker(features, each.case.context)
                share, inputs = confidence_inputs(values, features, each.case.context, each.size, names)
                best = each.rows[values == values.max()]
                rows.append((share, inputs, (best == 0).mean(), weight * emphasis))
    shares, table, right, counts = (
        torch.from_numpy(np.array(column)).float() for column in zip(*rows, strict=True)
    )
    mean, spread = table.mean(dim=0), table.std(dim=0) + 1e-3
    scaled = ((table - mean) / spread).clamp(-4, 4)
    layers = {
        "hidden": 0.1 * torch.randn(len(mean), _HIDDEN),
        "hidden_bias": torch.zeros(_HIDDEN),
        "output": 0.1 * torch.randn(_HIDDEN),
        "direct": torch.zeros(len(mean)),
        "bias": torch.zeros(()),
    }

    def loss() -> Tensor:
        hidden = (scaled @ layers["hidden"] + layers["hidden_bias"]).tanh()
        logits = scaled @ layers["direct"] + hidden @ layers["output"] + layers["bias"]
        errors = functional.binary_cross_entropy(shares * logits.sigmoid(), right, reduction="none")
        penalty = sum(layers[name].square().sum() for name in ("hidden", "output", "direct"))
        return counts @ errors / counts.sum() + _CONFIDENCE_PENALTY * penalty

    minimise(loss, list(layers.values()), 150)
    network = {name: values.tolist() for name, values in {"mean": mean, "spread": spread, **layers}.items()}
    return {"features": names, "network": network}
