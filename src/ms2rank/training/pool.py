"""Decoys for a library's compounds, drawn from a pool of structures."""

import hashlib
import heapq
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from rdkit import Chem, rdBase
from rdkit.Chem import rdMolDescriptors

from ms2rank.base.errors import InputError
from ms2rank.base.parallel import batched, ordered_map
from ms2rank.chem.structure import Structure, StructureError, standardise
from ms2rank.compounds.reading import read_records
from ms2rank.training.workspace import Workspace

ISOMERS_KEPT = 32


@dataclass(frozen=True)
class Pool:
    by_formula: dict[str, list[Structure]]

    def isomers(self, structure: Structure) -> list[Structure]:
        return [
            other
            for other in self.by_formula.get(structure.formula, [])
            if other.inchikey[:14] != structure.inchikey[:14] and other.smiles != structure.smiles
        ]


def read_pool(
    path: Path, compounds: Iterable[Structure], workspace: Workspace, progress: Callable[[str], None]
) -> Pool:
    """Up to `ISOMERS_KEPT` structures for each formula of `compounds`, whatever their order in the file."""
    formulas = frozenset(structure.formula for structure in compounds)
    rows = workspace.remembered("isomers", lambda: [astuple(s) for s in _sample(path, formulas, progress)])
    pool = Pool({})
    for structure in (Structure(*row) for row in rows):
        pool.by_formula.setdefault(structure.formula, []).append(structure)
    if not (covered := formulas & pool.by_formula.keys()):
        raise InputError(
            f"{path}: no structure here is an isomer of a library compound, so there are no decoys"
        )
    progress(f"{path.name}: {len(rows):,} isomers for {len(covered):,} of {len(formulas):,} formulas")
    return pool


def _sample(path: Path, formulas: frozenset[str], progress: Callable[[str], None]) -> list[Structure]:
    progress(f"{path.name}: looking for isomers")
    kept: dict[str, list[tuple[bytes, str]]] = {}
    texts = batched((record.text for record in read_records(path)), 5000)
    for found in ordered_map(_formulas, texts):
        for formula, text in found:
            if formula in formulas:
                heap = kept.setdefault(formula, [])
                heapq.heappush(heap, (hashlib.blake2b(text.encode(), digest_size=8).digest(), text))
                if len(heap) > ISOMERS_KEPT:
                    heapq.heappop(heap)
    chosen = [text for formula in sorted(kept) for _, text in sorted(kept[formula])]
    progress(f"{path.name}: standardising {len(chosen):,} isomers")
    structures = (s for batch in ordered_map(_standardised, batched(chosen, 500)) for s in batch)
    return list({structure.smiles: structure for structure in structures}.values())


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
    structures = []
    for text in texts:
        try:
            structures.append(standardise(text))
        except StructureError:
            continue  # decoys are a sample, so a structure that cannot be used is only never drawn
    return structures
