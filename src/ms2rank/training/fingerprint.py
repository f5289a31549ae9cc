"""Ridge regression from a spectrum's keys to the principal components of its structure's keys.

The solution is kept as a weight for each key, never as a kernel of training spectra. A key must occur in
several compounds to get one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.graph import molecular_graph
from ms2rank.chem.structure import Structure
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fingerprint.scorer import (
    MAX_STRUCTURE_KEYS,
    SPECTRUM_TABLE,
    STRUCTURE_TABLE,
    unit_values,
)
from ms2rank.scorers.fingerprint.structure_keys import KIND_BITS, structure_keys
from ms2rank.scorers.fingerprint.table import EmbeddingTable, commonest, known_rows
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Trainer
from ms2rank.training.sampling import UNSURE_WEIGHT, series_sizes, validation_views
from ms2rank.training.simulated import read_simulated
from ms2rank.training.sparse import CentredRows, principal_axes, product, ridge
from ms2rank.training.workspace import Item

_LEAST_COMPOUNDS = 3
_KIND_WEIGHTS = np.array([0.7, 1, 1, 1, 0.5, 0.7, 0.7, 0.8, 0.5, 1, 1])
_RARITY_POWER = 0.75
_ITERATIONS = 14
_MANY_COMPONENTS = 512
_TYPICAL_SIMULATED = 1  # for each structure of the library


@dataclass(frozen=True)
class FingerprintSettings:
    components: int = 1024
    keys: int = 36_000
    """The most keys of spectra that are kept, and the most of structures."""
    penalty: float = 0.5

    def __post_init__(self) -> None:
        if self.components % 2 or self.keys > MAX_STRUCTURE_KEYS:
            raise InputError(f"components must be even, and keys at most {MAX_STRUCTURE_KEYS:,}")


class Simulations(NamedTuple):
    """The keys of structures that the library lacks, and of a made-up spectrum of each."""

    structures: Sequence[Item] = ()
    spectra: Sequence[Item] = ()
    weight: float = 0.2
    """The weight of each simulated spectrum, relative to an ion of the library."""


def keys_of_spectrum(pair: tuple[Spectrum, Structure]) -> Item:
    spectrum, structure = pair
    assert spectrum.adduct is not None
    return Analysis(spectrum).annotation(structure.neutral_formula, spectrum.adduct).keys


def keys_of_structure(structure: Structure) -> Item:
    return structure_keys(molecular_graph(structure))


def fit_fingerprint(
    ions: Sequence[LibraryIon],
    views: Sequence[Sequence[Item]],
    settings: FingerprintSettings,
    simulated: Simulations,
    bits: int,
) -> dict[str, bytes]:
    """The model's files, from the ions and the keys of some spectra of each."""
    structures = [ion.structure for ion in ions]
    numbers = {structure: number for number, structure in enumerate(dict.fromkeys(structures))}
    counted = [*map(keys_of_structure, numbers), *simulated.structures]
    # The first of the simulated structures stand for all, since the axes need no more.
    typical = len(numbers) + min(len(simulated.structures), _TYPICAL_SIMULATED * len(numbers))
    vocabulary, holders = _commonest([keys for keys, _ in counted[:typical]], settings.keys)
    rarity = np.log(1.5 * holders.max() / holders) ** _RARITY_POWER
    weights = (rarity * _KIND_WEIGHTS[vocabulary & (1 << KIND_BITS) - 1]).astype(np.float32)
    known = (known_rows(vocabulary, *each) for each in counted)
    rows = [(own, unit_values(weights, own, counts)) for own, counts in known]
    targets = CentredRows(rows[:typical], len(vocabulary), np.ones(typical))
    axes, variances = principal_axes(targets, settings.components)
    # Half whitened, or the few components that tell classes apart would drown those that tell isomers.
    # The rotation changes no product, and evens out the numbers for their few bits.
    whitening = (variances * len(numbers) / typical + 2) ** -0.25
    axes = axes * whitening @ torch.linalg.qr(torch.randn(len(variances), len(variances))).Q

    held: dict[Structure, list[Ints]] = {}
    for structure, own in zip(structures, views, strict=True):
        held.setdefault(structure, []).extend(keys for keys, _ in own)
    of_compounds = [np.unique(np.concatenate(keys)) for keys in held.values()]
    of_compounds += [keys for keys, _ in simulated.spectra[: typical - len(numbers)]]
    words, _ = _commonest(of_compounds, settings.keys)
    sizes, measured = np.array(list(map(len, views))), [view for own in views for view in own]
    spectra = CentredRows(
        [known_rows(words, *view) for view in (*measured, *simulated.spectra)],
        len(words),
        np.append(
            np.repeat(_weights_of(ions) / sizes, sizes), np.full(len(simulated.spectra), simulated.weight)
        ),
    )
    owners = [*np.repeat([numbers[each] for each in structures], sizes), *range(len(numbers), len(rows))]
    wanted = product([rows[owner] for owner in owners], axes).sub_(targets.mean @ axes)
    solution = ridge(spectra, wanted, settings.penalty, _ITERATIONS)
    tables = {
        name: EmbeddingTable.of(keys, own, vectors.numpy(), -(matrix.mean @ vectors).numpy(), bits)
        for name, keys, own, vectors, matrix in (
            (STRUCTURE_TABLE, vocabulary, weights, axes, targets),
            (SPECTRUM_TABLE, words, np.ones(0), solution, spectra),
        )
    }
    return {name: table.to_bytes() for name, table in tables.items()}


