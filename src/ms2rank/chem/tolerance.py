"""Mass tolerances."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ms2rank.base.types import Floats

Mass = TypeVar("Mass", float, Floats)


@dataclass(frozen=True)
class Tolerance:
    """The wider of a relative and an absolute tolerance."""

    ppm: float
    da: float

    def at(self, mz: Mass) -> Mass:
        """Half the width of the window around `mz`, in Da."""
        return np.maximum(mz * self.ppm * 1e-6, self.da)


FRAGMENT_TOLERANCE = Tolerance(ppm=15.0, da=0.003)
PRECURSOR_TOLERANCE = Tolerance(ppm=10.0, da=0.002)
