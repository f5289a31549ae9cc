"""A spectrum's side of fragment matching, prepared once for all candidates."""

from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats, Ints

BINS_PER_DA = 32  # An index with bins this fine leads from a mass straight to the targets near it.
_HEAVIEST_DA = 30_000.0  # Heavier targets are left out, which bounds the size of that index.


class Targets(NamedTuple):
    """The masses that a neutral fragment could have to explain a peak, one for each peak and kind of ion.

    A fragment matches a target if its mass lies from `low` to `high`. Targets are sorted by `low`.
    """

    mass: Floats
    low: Floats
    """A last entry of infinity ends every scan, so a scan needs no other bound."""
    high: Floats
    sigma: Floats
    """The standard deviation of the mass error, in Da."""
    weight: Floats
    """(steps + 1, targets): what an exact match is worth, by the steps that made the fragment."""
    peak: Ints
    ion: Ints
    first: Ints
    """For each bin of mass, the first target that does not end below it."""
    peak_count: int


def make_targets(mass: Floats, width: Floats, sigma: Floats, weight: Floats) -> Targets:
    """`mass`, `width` and `sigma` broadcast to (peaks, ions), and `weight` to (steps + 1, peaks, ions)."""
    peak, ion = np.nonzero((mass + width > 0) & (mass < _HEAVIEST_DA))
    order = np.argsort((mass - width)[peak, ion], kind="stable")
    peak, ion = peak[order], ion[order]
    centres, widths, sigmas = (
        np.broadcast_to(values, mass.shape)[peak, ion] for values in (mass, width, sigma)
    )
    high = centres + widths
    edges = np.arange(int(high.max(initial=0) * BINS_PER_DA) + 2) / BINS_PER_DA
    return Targets(
        mass=centres,
        low=np.append(centres - widths, np.inf),
        high=high,
        sigma=sigmas,
        weight=np.ascontiguousarray(np.broadcast_to(weight, (len(weight), *mass.shape))[:, peak, ion]),
        peak=peak,
        ion=ion,
        first=np.searchsorted(np.maximum.accumulate(high), edges).astype(np.int32),
        peak_count=len(mass),
    )
