"""How far a precursor has broken up, and the collision energy that breaks it so far.

The network predicts a spectrum for each of a few stages of breakup. A measured spectrum shows its own stage,
so that all its candidates are predicted at the same one, whatever its file says of the energy.
"""

import re

import numpy as np

from ms2rank.base.types import Floats

STAGES = np.array([0.05, 0.4, 0.75])
"""Values of the breakup: `1 - intensity-weighted mean m/z / precursor m/z`."""
ENERGIES_EV = np.array([5.0, 15.0, 30.0, 50.0, 90.0])
"""The network predicts the breakup and the precursor's survival at each of these."""

_NORMALISING_MZ = 500.0  # a normalised energy in % is the energy in eV of a precursor of this m/z
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_IN_VOLTS = re.compile(r"\d\s*e?v\b", re.IGNORECASE)
_NORMALISED = re.compile(r"%|nce|nominal|hcd|orbitrap|exactive|ft\b", re.IGNORECASE)


def between(value: float, knots: Floats) -> Floats:
    """The weights of the `knots` that interpolate linearly at `value`. They sum to 1."""
    return np.array([np.interp(value, knots, row) for row in np.eye(len(knots))], np.float32)


def energy_in_ev(energy: str, instrument: str, precursor_mz: float) -> float | None:
    """From a library's words, such as `35 % (nominal)`. A ramp or a list of steps counts as its mean."""
    if not (numbers := [float(number) for number in _NUMBER.findall(energy)]) or "m/z" in energy:
        return None
    is_normalised = not _IN_VOLTS.search(energy) and _NORMALISED.search(f"{energy} {instrument}")
    return float(np.mean(numbers)) * (precursor_mz / _NORMALISING_MZ if is_normalised else 1)
