"""Which spectra of a library are learnt from, and how often each ion is drawn.

An ion has several views, as users bring them: at one energy, or merged over some or all. The members of a
homologous series, such as the N-acyl glycines, teach nearly the same thing.
"""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from rdkit import Chem

from ms2rank.base.types import Floats
from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.spectra.merging import merge_peaks
from ms2rank.spectra.spectrum import Peaks, Spectrum
from ms2rank.training.library import LibraryIon

SINGLES = 6
PARTIAL_MERGES = 2

UNSURE_WEIGHT = 0.5
"""Of an ion whose structure rules assigned."""
MIN_SERIES = 6
"""Fewer compounds that differ only in their chains are ordinary relatives, as any database has them."""
_ENOUGH_SPECTRA, _SPECTRA_POWER = 8, 0.35  # an ion with 8 spectra or more is drawn twice as often
_SMALL_SOURCE = 100  # the ions of a still smaller source are drawn no more often than those of this size
_SOURCE_POWER = 0.25  # a source of 16 times the compounds is drawn 8 times as often


def augmented_views(ion: LibraryIon, singles: int = SINGLES) -> list[Spectrum]:
    """Each source's spectra merged, a few partial merges, and a few single spectra. Always the same."""
    random = np.random.default_rng(zlib.crc32(ion.structure.smiles.encode()))
    by_source: dict[str, list[Spectrum]] = {}
    for spectrum, source in zip(ion.spectra, ion.sources, strict=True):
        by_source.setdefault(source, []).append(spectrum)
    groups = list(by_source.values())
    views = [_merged(group) for group in groups if len(group) > 1]
    for index in random.integers(len(groups), size=PARTIAL_MERGES):
        if len(group := groups[index]) > 3:
            views.append(
                _merged([group[i] for i in random.choice(len(group), random.integers(2, 4), replace=False)])
            )
    return views + [ion.spectra[index] for index in random.permutation(len(ion.spectra))[:singles]]


def _merged(spectra: Sequence[Spectrum]) -> Spectrum:
    scans = [Peaks(s.peaks.mz, s.peaks.intensity / s.peaks.intensity.max()) for s in spectra]
    return replace(spectra[0], peaks=merge_peaks(scans, FRAGMENT_TOLERANCE))


def validation_views(ion: LibraryIon) -> list[Spectrum]:
    """A merged and a single spectrum, so that a compound with many spectra does not count more."""
    views = augmented_views(ion)
    return [views[0], views[-1]] if len(views) > 1 else views


def series_of(structures: Iterable[Structure]) -> dict[Structure, str]:
    """For each member of a series, the SMILES of what the members have in common."""
    cores = {structure: _without_chains(structure) for structure in set(structures)}
    sizes = Counter(cores.values())
    return {structure: core for structure, core in cores.items() if sizes[core] >= MIN_SERIES}


def _without_chains(structure: Structure) -> str:
    """Each carbon chain with a free end is cut back to the atom that bears a ring or a heteroatom."""
    mol = Chem.RWMol(structure.mol())
    mol.BeginBatchEdit()
    neighbours = {atom.GetIdx(): {n.GetIdx() for n in atom.GetNeighbors()} for atom in mol.GetAtoms()}
    chain = {atom.GetIdx() for atom in mol.GetAtoms() if atom.GetAtomicNum() == 6 and not atom.IsInRing()}
    ends = sorted(chain)
    while ends:
        atom = ends.pop()
        if atom in chain and len(neighbours[atom]) == 1 and neighbours[atom] <= chain:
            ends.append(inner := neighbours[atom].pop())
            neighbours[inner].remove(atom)
            mol.RemoveAtom(atom)
    mol.CommitBatchEdit()
    return str(Chem.MolToSmiles(mol))


def series_sizes(ions: Sequence[LibraryIon]) -> list[int]:
    """The number of compounds in each ion's series, which is 1 outside any."""
    series = series_of(ion.structure for ion in ions)
    members = Counter(series.values())
    return [members[series[ion.structure]] if ion.structure in series else 1 for ion in ions]


def draw_weights(ions: Sequence[LibraryIon]) -> Floats:
    """An ion with more spectra is drawn more often. A large series, source or polarity is weighed down."""
    spectra = np.minimum([len(ion.spectra) for ion in ions], _ENOUGH_SPECTRA)
    weights = spectra**_SPECTRA_POWER / np.sqrt(series_sizes(ions))
    weights *= [1 if ion.is_sure else UNSURE_WEIGHT for ion in ions]
    of_source: Counter[str] = Counter()
    for ion, weight in zip(ions, weights, strict=True):
        of_source.update(dict.fromkeys(ion.sources, weight))
    weights /= [
        max(min(of_source[source] for source in ion.sources), _SMALL_SOURCE) ** _SOURCE_POWER for ion in ions
    ]
    negative = np.array([ion.adduct.polarity < 0 for ion in ions], np.intp)
    return weights / np.sqrt(np.bincount(negative, weights)[negative])
