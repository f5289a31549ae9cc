"""Lists of a true structure and its rivals, for training and for validation."""

from collections.abc import Callable, Sequence

import numpy as np

from ms2rank.base.types import Bools, Floats, Ints
from ms2rank.chem.structure import Structure
from ms2rank.evaluation.metrics import Standing, top_percent
from ms2rank.training.library import LibraryIon
from ms2rank.training.pool import Pool

VALIDATION_ISOMERS = 10


class Rivals:
    """Numbers the ions' structures and their isomers, from the pool and from the library itself."""

    def __init__(self, ions: Sequence[LibraryIon], pool: Pool, most: int | None = None) -> None:
        library = Pool({})
        for structure in dict.fromkeys(ion.structure for ion in ions):
            library.by_formula.setdefault(structure.formula, []).append(structure)
        self.structures: list[Structure] = []
        numbers: dict[str, int] = {}
        self.lists: list[Ints] = []
        """For each ion, its own structure and then its isomers."""
        for ion in ions:
            listed = {
                s.smiles: s
                for s in (ion.structure, *library.isomers(ion.structure), *pool.isomers(ion.structure))
            }
            kept = list(listed.values())[: None if most is None else most + 1]
            for structure in kept:
                if numbers.setdefault(structure.smiles, len(numbers)) == len(self.structures):
                    self.structures.append(structure)
            self.lists.append(np.array([numbers[structure.smiles] for structure in kept]))

    def draw(self, random: np.random.Generator, ions: Ints, isomers: int) -> tuple[Ints, Bools]:
        """(ions, 1 + isomers): the true structure, then random isomers; and which places are filled."""
        drawn = np.empty((len(ions), 1 + isomers), np.intp)
        for row, ion in zip(drawn, ions, strict=True):
            listed = self.lists[ion]
            chosen = random.permutation(listed[1:])[:isomers]
            row[:] = listed[0]
            row[1 : 1 + len(chosen)] = chosen
        return drawn, (drawn != drawn[:, :1]) | (np.arange(1 + isomers) == 0)


def ranking_figures(rivals: Rivals, ion_of: Ints, score: Callable[[int, Ints], Floats]) -> dict[str, float]:
    """Top-1 over the spectra whose ion has an isomer. `score` takes a spectrum's position and a list."""
    asked = [spectrum for spectrum, ion in enumerate(ion_of) if len(rivals.lists[ion]) > 1]
    lists = [rivals.lists[ion_of[spectrum]] for spectrum in asked]
    swapped = np.random.default_rng(0).permutation(asked).tolist()

    def top(spectra: Sequence[int]) -> float:
        standings = [
            Standing.of(score(spectrum, listed), 0) for spectrum, listed in zip(spectra, lists, strict=True)
        ]
        return round(top_percent(standings), 1)

    chance = round(100 * sum(1 / len(listed) for listed in lists) / max(len(lists), 1), 1)
    return {"spectra": len(asked), "top1": top(asked), "swapped": top(swapped), "chance": chance}
