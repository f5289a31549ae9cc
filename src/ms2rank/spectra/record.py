"""What a format's reader hands over: an entry as the file states it, not yet interpreted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ms2rank.base.types import Floats
from ms2rank.spectra.spectrum import Isolation

MAX_POINTS = 1_000_000
"""In one scan as stored, which may be profile data."""
MAX_PEAKS = 50_000
"""In one query, after centroiding and merging."""
TOO_MANY_POINTS = f"the spectrum has more than {MAX_POINTS:,} points"


class Points(NamedTuple):
    """A scan's numbers in the file's order, and remarks on reading them."""

    mz: Floats
    intensity: Floats
    notes: tuple[str, ...] = ()


@dataclass
class Scan:
    """One list of peaks. `load` decodes it, so a pass that only needs the fields stays cheap."""

    load: Callable[[], Points]
    level: int = 2
    profile: bool | None = None
    """What the file declares, if anything."""
    isotope_pattern: bool = False
    """An MS1 scan that the exporter has already reduced to the feature's own peaks."""
    has_mobility: bool = False
    """Whether one m/z appears again for each ion mobility at which it was seen."""


@dataclass
class SpectrumRecord:
    """One entry of a file."""

    fields: dict[str, str] = field(default_factory=dict)
    """Under the names in `spectrum_keys.tsv`."""
    scans: list[Scan] = field(default_factory=list)
    problem: str = ""
    """Why the entry cannot be used, if the reader already knows."""
    native_id: str = ""
    low_resolution: bool = False
    """Known beforehand; otherwise the analyser and the peaks decide."""
    isolation: Isolation | None = None
    function: int = 0
    """Waters numbers each kind of scan in a method. 0 where the file does not say."""
    is_calibration: bool = False
    notes: tuple[str, ...] = ()
    """What the reader assumed, for the result's `message`."""
