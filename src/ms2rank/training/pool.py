"""Decoys for a library's compounds: drawn from a pool of structures, and listed beside each true one."""

import hashlib
import heapq
import re
import zlib
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdMolDescriptors

from ms2rank.base.errors import InputError
from ms2rank.base.types import Bools, Ints
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure, standardise_all
from ms2rank.compounds.database import Database, is_database
from ms2rank.compounds.formats.reading import read_records
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.training.library import LibraryIon
from ms2rank.training.workspace import Workspace

NEIGHBOUR_DA = 0.02
_CLOSE_PPM = 10.0
_GROUP = 8  # the isomers of one formula that are simulated
_HEAVIEST_GROUP_DA = 1000.0  # larger molecules are slow to simulate, and seldom measured

VALIDATION_ISOMERS = 10


class Sampling(NamedTuple):
    isomers: int = 32
    """For each formula."""
    neighbours: int = 0
    """For each formula, structures of other formulas within `NEIGHBOUR_DA`. Half are within 10 ppm."""


@dataclass(frozen=True)
class Pool:
    by_formula: dict[str, list[Structure]]

    @staticmethod
    def of(structures: Iterable[Structure]) -> "Pool":
        by_formula: dict[str, list[Structure]] = {}
        for structure in dict.fromkeys(structures):
            by_formula.setdefault(structure.formula, []).append(structure)
        return Pool(by_formula)

    def isomers(self, structure: Structure) -> list[Structure]:
        return [
            other
            for other in self.by_formula.get(structure.formula, [])
            if other.inchikey[:14] != structure.inchikey[:14] and other.smiles != structure.smiles
        ]


def read_pool(
    path: Path,
    compounds: Iterable[Structure],
    sampling: Sampling,
    workspace: Workspace,
    progress: Callable[[str], None],
) -> Pool:
    """A sample of structures for the formulas of `compounds`, whatever their order in the file."""
    formulas = frozenset(structure.formula for structure in compounds)
    rows = workspace.remembered(
        "isomers", lambda: [astuple(s) for s in _sample(path, formulas, sampling, progress)]
    )
    pool = Pool.of(Structure(*row) for row in rows)
    if not (covered := formulas & pool.by_formula.keys()):
        raise InputError(
            f"{path}: no structure here is an isomer of a library compound, so there are no decoys"
        )
    progress(f"{path.name}: {len(rows):,} decoys for {len(covered):,} of {len(formulas):,} formulas")
    return pool


def isomer_groups(path: Path, count: int, progress: Callable[[str], None]) -> list[Structure]:
    """About `count` structures of the pool, a few of each formula in a row, the formulas in random order."""
    progress(f"{path.name}: drawing {count:,} structures")
    kept: dict[str, list[tuple[bytes, str]]] = {}
    for formula, text in _formulas_and_texts(path):
        _keep(kept.setdefault(formula, []), text, _GROUP)
    chosen: list[str] = []
    # A formula with a full group is likelier to be drawn, since lone structures teach nothing of isomers.
    for formula in sorted(kept, key=lambda each: (int.from_bytes(_lot(each)) / len(kept[each]), each)):
        with suppress(ValueError):  # a wildcard
            if len(chosen) < count and Formula.parse(formula).mass <= _HEAVIEST_GROUP_DA:
                chosen += [text for _, text in sorted(kept[formula])]
    return _distinct_structures(chosen)


def _formulas_and_texts(path: Path) -> Iterator[tuple[str, str]]:
    if is_database(path):
        with Database.open(path) as database:
            yield from ((each.structure.formula, each.structure.smiles) for each in database)
    else:
        for found in ordered_map(_formulas, batched((record.text for record in read_records(path)), 5000)):
            yield from found


def _keep(heap: list[tuple[bytes, str]], text: str, room: int) -> None:
    heapq.heappush(heap, (_lot(text), text))
    if len(heap) > room:
        heapq.heappop(heap)


