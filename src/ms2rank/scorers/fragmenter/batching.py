"""Pairs of a molecule and a spectrum as the network's inputs, with the peak that each ion would explain."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.arrays import Array, Floats, Ints
from ms2rank.base.compiled import njit
from ms2rank.chem.formula import HYDROGEN_MASS, PROTON_MASS
from ms2rank.scorers.fragmenter.molecule import ATOM_FEATURES, BOND_FEATURES, ELEMENT_GROUPS, Molecule
from ms2rank.scorers.fragmenter.observed import Observed

SHIFTS = 10
"""The ions of a fragment differ in hydrogens. Every second one is a radical."""
FRAGMENT_FEATURES = 2 * ELEMENT_GROUPS + 16
WORDS = 1 << 15

_FEWEST_HYDROGENS = -5
_LIGHTEST_ION, _HEAVIEST_WORD = 25.0, 240.0
_WORD_OF_GROUP = np.array([101, 2003, 5323, 7919, 11071, 13441, 17389, 19583, 23473, 27449])


class Inputs(NamedTuple):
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
    """(B, F × `SHIFTS`, 2): hashes of each ion's formula and of its loss; 0 for an ion that cannot exist."""


class Batch(NamedTuple):
    inputs: Inputs
    peak: Ints
    """(B, F × `SHIFTS`): the peak that each ion explains."""
    fit: Floats
    """How well its mass agrees, from 1 down to 0 for an ion that explains none."""


def make_batch(pairs: Sequence[tuple[Molecule, Observed]]) -> Batch:
    size, atoms = len(pairs), max(len(molecule.groups) for molecule, _ in pairs)
    halves = max(2 * max(len(molecule.bonds) for molecule, _ in pairs), 1)
    # With a metal, the likelier half of the fragments is listed twice: with it and without.
    rows = max(len(m.fragments) + (len(m.fragments) % 2 if o.metal else 0) for m, o in pairs)

    def zeros(*shape: int, kind: type = np.float32) -> Array:
        return np.zeros((size, *shape), kind)

    inputs = Inputs(
        np.stack([observed.context for _, observed in pairs]),
        zeros(atoms, ATOM_FEATURES),
        zeros(3, atoms, atoms),
        zeros(halves, 2 * atoms),
        zeros(halves, BOND_FEATURES),
        zeros(rows, 2 * atoms + halves),
        zeros(rows, FRAGMENT_FEATURES),
        zeros(rows * SHIFTS, 2, kind=np.int64),
    )
    batch = Batch(inputs, zeros(rows * SHIFTS, kind=np.int64), zeros(rows * SHIFTS))
    for number, (molecule, observed) in enumerate(pairs):
        _fill_graph(molecule, inputs, number)
        _fill_fragments(molecule, observed, batch, number)
    return batch


