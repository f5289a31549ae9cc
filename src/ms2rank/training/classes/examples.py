"""The structures that the structure classifier learns from, and what is known of each."""

import csv
import gzip
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rdkit import Chem

from ms2rank.chem.structure import Structure, standardise_all
from ms2rank.classes.taxonomy import RANKS, SYNTHETIC, Label
from ms2rank.compounds.compound import Compound
from ms2rank.parallel.mapping import batched, ordered_map

_MOST_OF_A_CLASS = 300  # a few lipid classes have thousands of members that teach the same
_NATURAL_LISTS = {
    *("ChEBI metabolites", "ChEBI plant metabolites", "ChEBI mammalian metabolites", "ChEBI food components"),
    *("LIPID MAPS", "MIBiG", "COCONUT", "LOTUS"),
}
_SYNTHETIC_LISTS = {
    *("INN", "ChEBI drugs", "ChEBI pesticides", "ChEBI contaminants", "Tox21"),
    *("generated PFAS", "generated surfactants"),
}
_FLUORINE = Chem.MolFromSmarts("[F;$(F[#6])]")


class ClassExample(NamedTuple):
    structure: Structure
    labels: Sequence[Label]
    """Any of these is right. An empty list stands for a natural product of some class."""


def labelled(path: Path) -> list[ClassExample]:
    """From a table with `smiles` and a column for each rank. A structure has a row for each label."""
    labels: defaultdict[str, list[Label]] = defaultdict(list)
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rt", encoding="utf-8-sig", newline="") as text:
        for row in csv.DictReader(text, delimiter="\t"):
            pathway, superclass, own = (row[rank] for rank in RANKS)
            labels[row["smiles"]].append((pathway, superclass, own))
    members: defaultdict[Label, list[str]] = defaultdict(list)
    for smiles in sorted(labels, key=lambda smiles: zlib.crc32(smiles.encode())):
        members[labels[smiles][0]].append(smiles)
    chosen = [smiles for own in members.values() for smiles in own[:_MOST_OF_A_CLASS]]
    outcomes = zip(chosen, _standardised(chosen), strict=True)
    return [ClassExample(each, labels[smiles]) for smiles, each in outcomes if isinstance(each, Structure)]


def by_origin(compounds: Iterable[Compound]) -> Iterator[ClassExample]:
    """Those that a database's lists show to be natural or synthetic, and not both."""
    for compound in compounds:
        sources = set(compound.known.sources)
        is_natural = bool(sources & _NATURAL_LISTS or compound.known.organisms)
        if is_natural != bool(sources & _SYNTHETIC_LISTS):
            yield ClassExample(compound.structure, [] if is_natural else [SYNTHETIC])


def fluorinated(structures: Iterable[Structure]) -> list[ClassExample]:
    """Nature hardly binds fluorine to carbon, so these are synthetic, and nearly always so without it too.

    They stand for screening compounds, which no list names. The fluorine goes, or only it would be learnt.
    """
    texts = [
        Chem.MolToSmiles(Chem.DeleteSubstructs(mol, _FLUORINE))
        for each in structures
        if "N" in each.formula and "F" in each.formula and (mol := each.mol()).HasSubstructMatch(_FLUORINE)
    ]
    return [ClassExample(each, [SYNTHETIC]) for each in _standardised(texts) if isinstance(each, Structure)]


def _standardised(texts: Sequence[str]) -> list[object]:
    return [each for batch in ordered_map(standardise_all, batched(texts, 1000)) for each in batch]
