"""Mass channels: an m/z axis, folded to a fixed length, on which peaks and fragment ions meet."""

import math

import numpy as np

from ms2rank.base.compiled import helper, kernel
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import ELECTRON_MASS, HYDROGEN, HYDROGEN_MASS, atom_mass

CHANNEL_DA = 0.01
PERIOD = 2017
"""The channels of one polarity. Few formulas differ by a small multiple of 20.17 Da, so few ions collide."""
CHANNELS = 2 * PERIOD
PEAK_FEATURES = 11

# A fragment's positive ions differ from its atoms by some hydrogens, or also by an oxygen that left as water.
_SHIFTS = np.append(np.arange(-4, 4), [-3, -1]) * HYDROGEN_MASS - np.repeat([0, atom_mass("O")], [8, 2])
_ION_SHIFTS = np.stack([_SHIFTS - ELECTRON_MASS, _SHIFTS - HYDROGEN_MASS + ELECTRON_MASS])
_ION_SHIFTS[1, -2:] += HYDROGEN_MASS  # Water leaves even-electron ions in both polarities.
IONS = len(_SHIFTS)
_ERROR_DA, _ERROR_SHARE = 0.002, 7e-6  # A peak's usual error is the larger of these.


@helper
def write_ion_channels(channels: Ints, mass: float) -> None:
    """Fill `channels` (2 × `IONS`,) for a fragment of this mass, the positive ions first."""
    for side in range(2):
        for ion in range(IONS):
            place = np.uint32(max(mass + _ION_SHIFTS[side, ion], 0.0) * (1 / CHANNEL_DA))
            channels[side * IONS + ion] = side * PERIOD + place % np.uint32(PERIOD)


def peak_channels(
    mz: Floats, height: Floats, precursor_mz: float, adduct: Adduct
) -> tuple[Floats, Ints, Floats]:
    """Each peak's features (peaks, `PEAK_FEATURES`), its two nearest channels, and how far it reaches them.

    The first feature is the peak's height. A fragment may keep what the adduct added, such as sodium.
    Each peak is then listed again without that.
    """
    added = adduct.change - HYDROGEN * adduct.charge
    may_stay = any(count > 0 for atom, count in added.items() if atom != "H")
    is_metal = may_stay and added.count("H") < 0
    shifts = np.array([0.0, added.mass] if may_stay else [0.0])
    rows = len(mz) * len(shifts)
    features, reach = np.empty((rows, PEAK_FEATURES), np.float32), np.ones((rows, 2), np.float32)
    channels = np.empty((rows, 2), np.int16)
    _write_peaks(mz, height, float(precursor_mz), shifts, adduct.polarity < 0, features, channels, reach)
    of_all = np.log([max(len(mz), 1), height.sum() + 0.01]) / 2
    features[:, 5:] = (min(precursor_mz / 300, 4), *of_all, adduct.polarity < 0, may_stay, is_metal)
    return features, channels, reach


@kernel
def _write_peaks(
    mz: Floats,
    height: Floats,
    precursor_mz: float,
    shifts: Floats,
    negative: bool,
    features: Floats,
    channels: Ints,
    reach: Floats,
) -> None:
    for row in range(len(features)):
        reading, peak = row // len(mz), row % len(mz)
        place = max(mz[peak] - shifts[reading], 0.0) / CHANNEL_DA
        nearest = int(place)
        beyond = place - nearest
        channels[row, 0] = negative * PERIOD + nearest % PERIOD
        channels[row, 1] = negative * PERIOD + (nearest + (1 if beyond > 0.5 else -1)) % PERIOD
        error = max(_ERROR_DA, _ERROR_SHARE * mz[peak])
        reach[row, 1] = math.exp(-0.5 * (min(beyond, 1 - beyond) * CHANNEL_DA / error) ** 2)
        features[row, 0], features[row, 1] = height[peak], math.log(height[peak] + 0.01)
        features[row, 2], features[row, 3] = min(mz[peak] / precursor_mz, 1.0), min(mz[peak] / 300, 4.0)
        features[row, 4] = reading
