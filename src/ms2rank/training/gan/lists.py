"""Which spectra and structures a training step compares. Both are known here by their numbers alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Bools, Floats, Ints

_STRETCHES = 12  # A batch comes from this part of all masses, which saves padding and makes its decoys hard.


class DrawnLists(NamedTuple):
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
