"""How far confidences can be trusted. `right` may be fractional, where the best hit is one of a tie."""

import numpy as np

from ms2rank.base.types import Floats

BINS = 10  # Confidences are grouped into this many equal parts of the scale from 0 to 1.


def auroc(confidence: Floats, right: Floats) -> float:
    """The chance that a right hit has a higher confidence than a wrong one."""
    level = np.unique(confidence, return_inverse=True)[1]
    rights, wrongs = np.bincount(level, right), np.bincount(level, 1 - right)
    return float(rights @ (wrongs.cumsum() - wrongs / 2) / max(rights.sum() * wrongs.sum(), 1e-12))


def reliability(confidence: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
    """For each tenth of the scale that holds hits: their number, mean confidence and share that is right."""
    bins = np.minimum((confidence * BINS).astype(int), BINS - 1)
    counts, claimed, observed = (
        np.bincount(bins, values).astype(float) for values in (np.ones(len(bins)), confidence, right)
    )
    held = counts > 0
    return counts[held], claimed[held] / counts[held], observed[held] / counts[held]


def calibration_error(confidence: Floats, right: Floats) -> float:
    """The mean distance between confidence and truth over those tenths, weighted by their hits."""
    counts, claimed, observed = reliability(confidence, right)
    return float(counts @ np.abs(claimed - observed) / counts.sum())
