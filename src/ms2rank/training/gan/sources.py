"""What round 0 learns from: a library with isomers from the pool, and simulated spectra."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain, groupby
from pathlib import Path

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.fragmenter.examples import draw_weights
from ms2rank.training.gan.lists import GanLists
from ms2rank.training.library import LibraryIon
from ms2rank.training.lists import Rivals
from ms2rank.training.pool import Pool
from ms2rank.training.simulated import read_simulated
from ms2rank.training.views import augmented_views
from ms2rank.training.workspace import Item, Workspace

ISOMERS = 12  # A library compound has at most this many wrong isomers.

_SIMULATED_VIEWS = 2  # Each simulated ion gets this many noisy spectra.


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
