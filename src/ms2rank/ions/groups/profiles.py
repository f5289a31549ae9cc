"""The ions of one compound rise and fall together across a study's samples."""

from array import array
from functools import cache

import numpy as np

from ms2rank.base.types import Floats, Ints

MIN_SAMPLES = 5
"""With fewer, a correlation says next to nothing."""
KEPT_NUMBERS = 64
"""For each feature. More samples are folded into this many sums, which keeps high correlations intact."""

# The mean and the spread of Fisher's z of the correlation, before the noise of a small number of samples.
_RELATIVES_Z = (1.7, 0.6)
_STRANGERS_Z = (0.2, 0.45)
_EVIDENCE_RANGE_NATS = (-4.0, 3.0)  # a weak or saturated ion can correlate poorly, and a pathway well
_PAIRS_AT_ONCE = 16_384


def profile_of(intensities: Floats) -> bytes:
    """Centred and scaled so that a dot product is a correlation. Empty where that would say nothing."""
    if len(intensities) < MIN_SAMPLES:
        return b""
    # The root tames the largest samples, and unlike a logarithm it takes a missing value as zero.
    roots = np.sqrt(np.where(np.isfinite(intensities) & (intensities > 0), intensities, 0))
    places, signs = _folding(len(roots))
    folded = np.bincount(places, (roots - roots.mean()) * signs)
    length = np.linalg.norm(folded)
    return (folded / length).astype(np.float32).tobytes() if length > 1e-9 * roots.max() else b""


class Profiles:
    """The `profile_of` each feature of a file."""

    def __init__(self) -> None:
        self._rows, self._numbers = array("i"), array("f")
        self._width = 0

    def add(self, profile: bytes) -> None:
        width = len(profile) // self._numbers.itemsize
        self._width = self._width or width
        if width and width == self._width:
            self._rows.append(len(self._numbers) // width)
            self._numbers.frombytes(profile)
        else:
            self._rows.append(-1)

    def evidence(self, first: Ints, second: Ints) -> Floats:
        """In nats, and 0 for a feature without intensities."""
        nats, width = np.zeros(len(first)), self._width
        if not self._numbers:
            return nats
        rows, numbers = np.frombuffer(self._rows, np.intc), np.frombuffer(self._numbers, np.float32)
        profiles, known = (
            numbers.reshape(-1, width),
            np.flatnonzero(np.minimum(rows[first], rows[second]) >= 0),
        )
        for start in range(0, len(known), _PAIRS_AT_ONCE):
            part = known[start : start + _PAIRS_AT_ONCE]
            correlation = np.einsum("ps,ps->p", profiles[rows[first[part]]], profiles[rows[second[part]]])
            z = np.arctanh(correlation.clip(-0.5, 0.999))
            nats[part] = _log_density(z, _RELATIVES_Z, width) - _log_density(z, _STRANGERS_Z, width)
        return nats.clip(*_EVIDENCE_RANGE_NATS)


@cache
def _folding(samples: int) -> tuple[Ints, Floats]:
    return np.arange(samples) % KEPT_NUMBERS, np.random.default_rng(0).choice([-1.0, 1.0], samples)


def _log_density(z: Floats, normal: tuple[float, float], samples: int) -> Floats:
    variance = normal[1] ** 2 + 1 / (samples - 3)
    return -0.5 * ((z - normal[0]) ** 2 / variance + np.log(variance))
