"""What a training step draws from: a library with isomers from the pool, and simulated spectra."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.library import LibraryIon
from ms2rank.training.pool import Pool, Rivals
from ms2rank.training.sampling import augmented_views, draw_weights
from ms2rank.training.simulated import read_simulated
from ms2rank.training.workspace import Item, Workspace

_STRETCHES = 12  # A batch comes from this part of all masses, which saves padding and makes its decoys hard.

ISOMERS = 12  # A library compound has at most this many wrong isomers.

_SIMULATED_VIEWS = 2  # Each simulated ion gets this many noisy spectra.


class DrawnLists(NamedTuple):
    """The spectra and structures that a step compares, by their numbers alone."""

    spectra: Ints
    """(B,)"""
    structures: Ints
    """The distinct ones, (D,)."""
    rows: Ints
    """Into `structures`, (B, K): the true one, then its isomers, then the answers to other spectra."""
    present: Bools
    """Which of those places are filled, (B, K)."""


@dataclass(frozen=True)
class GanLists:
    listed: Ints
    """For each ion, its own structure, then its isomers, then its own again as padding."""
    views: Ints
    """The number of each ion's spectra, which follow each other in the ions' order."""
    masses: Floats
    weights: Floats
    """How often each ion is drawn, relative to the others."""
    in_groups: bool = False
    """Each structure is the ion of its own number. Isomers are drawn together, as each other's decoys."""

    @staticmethod
    def padded(lists: Sequence[Ints]) -> Ints:
        listed = np.empty((len(lists), max(map(len, lists))), np.intp)
        for row, own in zip(listed, lists, strict=True):
            row[:], row[: len(own)] = own[0], own
        return listed

    def draw(self, random: np.random.Generator, size: int, isomers: int, mismatches: int) -> DrawnLists:
        """The mismatches are the batch's nearest in mass.

        As they are true elsewhere, looking like a library compound earns nothing against them.
        """
        order, reach, first_view = self._tables
        places = np.sort((random.random() + random.random(size) / _STRETCHES) % 1)
        if self.in_groups:
            group = round(len(order) / reach[-1])  # The weights of each group add up to 1.
            anchors = order[reach.searchsorted(places[::group] * reach[-1])]
            ions = np.unique(self.listed[anchors])
            ions = ions[np.argsort(self.masses[ions], kind="stable")]
        else:
            ions = order[reach.searchsorted(places * reach[-1])]
        true, others = self.listed[ions, :1], self.listed[ions, 1:]
        shuffled = np.argsort(random.random(others.shape) + (others == true), axis=1)[:, :isomers]
        shifts = np.array([(-1) ** n * (n // 2 + 1) for n in range(mismatches)], int)
        if self.in_groups:
            shifts *= self.listed.shape[1]  # past the ion's own group
        neighbours = true[(np.arange(len(ions))[:, None] + shifts) % len(ions), 0]
        listed = np.concatenate([true, np.take_along_axis(others, shuffled, axis=1), neighbours], axis=1)
        structures, rows = np.unique(listed, return_inverse=True)
        present = (listed != true) | (np.arange(listed.shape[1]) == 0)
        spectra = first_view[ions] + random.integers(self.views[ions])
        return DrawnLists(spectra, structures, rows.reshape(listed.shape), present)

    @cached_property
    def _tables(self) -> tuple[Ints, Floats, Ints]:
        order = np.argsort(self.masses, kind="stable")
        return order, np.cumsum(self.weights[order]), np.cumsum(self.views) - self.views


class MatchSource:
    """Each part is made when it is first needed, so a resumed run skips what its workspace already has."""

    name: str
    in_groups = False

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def spectra(self) -> list[Spectrum]:
        raise NotImplementedError

    def structures(self) -> list[Structure]:
        raise NotImplementedError

    def _tables(self) -> Item:
        raise NotImplementedError

    @cached_property
    def lists(self) -> GanLists:
        [tables] = self._workspace.remembered_items(f"{self.name}-lists", lambda: [self._tables()])
        listed, views, masses, weights = tables
        return GanLists(listed, views, masses, weights, self.in_groups)


class MeasuredMatches(MatchSource):
    name = "measured"

    def __init__(
        self,
        workspace: Workspace,
        ions: Sequence[LibraryIon],
        pool: Pool,
        views: Callable[[LibraryIon], list[Spectrum]] = augmented_views,
    ) -> None:
        super().__init__(workspace)
        self.ions, self._pool, self._views_of = ions, pool, views

    @cached_property
    def views(self) -> list[list[Spectrum]]:
        return [self._views_of(ion) for ion in self.ions]

    @cached_property
    def _rivals(self) -> Rivals:
        return Rivals(self.ions, self._pool, ISOMERS)

    def spectra(self) -> list[Spectrum]:
        return list(chain.from_iterable(self.views))

    def structures(self) -> list[Structure]:
        return self._rivals.structures

    def _tables(self) -> Item:
        masses = np.array([ion.structure.mass for ion in self.ions])
        views = np.array([len(own) for own in self.views])
        return GanLists.padded(self._rivals.lists), views, masses, draw_weights(self.ions)


class SimulatedMatches(MatchSource):
    name = "simulated"
    in_groups = True

    def __init__(self, workspace: Workspace, path: Path, adducts: Sequence[Adduct]) -> None:
        super().__init__(workspace)
        self._path, self._adducts = path, adducts

    def read(self) -> Iterator[LibraryIon]:
        ions = read_simulated(self._path, _SIMULATED_VIEWS)
        return (ion for ion in ions if not self._adducts or ion.adduct in self._adducts)

    @cached_property
    def _ions(self) -> list[LibraryIon]:
        if not (ions := list(self.read())):
            raise InputError(f"{self._path}: none of these simulated spectra is of an adduct that is trained")
        return ions

    def spectra(self) -> list[Spectrum]:
        return [spectrum for ion in self._ions for spectrum in ion.spectra]

    def structures(self) -> list[Structure]:
        return [ion.structure for ion in self._ions]

    def _tables(self) -> Item:
        structures, lists = self.structures(), []
        for _, numbers in groupby(range(len(structures)), key=lambda number: structures[number].formula):
            group = list(numbers)
            lists += [np.array(group[turn:] + group[:turn]) for turn in range(len(group))]
        masses = np.array([structure.mass for structure in structures])
        weights = 1 / np.array([len(own) for own in lists])  # One draw brings a whole group.
        return GanLists.padded(lists), np.full(len(lists), _SIMULATED_VIEWS), masses, weights
