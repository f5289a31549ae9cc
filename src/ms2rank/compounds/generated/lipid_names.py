"""Name a lipid only as precisely as MS/MS can tell: by its class and chains, such as `PC 16:0_18:1`."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from rdkit import Chem

from ms2rank.base.resources import data_table
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure
from ms2rank.compounds.generated.chains import Chain

BASE_CARBONS_IN_CORE = 3
MIN_LONGEST_CHAIN = 10  # In carbons. Smaller compounds, such as triacetin, go by their own names.

_BASE_HYDROXYLS_IN_CORE = (1, 3)
_BASE_MARK = 1  # The atom map number that tells a core's sphingoid base from its other chains.
_MAY_HOLD_A_CHAIN = re.compile(r"(C=?){7}")
_WRITTEN_CHAIN = re.compile(r"(\d+):(\d+)(;O(\d*))?")
_PLASMALOGEN = re.compile(r"(?<![A-Z])P-(\d+):(\d+)")


class _Core(NamedTuple):
    lipid_class: str
    pattern: Chem.Mol
    places: list[tuple[int, int, bool]]
    """For each chain, its first atom, the atom that holds it, and whether it is a sphingoid base."""


class Lipid(NamedTuple):
    lipid_class: str
    chains: Sequence[Chain]
    base: Chain | None = None


def shorthand(lipid_class: str, chains: Sequence[Chain], base: Chain | None = None) -> str:
    """An underscore joins chains whose places are unknown. Fragments do show which is the base or ether."""
    ordered = sorted(chains, key=lambda c: (c.is_acyl, c.carbons, len(c.double_bonds), len(c.hydroxyls)))
    listed = "_".join(map(_with_linkage, ordered))
    return f"{lipid_class} {base.shorthand}/{listed}" if base else f"{lipid_class} {listed}"


def lipid_name(structure: Structure) -> str | None:
    lipid = lipid_of(structure)
    return lipid and shorthand(*lipid)


@lru_cache(maxsize=1 << 14)  # The features of a lipid study have the same candidates again and again.
def lipid_of(structure: Structure) -> Lipid | None:
    """None unless it is of a known class, with no branch in a chain but for one methyl group."""
    if not _MAY_HOLD_A_CHAIN.search(structure.smiles):
        return None
    if not (cores := _cores().get(_heteroatoms(Formula.parse(structure.formula)))):
        return None
    mol = structure.mol()
    for core in cores:
        for match in mol.GetSubstructMatches(core.pattern):
            found = {True: list[Chain](), False: list[Chain]()}
            for first, holder, is_base in core.places:
                if chain := _chain_from(mol.GetAtomWithIdx(match[first]), match[holder], is_base):
                    found[is_base].append(chain)
            chains = [*found[True], *found[False]]
            if len(chains) == len(core.places) and max(c.carbons for c in chains) >= MIN_LONGEST_CHAIN:
                return Lipid(core.lipid_class, found[False], *found[True])
    return None


def measurable_name(structure: Structure) -> str | None:
    """As `lipid_name`, but with a plasmalogen as an ether, from which its fragments seldom tell it."""
    name = lipid_name(structure)
    return name and _PLASMALOGEN.sub(lambda chain: f"O-{chain[1]}:{int(chain[2]) + 1}", name)


def sum_composition(name: str) -> str:
    """`PC 34:2` for `PC 16:0_18:2`, and `Cer 34:1;O3` for `Cer 18:1;O2/16:0;O`."""
    lipid_class, _, written = name.partition(" ")
    chains = _WRITTEN_CHAIN.findall(written)
    carbons, bonds = (sum(int(chain[at]) for chain in chains) for at in (0, 1))
    oxygens = sum(int(count or 1) for *_, mark, count in chains if mark)
    ether = ("", "O-", "dO-", "tO-")[written.count("O-")]
    return f"{lipid_class} {ether}{carbons}:{bonds}" + (
        f";O{oxygens if oxygens > 1 else ''}" if oxygens else ""
    )


def has_arrangements(name: str) -> bool:
    """Whether several structures have this shorthand, since its chains or their groups can change places."""
    chains = _WRITTEN_CHAIN.findall(name)
    return len(set(chains)) > 1 or any(bonds != "0" or mark for _, bonds, mark, _ in chains)


def _with_linkage(chain: Chain) -> str:
    """`O-` marks an ether. `P-` marks a plasmalogen, whose vinyl bond is then not counted."""
    if chain.is_acyl:
        return chain.shorthand
    if chain.double_bonds[:1] == (1,):
        return f"P-{chain._replace(double_bonds=chain.double_bonds[1:]).shorthand}"
    return f"O-{chain.shorthand}"


def _chain_from(atom: Chem.Atom, previous: int, is_base: bool) -> Chain | None:
    """None if it holds anything but double bonds, hydroxyls, an acyl's oxygen and one methyl branch."""
    position, methyls = BASE_CARBONS_IN_CORE if is_base else 0, 0
    double_bonds, hydroxyls, is_acyl = [], list(_BASE_HYDROXYLS_IN_CORE) if is_base else [], False
    while atom.GetAtomicNum() == 6 and not (atom.IsInRing() or atom.GetIsotope()):
        position += 1
        onward = []
        for bond in atom.GetBonds():
            other, order = bond.GetOtherAtom(atom), bond.GetBondTypeAsDouble()
            if other.GetIdx() == previous:
                continue
            is_end_oxygen = other.GetAtomicNum() == 8 and other.GetDegree() == 1
            if is_end_oxygen and order == 1:
                hydroxyls.append(position)
            elif is_end_oxygen and position == 1:
                is_acyl = True
            elif order <= 2:
                onward.append(other)
                double_bonds += [position] * (order == 2)
            else:
                return None
        if len(onward) == 2 and not methyls and (branch := next(filter(_is_methyl, onward), None)):
            onward, methyls = [each for each in onward if each is not branch], 1
        if len(onward) != 1:
            return (
                None if onward else Chain(position + methyls, tuple(double_bonds), tuple(hydroxyls), is_acyl)
            )
        previous, atom = atom.GetIdx(), onward[0]
    return None


