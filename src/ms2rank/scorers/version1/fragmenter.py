"""The one fragment network of version 1, which knows nothing of energy: its ions, inputs and predictions."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.compiled import njit
from ms2rank.base.types import Array, Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import HYDROGEN_MASS, PROTON_MASS, atom_mass
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.formulas.ionisation import ionisation_of
from ms2rank.scorers.fragmenter.molecule import (
    ATOM_FEATURES,
    BOND_FEATURES,
    ELEMENT_GROUPS,
    UNSATURATION,
    Molecule,
)
from ms2rank.scorers.fragmenter.observed import ENERGIES_EV, STAGES, TRAITS
from ms2rank.scorers.fragmenter.simulation import Ion, Simulated, Simulator
from ms2rank.scorers.model_folder import ModelFolder, OnnxNetwork

# What a fragment gains of C, N, O and S, and with which counts of hydrogen. No cut gives these: an oxygen
# comes from a nitro or sulfonyl group or from the collision cell, or a small molecule leaves from within.
_CHANGES = {
    (0, 0, 0, 0): range(-5, 5),
    (0, 0, 1, 0): (-2, -1, 0, 1, 2, 4),
    (0, 0, 2, 0): (0, 1, 2),
    (0, 0, -2, -1): (-2, -1, 0, 1, 2),
    (-1, 0, -1, 0): (-4, -2, -1, 0, 1, 2),
    (-1, 0, -2, 0): (-2, -1, 0, 2),
    (-1, -1, 0, 0): (-3, -1, 1),
}
_ATOMS = np.array(list(_CHANGES))
_SHIFTS = np.concatenate(list(map(list, _CHANGES.values())))
_STARTS = np.cumsum([0, *map(len, _CHANGES.values())])
_MASSES = _ATOMS @ [atom_mass(symbol) for symbol in "CNOS"]

IONS, PLAIN_IONS = len(_SHIFTS), int(_STARTS[1])
"""Of each fragment. The first ones differ from it in hydrogens alone."""
WORDS = 1 << 15
SIZE, HYDROGENS, UNSATURATED, WORD, TOTALS = range(ELEMENT_GROUPS, ELEMENT_GROUPS + 5)
"""The sums over some atoms that follow their counts of each element."""
WORD_OF_GROUP = np.array([101, 2003, 5323, 7919, 11071, 13441, 17389, 19583, 23473, 27449])
CONTEXT_FEATURES = 4

_LIGHTEST_ION, _HEAVIEST_WORD = 25.0, 240.0

FRAGMENT_FEATURES = 2 * ELEMENT_GROUPS + 16


class Version1Precursor(NamedTuple):
    context: Floats
    """The kind of ion, for the network."""
    polarity: int
    heaviest: float
    """No fragment has this m/z or more."""
    metal: float
    """What a fragment gains by keeping the precursor's metal in place of a hydrogen, or 0."""

    @staticmethod
    def of(mass: float, adduct: Adduct) -> "Version1Precursor":
        ionisation, positive = ionisation_of(adduct), adduct.polarity > 0
        metal = ionisation.carrier.mass if positive else 0.0
        context = [
            positive,
            not positive,
            metal > 0,
            not metal and bool(ionisation.rest or ionisation.carrier),
        ]
        heaviest = adduct.mz(mass) * abs(adduct.charge) - HYDROGEN_MASS / 2
        return Version1Precursor(np.array(context, np.float32), adduct.polarity, heaviest, metal)


