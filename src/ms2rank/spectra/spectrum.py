"""The immutable spectrum that scorers see, and the query that carries it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct

LOW_RESOLUTION_DA = 0.5
"""The mass tolerance for a spectrum with `low_resolution`."""


class Peaks:
    """Read-only peaks in order of m/z. Peaks without intensity are left out."""

    __slots__ = ("intensity", "mz")

    def __init__(self, mz: ArrayLike, intensity: ArrayLike) -> None:
        masses, heights = np.asarray(mz, dtype=np.float64), np.asarray(intensity, dtype=np.float64)
        if masses.ndim != 1 or masses.shape != heights.shape:
            raise ValueError("m/z and intensity must be two flat arrays of one length")
        if not (np.isfinite(masses).all() and np.isfinite(heights).all()):
            raise ValueError("a peak is not a finite number")
        order = np.lexsort((heights, masses))
        order = order[(heights[order] > 0) & (masses[order] > 0)]
        self.mz: Floats = masses[order]
        self.intensity: Floats = heights[order]
        self.mz.flags.writeable = self.intensity.flags.writeable = False

    def __len__(self) -> int:
        return len(self.mz)

    def __reduce__(self) -> tuple[type["Peaks"], tuple[Floats, Floats]]:
        return Peaks, (self.mz, self.intensity)  # unpickled arrays would be writeable

    def __repr__(self) -> str:
        return f"Peaks({len(self)} peaks)"


@dataclass(frozen=True)
class Isolation:
    """The m/z that the instrument was set to isolate for one scan, and the window that it let through."""

    target_mz: float
    window: tuple[float, float] | None = None
    """The lowest and the highest m/z, if the file states them. All-ion scans can reach to infinity."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One MS/MS measurement. It holds no name, formula or structure, so none can reach a score."""

    peaks: Peaks
    """As read: centroided and merged over a feature's blocks, but not cleaned."""
    precursor_mz: float
    polarity: int = 0
    """1, -1, or 0 when unknown."""
    adduct: Adduct | None = None
    charge: int = 0
    """The size of the precursor's charge, or 0 when unknown."""
    retention_time: float | None = None
    """In seconds."""
    ms1: Peaks | None = None
    """The MS1 peaks around the precursor and its isolation window."""
    low_resolution: bool = False
    precursor_rounding: float = 0.0
    """How far rounding may have moved `precursor_mz`: 0.005 for 298.22, and 0 with three decimals or more."""
    stated_precursor_mz: float | None = None
    """What the file states, where `precursor_mz` has been corrected. Otherwise `None`."""
    isolation: Isolation | None = None
    """Set for a single scan of an instrument, and `None` for a feature or a library's entry."""
    adduct_is_default: bool = False
    """Whether `adduct` is only what the exporter writes on every feature for which it found no other."""
    precursor_tolerance_ppm: float = 0.0
    fragment_tolerance_ppm: float = 0.0
    """Wider default tolerances, where the masses of the spectrum's file scatter. Otherwise 0."""

    @cached_property
    def cleaned(self) -> dict[int | None, Any]:
        """Where `clean` keeps its results, by the number of peaks. It is neither copied nor pickled."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "cleaned"}


@dataclass(frozen=True, eq=False)
class Query:
    """One entry of an input. Without a spectrum, `notes` says why it cannot be searched."""

    file: str
    id: str
    spectrum: Spectrum | None
    notes: tuple[str, ...] = ()
    """Assumptions made and limits reached, for the result's `message`."""
    annotations: Mapping[str, str] = field(default_factory=dict)
    """What the file claims of the compound and of related ions. `exporter_notes` lists the keys."""
    native_id: str = ""
    """Where the spectrum is in its file, as mzTab refers to it: `index=0`, or the id of a raw scan."""
