"""Every plausible lipid, without listing them: the sum compositions of a mass, and the chains of a sum."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from ms2rank.base.resources import data_table
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import standardise
from ms2rank.compounds.compound import GENERATED, Compound
from ms2rank.compounds.generated.chains import Chain, usual_double_bonds
from ms2rank.compounds.generated.lipid_names import BASE_CARBONS_IN_CORE, Lipid, shorthand

Linkage = Literal["acyl", "ether", "amide", "base"]

# For each linkage: the range of carbons, the most double bonds, and the range of added oxygens.
_PLAUSIBLE: Mapping[Linkage, tuple[range, int, range]] = {
    "acyl": (range(2, 31), 6, range(3)),
    "ether": (range(12, 27), 4, range(1)),
    "amide": (range(10, 37), 6, range(2)),
    "base": (range(14, 23), 2, range(2, 4)),
}
_ENDS = {"acyl": "O2", "ether": "H2O", "amide": "O2", "base": "H3N"}  # a free molecule, less its CH2 units
_END_MASSES = {linkage: Formula.parse(text).mass for linkage, text in _ENDS.items()}
_STEPS = np.array([Formula.parse("CH2").mass, -Formula.parse("H2").mass, Formula.parse("O").mass])
_CARBONS_OF_SUM = {1: range(10, 31), 2: range(24, 51), 3: range(30, 69), 4: range(56, 85)}  # by chains
_MOST_BONDS_OF_SUM = 16
_TRIED = {1: 0, 2: 1000, 3: 32, 4: 12}  # the best chains that each place but the last is tried with


class Radyl(NamedTuple):
    """A chain, as precisely as MS/MS can tell it."""

    linkage: Linkage
    carbons: int
    bonds: int
    oxygens: int

    @property
    def mass(self) -> float:
        """Of the free fatty acid, alcohol or base."""
        return _END_MASSES[self.linkage] + float(_STEPS @ self[1:])

    def chain(self) -> Chain:
        """One isomer, which stands for all."""
        linkage, carbons, bonds, oxygens = self
        if linkage == "base":
            places = (4 if oxygens == 2 else 8, carbons - 4)
            return Chain(carbons, places[:bonds], (1, 3, 4)[:oxygens], is_acyl=False)
        if linkage == "ether":  # An unsaturated one is most often a plasmalogen.
            return Chain(
                carbons, (1, *usual_double_bonds(carbons, bonds - 1)) if bonds else (), is_acyl=False
            )
        double = usual_double_bonds(carbons, bonds)
        free = [at for at in range(2, carbons + 1) if at not in double and at - 1 not in double]
        free.sort(key=lambda at: abs(at - (2 if linkage == "amide" else 0.7 * carbons)))
        return Chain(carbons, double, tuple(sorted(free[:oxygens])))


class LipidClass(NamedTuple):
    """`data/lipid_classes.tsv` explains the fields. `ions` and `head_mass` are by polarity."""

    core: str
    variants: Sequence[str]
    ions: Mapping[int, Sequence[str]]
    head_mass: Mapping[int, float]


class LipidSum(NamedTuple):
    """A class with its sum composition, such as PC O-34:2."""

    lipid_class: str
    linkages: tuple[Linkage, ...]
    """Sorted, which is also the order of the core's places."""
    carbons: int
    bonds: int
    oxygens: int

    @staticmethod
    def of(lipid_class: str, radyls: Sequence[Radyl]) -> "LipidSum":
        linkages, carbons, bonds, oxygens = zip(*sorted(radyls), strict=True)
        return LipidSum(lipid_class, linkages, sum(carbons), sum(bonds), sum(oxygens))

    @property
    def mass(self) -> float:
        return _mass_without_chains(self.lipid_class, self.linkages) + float(_STEPS @ self[2:])

    def combinations(self, merit: Floats) -> Ints:
        """(combinations, chains), as sorted positions in `radyls()`. Of too many, those with `merit` come."""
        linkages, counts, position = _radyl_arrays()
        fits, places = (counts <= self[2:]).all(axis=1), []
        for linkage in self.linkages[:-1]:
            own = np.flatnonzero(fits & (linkages == linkage))
            places.append(own[np.argsort(-merit[own], kind="stable")[: _TRIED[len(self.linkages)]]])
        chosen = (
            np.stack(np.meshgrid(*places), -1).reshape(-1, len(places)) if places else np.empty((1, 0), int)
        )
        last, rest = position[self.linkages[-1]], np.array(self[2:]) - counts[chosen].sum(axis=1)
        is_possible = ((rest >= 0) & (rest < last.shape)).all(axis=1)
        whole = np.column_stack([chosen[is_possible], last[tuple(rest[is_possible].T)]])
        whole = np.sort(whole[whole[:, -1] >= 0], axis=1)
        return whole[np.unique(whole @ len(counts) ** np.arange(whole.shape[1]), return_index=True)[1]]