@njit(cache=True, nogil=True, inline="always")
def fill_ions(
    totals: Ints,
    mass: float,
    lost_mass: float,
    has_metal: int,
    precursor: Version1Precursor,
    words: Ints,
    ions: Floats,
) -> None:
    """For one fragment, from the `totals` (2, `TOTALS`) of the atoms that it lost and that it kept."""
    sign, odd = precursor.polarity, totals[1, UNSATURATED] & 1
    formula_kind = (sign < 0) + 31013 * has_metal
    loss_kind = (sign < 0) + 29101 * (1 + (precursor.metal > 0) + has_metal)
    for change in range(len(_ATOMS)):
        possible, word, unsaturation = totals[1, 0] > 1 or _ATOMS[change, 0] == 0, 0, totals[1, UNSATURATED]
        for group in range(_ATOMS.shape[1]):
            possible &= totals[1, group] + _ATOMS[change, group] >= 0
            word += _ATOMS[change, group] * WORD_OF_GROUP[group]
            unsaturation += _ATOMS[change, group] * UNSATURATION[group]
        if not possible:
            continue
        base = mass + _MASSES[change] + sign * PROTON_MASS + has_metal * precursor.metal
        for ion in range(_STARTS[change], _STARTS[change + 1]):
            shift = _SHIFTS[ion] - odd  # so that the same ions are radicals for every fragment
            mz, held = base + shift * HYDROGEN_MASS, totals[1, HYDROGENS] + shift + sign - has_metal
            if held < 0 or unsaturation - shift < -4 or not _LIGHTEST_ION < mz < precursor.heaviest:
                continue
            formula = totals[1, WORD] + word + 2 * held + formula_kind
            loss = totals[0, WORD] - word + 2 * (totals[0, HYDROGENS] - shift) + loss_kind
            ions[ion], words[ion, 0] = mz, _word(formula, mz)
            words[ion, 1] = WORDS + _word(loss, lost_mass - _MASSES[change])


@njit(cache=True, nogil=True, inline="always")
def _word(hashed: int, mass: float) -> int:
    """Heavy formulas are too rare to learn, and share one word."""
    return 2 + hashed % (WORDS - 2) if mass < _HEAVIEST_WORD else 1


class Version1Inputs(NamedTuple):
    """For B pairs of up to N atoms, H half-bonds and F fragments."""

    context: Floats
    atoms: Floats
    """(B, N, `ATOM_FEATURES`)"""
    adjacency: Floats
    """(B, 3, N, N): single, multiple and aromatic bonds."""
    ends: Floats
    """(B, H, 2N): the atom that a half-bond leaves, and the one it points at."""
    halves: Floats
    """(B, H, `BOND_FEATURES`)"""
    pooling: Floats
    """(B, F, 2N + H): a fragment's atoms, the atoms it lost, and the half-bonds that were cut."""
    fragments: Floats
    """(B, F, `FRAGMENT_FEATURES`)"""
    words: Ints
    """(B, F × `IONS`, 2): hashes of each ion's formula and of its loss; 0 for an ion that cannot exist."""


class Batch(NamedTuple):
    inputs: Version1Inputs
    mz: Floats
    """(B, F × `IONS`): 0 for an ion that cannot exist."""


def make_batch(pairs: Sequence[tuple[Molecule, Version1Precursor]], rounded: bool = False) -> Batch:
    """`rounded` pads to few distinct shapes, for each of which PyTorch compiles its kernels anew."""
    size, atoms = len(pairs), max(len(molecule.groups) for molecule, _ in pairs)
    halves = max(2 * max(len(molecule.bonds) for molecule, _ in pairs), 1)
    # With a metal, the likelier half of the fragments is listed twice: with it and without.
    rows = max(len(m.fragments) + (len(m.fragments) % 2 if p.metal else 0) for m, p in pairs)
    if rounded:
        atoms, rows = atoms + -atoms % 4, rows + -rows % 128
        halves = max(halves + -halves % 8, 2 * atoms + 4)

    def zeros(*shape: int, kind: type = np.float32) -> Array:
        return np.zeros((size, *shape), kind)

    inputs = Version1Inputs(
        np.stack([precursor.context for _, precursor in pairs]),
        zeros(atoms, ATOM_FEATURES),
        zeros(3, atoms, atoms),
        zeros(halves, 2 * atoms),
        zeros(halves, BOND_FEATURES),
        zeros(rows, 2 * atoms + halves),
        zeros(rows, FRAGMENT_FEATURES),
        zeros(rows * IONS, 2, kind=np.int64),
    )
    batch = Batch(inputs, zeros(rows * IONS, kind=np.float64))
    for number, (molecule, precursor) in enumerate(pairs):
        _fill_graph(molecule, inputs, number)
        _fill_fragments(molecule, precursor, batch, number)
    return batch