def _is_methyl(atom: Chem.Atom) -> bool:
    return atom.GetAtomicNum() == 6 and atom.GetTotalNumHs() == 3 and not atom.GetIsotope()


def _heteroatoms(formula: Formula) -> Formula:
    """Those that no chain has."""
    return Formula({atom: count for atom, count in formula.items() if atom not in ("C", "H", "O")})


@cache
def _cores() -> dict[Formula, list[_Core]]:
    """By their `_heteroatoms`."""
    cores: dict[Formula, list[_Core]] = {}
    for row in data_table("lipid_classes.tsv"):
        mol = Chem.MolFromSmiles(row["core"].replace("{}", "*").replace("{base}", f"[*:{_BASE_MARK}]"))
        places = [
            (atom.GetIdx(), atom.GetNeighbors()[0].GetIdx(), atom.GetAtomMapNum() == _BASE_MARK)
            for atom in mol.GetAtoms()
            if not atom.GetAtomicNum()
        ]
        atoms = Formula(Counter(atom.GetSymbol() for atom in mol.GetAtoms() if atom.GetAtomicNum()))
        cores.setdefault(_heteroatoms(atoms), []).append(_Core(row["class"], _exact_pattern(mol), places))
    return cores


def _exact_pattern(core: Chem.Mol) -> Chem.Mol:
    """Any atom may start a chain. Every other atom must have the neighbours that it has in the core."""
    pattern = Chem.RWMol(core)
    for atom in core.GetAtoms():
        smarts = f"[#{atom.GetAtomicNum()}D{atom.GetDegree()}]" if atom.GetAtomicNum() else "*"
        pattern.ReplaceAtom(atom.GetIdx(), Chem.AtomFromSmarts(smarts))
    return pattern.GetMol()