def _lot(text: str) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=8).digest()


def _distinct_structures(texts: Sequence[str]) -> list[Structure]:
    structures = (s for batch in ordered_map(_standardised, batched(texts, 500)) for s in batch)
    return list({structure.smiles: structure for structure in structures}.values())


def _sample(
    path: Path, formulas: frozenset[str], sampling: Sampling, progress: Callable[[str], None]
) -> list[Structure]:
    progress(f"{path.name}: looking for isomers")
    if is_database(path):
        with Database.open(path) as database:
            return _sample_database(database, formulas, sampling)
    kept: dict[str, list[tuple[bytes, str]]] = {}
    for formula, text in _formulas_and_texts(path):
        if room := sampling.isomers if formula in formulas else min(sampling.neighbours, 2):
            _keep(kept.setdefault(formula, []), text, room)
    chosen = [text for formula in sorted(formulas & kept.keys()) for _, text in sorted(kept.pop(formula))]
    chosen += _neighbours(kept, formulas, sampling.neighbours)
    progress(f"{path.name}: standardising {len(chosen):,} structures")
    return _distinct_structures(chosen)


def _sample_database(database: Database, formulas: frozenset[str], sampling: Sampling) -> list[Structure]:
    """A built database is sorted by mass and standardised already, which saves minutes."""
    chosen: dict[Structure, None] = {}
    for mass, formula in sorted((Formula.parse(formula).mass, formula) for formula in formulas):
        near = [compound.structure for compound in database.between(mass - NEIGHBOUR_DA, mass + NEIGHBOUR_DA)]
        near.sort(key=lambda structure: zlib.crc32(structure.smiles.encode()))
        others = [each for each in near if each.formula not in formulas]
        close = [each for each in others if abs(each.mass - mass) <= mass * _CLOSE_PPM * 1e-6]
        isomers = [each for each in near if each.formula == formula][: sampling.isomers]
        half = sampling.neighbours // 2
        chosen |= dict.fromkeys([*isomers, *close[:half], *others[:half]])
    return list(chosen)


def _neighbours(
    kept: Mapping[str, list[tuple[bytes, str]]], formulas: Iterable[str], count: int
) -> list[str]:
    entries = []
    for formula, own in kept.items():
        with suppress(ValueError):  # a wildcard
            entries += [(Formula.parse(formula).mass, *entry) for entry in own]
    entries.sort()
    chosen: set[str] = set()
    for mass in (Formula.parse(formula).mass for formula in formulas):
        for width in (mass * _CLOSE_PPM * 1e-6, NEIGHBOUR_DA):
            near = entries[bisect(entries, (mass - width,)) : bisect(entries, (mass + width,))]
            chosen.update(text for _, text in heapq.nsmallest(count // 2, (entry[1:] for entry in near)))
    return sorted(chosen)


def _formulas(texts: Sequence[str]) -> list[tuple[str, str]]:
    """Formulas at a fraction of the cost of standardising, which only salts and other notations get."""
    found = []
    with rdBase.BlockLogs():
        for text in texts:
            plain = "." not in text and "\n" not in text and Chem.MolFromSmiles(text, sanitize=False)
            if plain:
                plain.UpdatePropertyCache(strict=False)
                found.append((re.sub(r"[+-]\d*$", "", rdMolDescriptors.CalcMolFormula(plain)), text))
            else:
                found += [(structure.formula, text) for structure in _standardised([text])]
    return found


def _standardised(texts: Sequence[str]) -> list[Structure]:
    """Decoys are a sample, so a structure that cannot be used is only never drawn."""
    return [each for each in standardise_all(texts) if isinstance(each, Structure)]


class Rivals:
    """Numbers the ions' structures and their isomers, from the pool and from the library itself."""

    def __init__(self, ions: Sequence[LibraryIon], pool: Pool, most: int | None = None) -> None:
        library = Pool.of(ion.structure for ion in ions)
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
