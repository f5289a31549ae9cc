"""From features to a score: a weighted sum, whose weights follow the spectrum's context."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.scorers.fused.evidence import Features
from ms2rank.scorers.library import GOOD_MATCH


@dataclass(frozen=True)
class LinearRanker:
    """`exp(sharpness · c) Σ feature × (weights · [1, c])` for the context `c`, in natural log odds."""

    weights: Mapping[str, list[float]]
    sharpness: list[float]
    decisive_match: float = GOOD_MATCH
    """A candidate whose own reference spectrum is this similar stands above all that have no such match."""

    def __call__(self, features: Features, context: Floats) -> Floats:
        scale, inputs = np.exp(context @ self.sharpness), np.append(1, context)
        # Summed one feature at a time, so that equal candidates tie exactly wherever they stand.
        values = scale * sum(features[name] * (inputs @ own) for name, own in self.weights.items())
        if "library.identity" in self.weights:
            good = features["library.identity"] >= self.decisive_match
            if good.any() and not good.all():
                values[good] += max(values[~good].max() - values[good].min() + 1, 0)
        return values