@njit(cache=True, nogil=True)
def _fill_graph(molecule: Molecule, inputs: Version1Inputs, number: int) -> None:
    inputs.atoms[number, : len(molecule.groups)] = molecule.atom_features
    for half in range(2 * len(molecule.bonds)):
        bond = half >> 1
        start, end = molecule.bonds[bond, half & 1], molecule.bonds[bond, 1 - (half & 1)]
        inputs.adjacency[number, (molecule.kinds[bond] + 1) // 2, start, end] = 1
        inputs.ends[number, half, start] = inputs.ends[number, half, inputs.atoms.shape[1] + end] = 1
        inputs.halves[number, half] = molecule.bond_features[bond]


@njit(cache=True, nogil=True)
def _fill_fragments(molecule: Molecule, precursor: Version1Precursor, batch: Batch, number: int) -> None:
    atoms, padded, ends = len(molecule.groups), batch.inputs.atoms.shape[1], molecule.bonds.ravel()
    pooling, features = batch.inputs.pooling[number], batch.inputs.fragments[number]
    words, mz = batch.inputs.words[number], batch.mz[number]
    kept = np.empty(atoms, np.int64)
    totals = np.empty((2, TOTALS), np.int64)  # lost, then kept
    whole, carriers = molecule.masses.sum(), 2 if precursor.metal else 1

    for row in range((len(molecule.fragments) + carriers - 1) // carriers * carriers):
        bitset, has_metal = molecule.fragments[row // carriers], row % carriers
        totals[:], mass, cuts = 0, 0.0, 0
        for atom in range(atoms):
            side = kept[atom] = np.int64((bitset[atom >> 6] >> np.uint64(atom & 63)) & np.uint64(1)).item()
            totals[side, molecule.groups[atom]] += 1
            totals[side, SIZE] += 1
            totals[side, HYDROGENS] += molecule.hydrogens[atom]
            totals[side, UNSATURATED] += molecule.unsaturation[atom]
            totals[side, WORD] += WORD_OF_GROUP[molecule.groups[atom]]
            mass += side * molecule.masses[atom]
        scales = 1 / math.sqrt(max(totals[0, SIZE], 1)), 1 / math.sqrt(totals[1, SIZE])
        for atom in range(atoms):
            pooling[row, atom + padded * (1 - kept[atom])] = scales[kept[atom]]
        for half in range(len(ends)):
            cut = kept[ends[half]] & (1 - kept[ends[half ^ 1]])
            pooling[row, 2 * padded + half] = cut
            cuts += cut

        odd, at = totals[1, UNSATURATED] & 1, 2 * ELEMENT_GROUPS
        for side in range(2):
            for group in range(ELEMENT_GROUPS):
                features[row, side * ELEMENT_GROUPS + group] = math.sqrt(totals[side, group]) / 2
            features[row, at + side] = (totals[side, UNSATURATED] + 2 - cuts) / 10
            features[row, at + 2 + side] = 2 * scales[side] - 1
        features[row, at + 4], features[row, at + 5] = mass / whole, math.tanh((mass - 55) / 20)
        features[row, at + 6], features[row, at + 7] = odd, has_metal
        features[row, at + 8 + min(cuts, 7)] = 1

        ions = slice(row * IONS, (row + 1) * IONS)
        fill_ions(totals, mass, whole - mass, has_metal, precursor, words[ions], mz[ions])


NETWORK = "fragmenter.onnx"


class OnePassSimulator(Simulator):
    knows_energy, stray_share = False, 0.0

    def __init__(self, model: ModelFolder) -> None:
        self.tag = model.tag(NETWORK)
        self._network, self._fragments = OnnxNetwork(model, NETWORK), model.manifest["settings"]["fragments"]

    def each(self, ions: Sequence[Ion]) -> Iterator[Simulated]:
        return (self._predict(*ion) for ion in ions)

    def _predict(self, structure: Structure, adduct: Adduct) -> Simulated:
        molecule = Molecule.of(molecular_graph(structure), self._fragments)
        inputs, mz = make_batch([(molecule, Version1Precursor.of(structure.mass, adduct))])
        traits, (outside,), shares = np.split(self._network(*inputs)[0], [len(TRAITS), len(TRAITS) + 1])
        possible = mz[0] > 0
        distinct, position = np.unique(mz[0, possible].round(6), return_inverse=True)
        summed = np.bincount(position, shares[possible]).astype(np.float32)
        at_every_stage = np.broadcast_to(summed, (len(STAGES), len(summed)))
        at_every_energy = np.tile([0.0, float(traits[TRAITS.index("survival")]) + 0.5], (len(ENERGIES_EV), 1))
        return Simulated(distinct, at_every_stage, float(outside), traits.astype(float), at_every_energy)
