"""From log odds to probabilities."""

import numpy as np

from ms2rank.base.types import Floats


def softmax(logits: Floats) -> Floats:
    odds = np.exp(logits - logits.max())
    return odds / odds.sum()
