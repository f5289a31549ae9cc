"""The inputs of the tuned profile's encoders: fine bins of fragments and losses, keys and graphs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms2rank.base.compiled import kernel
from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.adducts import default_adducts
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.chem.substructures import distinct_keys
from ms2rank.scorers.fingerprint.structure_keys import structure_keys
from ms2rank.scorers.fingerprint.table import commonest, known_rows
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.gan.channels import IONS, peak_channels, write_ion_channels
from ms2rank.scorers.protocol import dense_rows
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Spectrum

FINE_BIN_DA = 0.01
COARSE_BINS = 400  # Fragments and losses each get this many bins of 1 Da.
# A coarse bin starts this far below its whole number, since most mass defects are positive.
_COARSE_OFFSET_DA = 0.3
_PRECURSOR_BINS, _PRECURSOR_BIN_DA = 40, 25.0
_PRECURSOR_GAP_DA = 0.5  # A peak this near the precursor is no fragment.
_INTENSITY_POWER = 0.3  # This flattens the intensities, so that weak peaks count too.
_FILLED_HEIGHT = 0.1  # When the commonest bins are chosen, a bin counts as filled above this value.
# These inputs precede the fine bins; the last two are polarities.
_FIXED = 2 * COARSE_BINS + _PRECURSOR_BINS + 2

_LEAST_ROWS = 2  # A single row would take another route through the matrix kernels, which rounds differently.
# An item holds each count in a byte, and this is its value as an input.
_COUNT_VALUES = np.append(0, 1 + 0.5 * np.log(np.arange(1, 256))).astype(np.float32)


def fine_bins(spectrum: Spectrum) -> tuple[Ints, Floats, Floats, Floats]:
    """The keys and values of the fine bins, then each fragment's m/z and height.

    A peak is shared between its two nearest bins, so a small error never moves it whole. Keys tell
    losses from fragments, and fragments by polarity.
    """
    peaks = clean(spectrum)
    fragment = np.abs(peaks.mz - spectrum.precursor_mz) > _PRECURSOR_GAP_DA
    mz, intensity = peaks.mz[fragment], peaks.intensity[fragment]
    height = (intensity / intensity.max(initial=1e-300)) ** _INTENSITY_POWER
    places = np.concatenate([mz, np.abs(spectrum.precursor_mz - mz)]) / FINE_BIN_DA
    kinds = np.repeat([1 if spectrum.polarity >= 0 else 2, 0], len(mz))
    lower = places.astype(np.int64)
    share, heights = places - lower, np.tile(height, 2)
    keys = np.concatenate([3 * lower + kinds, 3 * (lower + 1) + kinds])
    return keys, np.concatenate([heights * (1 - share), heights * share]), mz, height


class PeaksAndLosses:
    """The commonest fine bins, then whole-number bins for all the rest, the precursor and the polarity."""

    def __init__(self, state: Any) -> None:
        self._keys = np.array(state, np.int64)
        self.size = len(self._keys) + _FIXED

    @staticmethod
    def fit(compounds: Sequence[Sequence[Spectrum]], bins: int) -> "PeaksAndLosses":
        """Choose the fine bins that the most compounds fill."""
        filled = [np.zeros(1, np.int64)]
        for spectra in compounds:
            found = [keys[values > _FILLED_HEIGHT] for keys, values, _, _ in map(fine_bins, spectra)]
            filled.append(np.unique(np.concatenate(found)))
        return PeaksAndLosses(commonest(filled, bins)[0])

    def state(self) -> Any:
        return self._keys.tolist()

    def featurise(self, item: Spectrum) -> tuple[Array, ...]:
        return self.bins_of(item)

    def bins_of(self, item: Spectrum) -> tuple[Array, ...]:
        return self.filled(item, *fine_bins(item))

    def filled(
        self, item: Spectrum, keys: Ints, values: Floats, mz: Floats, height: Floats
    ) -> tuple[Array, Floats]:
        """The positions and values of the inputs that are not 0, from what `fine_bins` found."""
        dense = np.zeros(self.size, np.float32)
        position = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        known = self._keys[position] == keys
        np.maximum.at(dense, _FIXED + position[known], values[known])
        for offset, masses in ((0, mz), (COARSE_BINS, np.abs(item.precursor_mz - mz))):
            inside = masses < COARSE_BINS - 1
            np.maximum.at(
                dense, offset + (masses[inside] + _COARSE_OFFSET_DA).astype(np.intp), height[inside] / 2
            )
        dense[2 * COARSE_BINS + min(int(item.precursor_mz / _PRECURSOR_BIN_DA), _PRECURSOR_BINS - 1)] = 1
        dense[_FIXED - 1 - (item.polarity < 0)] = 1
        filled = np.flatnonzero(dense)
        return filled.astype(np.int32), dense[filled]

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        return (dense_rows(items, self.size),)


class BinsAndPeaks(PeaksAndLosses):
    """A spectrum's bins, and each of its peaks on the mass channels."""

    def featurise(self, item: Spectrum) -> tuple[Array, ...]:
        keys, values, mz, height = fine_bins(item)
        adduct = item.adduct or default_adducts(item.polarity or 1)[0]
        peaks = peak_channels(mz, height.astype(float), item.precursor_mz, adduct)
        return (*self.filled(item, keys, values, mz, height), *peaks)

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        return self.bin_rows(items), *self.peaks(items)

    def bin_rows(self, items: Sequence[tuple[Array, ...]]) -> Floats:
        return dense_rows([item[:2] for item in items], self.size)

    def peaks(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """For P peaks, with zeros for padding: `features` (B, P, _), and `channels` and `reach` (B, P, 2)."""
        features, channels, reach = (_padded([item[column] for item in items]) for column in (2, 3, 4))
        return features, channels.astype(np.int64), reach


class KeysAndFragments:
    """A structure's commonest substructure keys, and its graph with the likeliest fragments."""

    def __init__(self, state: Any) -> None:
        self._keys, self._fragments = np.array(state["keys"], np.int64), state["fragments"]
        self._order = np.argsort(self._keys).astype(np.int32)
        self._sorted = self._keys[self._order]
        self.size = len(self._keys)

    @staticmethod
    def fit(structures: Sequence[Structure], size: int, fragments: int) -> "KeysAndFragments":
        """The keys that most structures have, the commonest first, none of them a copy of another."""
        found = [structure_keys(molecular_graph(structure))[0] for structure in structures]
        keys, counts = distinct_keys(found)
        chosen = np.argsort(-counts, kind="stable")[:size]
        return KeysAndFragments({"keys": keys[chosen].tolist(), "fragments": fragments})

    def state(self) -> Any:
        return {"keys": self._keys.tolist(), "fragments": self._fragments}

    def keys_of(self, item: Structure) -> tuple[Array, ...]:
        rows, counts = known_rows(self._sorted, *structure_keys(molecular_graph(item)))
        return self._order[rows], np.minimum(counts, 255).astype(np.uint8)

    def featurise(self, item: Structure) -> tuple[Array, ...]:
        graph = molecular_graph(item)
        molecule = Molecule.of(graph, self._fragments)
        bitsets = molecule.fragments.astype("<u8").view(np.uint8)[:, : (len(graph.masses) + 7) // 8]
        return (
            *self.keys_of(item),
            (2 * molecule.atom_features).astype(np.uint8),  # They are multiples of a half.
            molecule.bond_features.astype(np.uint8),
            graph.bonds.astype(np.int16),
            graph.masses,
            bitsets.ravel(),
        )

    def batch(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        return self.key_rows(items), *self.graphs(items)

    def key_rows(self, items: Sequence[tuple[Array, ...]]) -> Floats:
        return dense_rows([(item[0], _COUNT_VALUES[item[1]]) for item in items], self.size)

    def graphs(self, items: Sequence[tuple[Array, ...]]) -> tuple[Array, ...]:
        """For N atoms, H half-bonds and F fragments, with zeros for padding:

        `atoms` (B, N, _) and `halves` (B, H, _), their features; `tails` and `heads` (B, H, N), the atom that
        a half-bond leaves and the one that it reaches; `members` (B, F, N); `cuts` (B, F, H), the half-bonds
        that leave a fragment; and `channels` (B, F, 2 × `IONS`).
        """
        atoms = _padded([item[2] for item in items]) * np.float32(0.5)
        halves = _padded([item[3] for item in items]).repeat(2, axis=1).astype(np.float32)
        (count, most_atoms, _), most_halves = atoms.shape, halves.shape[1]
        tails, heads = np.zeros((2, count, most_halves, most_atoms), np.float32)
        members = np.zeros((count, self._fragments, most_atoms), np.float32)
        cuts = np.zeros((count, self._fragments, most_halves), np.float32)
        channels = np.zeros((count, self._fragments, 2 * IONS), np.int64)
        for row, item in enumerate(items):
            _write(*item[4:], tails[row], heads[row], members[row], cuts[row], channels[row])
        return atoms, halves, tails, heads, members, cuts, channels


def _padded(arrays: Sequence[Array]) -> Array:
    rows = max(_LEAST_ROWS, *map(len, arrays))
    padded = np.zeros((len(arrays), rows, arrays[0].shape[1]), arrays[0].dtype)
    for target, array in zip(padded, arrays, strict=True):
        target[: len(array)] = array
    return padded


@kernel
def _write(
    bonds: Ints,
    masses: Floats,
    bitsets: Array,
    tails: Floats,
    heads: Floats,
    members: Floats,
    cuts: Floats,
    channels: Ints,
) -> None:
    for bond in range(len(bonds)):
        for end in range(2):
            tails[2 * bond + end, bonds[bond, end]] = heads[2 * bond + end, bonds[bond, 1 - end]] = 1
    width = max((len(masses) + 7) // 8, 1)
    for fragment in range(len(bitsets) // width):
        mass, inside, leaving = 0.0, members[fragment], cuts[fragment]
        for atom in range(len(masses)):
            bit = bitsets[fragment * width + (atom >> 3)] >> (atom & 7) & 1
            inside[atom] = bit
            mass += bit * masses[atom]
        for bond in range(len(bonds)):
            step = inside[np.uintp(bonds[bond, 0])] - inside[np.uintp(bonds[bond, 1])]
            leaving[2 * bond], leaving[2 * bond + 1] = step > 0, step < 0
        write_ion_channels(channels[fragment], mass)
