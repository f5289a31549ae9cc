"""Classes of synthetic compounds, by rules on the structure. NPClassifier's are of natural products only."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from rdkit import Chem

from ms2rank.base.resources import data_table
from ms2rank.chem.formula import Formula, element_of
from ms2rank.chem.structure import Structure


class _Rule(NamedTuple):
    name: str
    needs: Formula
    pattern: Chem.Mol
    unless: Chem.Mol | None


@lru_cache(maxsize=4096)
def synthetic_classes(structure: Structure) -> tuple[str, ...]:
    """In the order of `synthetic_classes.tsv`."""
    if not structure.smiles:
        return ()
    atoms: dict[str, int] = {}
    for symbol, count in Formula.parse(structure.formula).items():
        atoms[element_of(symbol)] = atoms.get(element_of(symbol), 0) + count
    rules = [rule for rule in _rules() if all(atoms.get(each, 0) >= n for each, n in rule.needs.items())]
    if not rules:
        return ()
    mol = structure.mol()
    fitting = (rule for rule in rules if mol.HasSubstructMatch(rule.pattern))
    return tuple(
        dict.fromkeys(
            rule.name for rule in fitting if not (rule.unless and mol.HasSubstructMatch(rule.unless))
        )
    )


@cache
def _rules() -> Sequence[_Rule]:
    return [
        _Rule(
            row["class"],
            Formula.parse(row["needs"]),
            Chem.MolFromSmarts(row["smarts"]),
            Chem.MolFromSmarts(row["unless"]) if row["unless"] else None,
        )
        for row in data_table("synthetic_classes.tsv")
    ]