def _weights_of(ions: Sequence[LibraryIon]) -> Floats:
    """A large series is weighed down, except among lipids from samples, which are all in series."""
    is_sure = np.array([ion.is_sure for ion in ions])
    return np.where(is_sure, 1 / np.sqrt(series_sizes(ions)), UNSURE_WEIGHT)


def _commonest(held: Sequence[Ints], most: int) -> tuple[Ints, Ints]:
    keys, counts = commonest(held, most, _LEAST_COMPOUNDS)
    if not len(keys):
        raise InputError("the library's compounds have no fragment or substructure in common to learn from")
    return keys, counts


class FingerprintTraining:
    """A training fits it more than once, so all that takes long is kept among the checkpoints."""

    def __init__(
        self,
        trainer: Trainer,
        ions: Sequence[LibraryIon],
        settings: FingerprintSettings,
        simulated: Path | None,
    ) -> None:
        self._trainer, self._ions, self._settings, self._simulated = trainer, ions, settings, simulated

    @cached_property
    def _keys(self) -> dict[int, list[Item]]:
        """Of each ion's spectra, by the ion's identity."""
        pairs = [[(view, ion.structure) for view in validation_views(ion)] for ion in self._ions]
        listed = [pair for own in pairs for pair in own]
        found = iter(self._trainer.featurised("spectrum keys", keys_of_spectrum, listed))
        return {id(ion): [next(found) for _ in own] for ion, own in zip(self._ions, pairs, strict=True)}

    @property
    def _bits(self) -> int:
        """Over many components, the errors of two bits cancel. Models before version 3 had only four."""
        count, version = self._settings.components, self._trainer.workspace.model_version
        return 2 if version >= 3 and count >= _MANY_COMPONENTS and count % 4 == 0 else 4

    def _simulations(self) -> Simulations:
        if not self._simulated or not (ions := list(read_simulated(self._simulated))):
            return Simulations()
        name, pairs = self._simulated.stem, [(ion.spectra[0], ion.structure) for ion in ions]
        return Simulations(
            self._trainer.featurised(
                f"{name} structures", keys_of_structure, [ion.structure for ion in ions]
            ),
            self._trainer.featurised(f"{name} spectra", keys_of_spectrum, pairs),
        )

    def files(self, stage: str, ions: Sequence[LibraryIon]) -> dict[str, bytes]:
        name = f"fingerprint on {stage}" + (f" and {self._simulated.stem}" if self._simulated else "")

        def fit() -> list[Item]:
            keys, simulations = [self._keys[id(ion)] for ion in ions], self._simulations()
            self._trainer.progress(f"fingerprint on {stage}")
            self._trainer.generator(stage)
            tables = fit_fingerprint(ions, keys, self._settings, simulations, self._bits)
            return [(np.array([file]), np.frombuffer(content, np.uint8)) for file, content in tables.items()]

        kept = self._trainer.workspace.remembered_items(name, fit)
        return {str(file[0]): content.tobytes() for file, content in kept}