@cache
def lipid_classes() -> Mapping[str, LipidClass]:
    signs = {1: "positive", -1: "negative"}
    return {
        row["class"]: LipidClass(
            row["core"],
            row["variants"].split(),
            {sign: row[word].split(",") for sign, word in signs.items()},
            {sign: formula_mass(row[f"{word} head"]) for sign, word in signs.items()},
        )
        for row in reversed(data_table("lipid_classes.tsv"))  # The first row of a class prevails.
    }


def formula_mass(text: str) -> float:
    return Formula.parse(text).mass if text else 0.0


@cache
def radyls() -> Mapping[Radyl, int]:
    """The plausible ones, each with its position."""
    plausible = (
        Radyl(linkage, carbons, bonds, oxygens)
        for linkage, (lengths, most_bonds, added) in _PLAUSIBLE.items()
        for carbons, bonds, oxygens in product(lengths, range(most_bonds + 1), added)
        if 3 * bonds <= max(carbons - 3, 0) and 2 * bonds + oxygens < carbons
    )
    return {radyl: at for at, radyl in enumerate(plausible)}


def radyls_of(lipid: Lipid) -> tuple[Radyl, ...]:
    acyl: Linkage = "amide" if lipid.base else "acyl"
    linked: list[tuple[Linkage, Chain]] = [(acyl if each.is_acyl else "ether", each) for each in lipid.chains]
    if lipid.base:
        linked.append(("base", lipid.base))
    return tuple(sorted(Radyl(how, c.carbons, len(c.double_bonds), len(c.hydroxyls)) for how, c in linked))


def sums_between(low_mass: float, high_mass: float) -> Iterator[LipidSum]:
    masses, kinds, rows = _all_sums()
    for kind, carbons, bonds, oxygens in rows[slice(*masses.searchsorted([low_mass, high_mass]))].tolist():
        lipid_class, linkages = kinds[kind]
        yield LipidSum(lipid_class, linkages, carbons, bonds, oxygens)


@lru_cache(maxsize=1 << 12)
def made_lipid(lipid_class: str, chosen: tuple[Radyl, ...]) -> Compound:
    smiles, name = _written(lipid_class, chosen)
    structure = standardise(smiles)
    return Compound(structure, structure.inchikey, name, origin=GENERATED)


def _written(lipid_class: str, chosen: Sequence[Radyl]) -> tuple[str, str]:
    """The SMILES and the shorthand."""
    ordered = sorted(chosen, key=lambda each: (each.linkage, -each.bonds, -each.carbons))
    chains = [each.chain() for each in ordered]
    base = chains.pop() if ordered[-1].linkage == "base" else None
    tail = base.smiles(first=BASE_CARBONS_IN_CORE + 1) if base else ""
    smiles = lipid_classes()[lipid_class].core.format(*(chain.smiles() for chain in chains), base=tail)
    return smiles, shorthand(lipid_class, chains, base)


@cache
def _mass_without_chains(lipid_class: str, linkages: tuple[Linkage, ...]) -> float:
    example = [Radyl(linkage, 18, 0, _PLAUSIBLE[linkage][2][0]) for linkage in linkages]
    formula = CalcMolFormula(Chem.MolFromSmiles(_written(lipid_class, example)[0]))
    return Formula.parse(formula).mass - float(_STEPS @ LipidSum.of(lipid_class, example)[2:])


@cache
def _radyl_arrays() -> tuple[np.ndarray, Ints, Mapping[Linkage, Ints]]:
    """Each radyl's linkage and counts; and for each linkage, the positions by those counts, or -1."""
    counts = np.array([each[1:] for each in radyls()])
    position = {linkage: np.full(counts.max(axis=0) + 1, -1) for linkage in _PLAUSIBLE}
    for radyl, at in radyls().items():
        position[radyl.linkage][radyl[1:]] = at
    return np.array([each.linkage for each in radyls()]), counts, position


@cache
def _all_sums() -> tuple[Floats, list[tuple[str, tuple[Linkage, ...]]], Ints]:
    """The masses, ascending; the classes with their linkages; and rows of a position in those and counts."""
    kinds: list[tuple[str, tuple[Linkage, ...]]] = []
    masses, rows = [], []
    for name, own in lipid_classes().items():
        acyls: tuple[Linkage, ...] = tuple("acyl" for _ in range(own.core.count("{}")))
        forms: list[tuple[tuple[Linkage, ...], range]] = [
            (acyls, range(3 if "oxidised" in own.variants else 1))
        ]
        if "{base}" in own.core:
            forms = [(("amide", "base"), range(2, 5))]
        elif "ether" in own.variants:
            forms.append(((*acyls[1:], "ether"), range(1)))
        for linkages, oxygens in forms:
            bonds = range(min(sum(_PLAUSIBLE[each][1] for each in linkages), _MOST_BONDS_OF_SUM) + 1)
            grid = np.meshgrid([len(kinds)], _CARBONS_OF_SUM[len(linkages)], bonds, oxygens)
            rows.append(np.stack(grid, -1).reshape(-1, 4))
            masses.append(_mass_without_chains(name, linkages) + rows[-1][:, 1:] @ _STEPS)
            kinds.append((name, linkages))
    order = np.argsort(np.concatenate(masses), kind="stable")
    return np.concatenate(masses)[order], kinds, np.concatenate(rows)[order]
