"""Tell which peaks of a run are isotope peaks.

One is a co-eluting, lighter peak with one atom exchanged. Unlike OpenMS's FeatureFindingMetabo, which takes
one peak for each nominal mass, this also gathers the fine structure that an Orbitrap resolves.
"""

from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Array
from ms2rank.features.pairs import pairs_within, roots

_SHIFT_SHARE = 0.6  # of the tolerance for single centroids, since a peak's m/z is the mean of many
_LEAST_SHIFT_ERROR_DA = 0.002  # unresolved isotopologues pull each other this far
_APEX_GAP_WIDTHS = 1 / 3


class _Exchange(NamedTuple):
    shift: float
    lowest: float
    highest: float
    """The heavier peak's height over the lighter one's."""
    is_per_da: bool = False
    charge: int = 1


_CARBON_13 = 1.003355
_EXCHANGES = (
    _Exchange(0.997035, 0, 0.05),  # 15N
    _Exchange(0.999568, 0, 0.0007, is_per_da=True),  # 29Si, in siloxanes
    _Exchange(1.995796, 0, 0.2),  # 34S
    _Exchange(1.9975, 0.05, 3.5),  # 37Cl, 81Br and 41K
    _Exchange(2.004246, 0, 0.0001, is_per_da=True),  # 18O
    _Exchange(_CARBON_13, 0, 0.0014, is_per_da=True),  # pure carbon has 0.0009
    _Exchange(_CARBON_13, 0.0002, 0.0014, is_per_da=True, charge=2),
    _Exchange(_CARBON_13, 0.0002, 0.0014, is_per_da=True, charge=3),
)


def mark_isotopes(peaks: Array, ppm: float, cycle: float) -> None:
    """Fills in the `parent` and `charge` of an array of `PEAK`."""
    mz, time, height = peaks["mz"], peaks["time"], peaks["height"]
    reach = np.maximum(_SHIFT_SHARE * ppm * 1e-6 * mz, _LEAST_SHIFT_ERROR_DA)
    parent = np.full(len(peaks), -1)
    for shift, lowest, highest, is_per_da, charge in _EXCHANGES:  # the later ones prevail
        light, heavy = pairs_within(mz, mz + shift / charge, reach)
        ratio = height[heavy] / height[light] / (charge * mz[light] if is_per_da else 1)
        fits = (
            (np.abs(time[heavy] - time[light]) <= np.maximum(_APEX_GAP_WIDTHS * peaks["width"][light], cycle))
            & (ratio >= lowest)
            & (ratio <= highest)
            & (mz[heavy] > mz[light])
        )
        parent[heavy[fits]], peaks["charge"][light[fits]] = light[fits], charge
    peaks["parent"] = np.where(parent < 0, -1, roots(parent))