@njit(cache=True, nogil=True)
def _fill_graph(molecule: Molecule, inputs: Inputs, number: int) -> None:
    inputs.atoms[number, : len(molecule.groups)] = molecule.atom_features
    for half in range(2 * len(molecule.bonds)):
        bond = half >> 1
        start, end = molecule.bonds[bond, half & 1], molecule.bonds[bond, 1 - (half & 1)]
        inputs.adjacency[number, (molecule.kinds[bond] + 1) // 2, start, end] = 1
        inputs.ends[number, half, start] = inputs.ends[number, half, inputs.atoms.shape[1] + end] = 1
        inputs.halves[number, half] = molecule.bond_features[bond]


@njit(cache=True, nogil=True)
def _fill_fragments(molecule: Molecule, observed: Observed, batch: Batch, number: int) -> None:
    atoms, padded, ends = len(molecule.groups), batch.inputs.atoms.shape[1], molecule.bonds.ravel()
    pooling, features = batch.inputs.pooling[number], batch.inputs.fragments[number]
    words, peak, fit = batch.inputs.words[number], batch.peak[number], batch.fit[number]
    kept = np.empty(atoms, np.int64)
    totals = np.empty((2, ELEMENT_GROUPS + 4), np.int64)  # lost, then kept
    size, hydrogens, unsaturation, word = range(ELEMENT_GROUPS, ELEMENT_GROUPS + 4)
    whole, carriers, sign = molecule.masses.sum(), 2 if observed.metal else 1, observed.polarity

    for row in range((len(molecule.fragments) + carriers - 1) // carriers * carriers):
        bitset, has_metal = molecule.fragments[row // carriers], row % carriers
        totals[:], mass, cuts = 0, 0.0, 0
        for atom in range(atoms):
            side = kept[atom] = np.int64((bitset[atom >> 6] >> np.uint64(atom & 63)) & np.uint64(1)).item()
            totals[side, molecule.groups[atom]] += 1
            totals[side, size] += 1
            totals[side, hydrogens] += molecule.hydrogens[atom]
            totals[side, unsaturation] += molecule.unsaturation[atom]
            totals[side, word] += _WORD_OF_GROUP[molecule.groups[atom]]
            mass += side * molecule.masses[atom]
        scales = 1 / math.sqrt(max(totals[0, size], 1)), 1 / math.sqrt(totals[1, size])
        for atom in range(atoms):
            pooling[row, atom + padded * (1 - kept[atom])] = scales[kept[atom]]
        for half in range(len(ends)):
            cut = kept[ends[half]] & (1 - kept[ends[half ^ 1]])
            pooling[row, 2 * padded + half] = cut
            cuts += cut

        odd, at = totals[1, unsaturation] & 1, 2 * ELEMENT_GROUPS
        for side in range(2):
            for group in range(ELEMENT_GROUPS):
                features[row, side * ELEMENT_GROUPS + group] = math.sqrt(totals[side, group]) / 2
            features[row, at + side] = (totals[side, unsaturation] + 2 - cuts) / 10
            features[row, at + 2 + side] = 2 * scales[side] - 1
        features[row, at + 4], features[row, at + 5] = mass / whole, math.tanh((mass - 55) / 20)
        features[row, at + 6], features[row, at + 7] = odd, has_metal
        features[row, at + 8 + min(cuts, 7)] = 1

        mz = mass + sign * PROTON_MASS + has_metal * observed.metal
        nearest = np.searchsorted(observed.mz, mz + (_FEWEST_HYDROGENS - 2) * HYDROGEN_MASS)
        for place in range(SHIFTS):
            shift, ion = place + _FEWEST_HYDROGENS - odd, row * SHIFTS + place
            ion_mz, held = mz + shift * HYDROGEN_MASS, totals[1, hydrogens] + shift + sign - has_metal
            if (
                held < 0
                or totals[1, unsaturation] - shift < -4
                or not _LIGHTEST_ION < ion_mz < observed.heaviest
            ):
                continue
            formula = totals[1, word] + 2 * held + (sign < 0) + 31013 * has_metal
            loss = (
                totals[0, word]
                + 2 * (totals[0, hydrogens] - shift)
                + (sign < 0)
                + 29101 * (carriers + has_metal)
            )
            words[ion, 0] = 2 + formula % (WORDS - 2) if ion_mz < _HEAVIEST_WORD else 1
            words[ion, 1] = WORDS + (2 + loss % (WORDS - 2) if whole - mass < _HEAVIEST_WORD else 1)
            while nearest < len(observed.mz) and observed.mz[nearest] + observed.width[nearest] < ion_mz:
                nearest += 1
            best = 0.0
            for other in range(nearest, len(observed.mz)):
                error = (observed.mz[other] - ion_mz) / observed.width[other]
                if error > 1:
                    break
                closeness = math.exp(-1.5 * error * error)
                if closeness * observed.height[other] > best:
                    best, peak[ion], fit[ion] = closeness * observed.height[other], other, closeness
