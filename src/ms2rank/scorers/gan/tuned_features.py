"""The inputs of the tuned profile's two encoders."""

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
from ms2rank.scorers.fingerprint.table import known_rows
from ms2rank.scorers.fragmenter.molecule import Molecule
from ms2rank.scorers.gan.bins import PeaksAndLosses, fine_bins
from ms2rank.scorers.gan.channels import IONS, peak_channels, write_ion_channels
from ms2rank.scorers.protocol import dense_rows
from ms2rank.spectra.spectrum import Spectrum

_LEAST_ROWS = 2  # A single row would take another route through the matrix kernels, which rounds differently.
# An item holds each count in a byte, and this is its value as an input.
_COUNT_VALUES = np.append(0, 1 + 0.5 * np.log(np.arange(1, 256))).astype(np.float32)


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
