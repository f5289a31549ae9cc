"""The one standardiser that training and search share."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from rdkit import Chem, rdBase
from rdkit.Chem import rdinchi, rdMolDescriptors
from rdkit.Chem.MolStandardize import rdMolStandardize

from ms2rank.base.resources import data_table
from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.chem.tautomers import prefer_carbon_tautomer, prefer_heteroatom_tautomer

MAX_HEAVY_ATOMS = 256  # This admits any small molecule, and bounds the work that one candidate can cause.
MAX_TEXT_CHARACTERS = 10_000  # A longer SMILES or InChI is refused before RDKit spends time on it.

# A mol block may be this much longer, since it has a line for each atom and bond.
_MOL_BLOCK_LENGTH_FACTOR = 50
_BATCH = 64  # This many structures go through each step of `standardise_all` together.
_In = TypeVar("_In")
_Out = TypeVar("_Out")

# A SMILES in one piece, with no metal, wildcard, label, atom map or stereo, can skip most of the checks.
_PLAIN_SMILES = re.compile(r"(?:[-=#()%0-9BCNOPSFIcnops]|Cl|Br|\[[NOno]H?[+-]?\])+")
_ANY_CHARGE = Chem.MolFromSmarts("[!+0]")
_CHARGED = Chem.MolFromSmarts("[!+0;!$([N+](=O)[O-]);!$([O-][N+]=O)]")
_ACID = Chem.MolFromSmarts("[OH1;+0;$(O[C,S,P]=O)]")
_CARBON = Chem.MolFromSmarts("[#6]")
_ACID_OR_AMIDE = Chem.MolFromSmarts("O=[CX3][O,N;!H0]")
# Each has an atom that can take a hydrogen, one in between, and the atom where chemists draw that hydrogen.
_USUAL_GROUPS = [
    Chem.MolFromSmarts(group)
    for group in (
        "O=[CX3,SX4][OH]",  # acid
        "[O,S;X1]=[CX3][NX3;!H0]",  # amide, urea or thioamide
        "O=[SX4][NH2]",  # primary sulfonamide
        "[nX2]:[c;R1]-[NX3;!H0;!R]",  # aminoazine or aminoazole
    )
]
_RING_NH = Chem.MolFromSmarts("[nH]")
_MOBILE_GROUP = re.compile(r"\(H[^)]*\)")
_WILDCARD = Chem.MolFromSmarts("[#0]")
_HYDROGEN_ATOM_TEXT = re.compile(r"\[\d*(?:H(?![a-z])|#1(?!\d))")
# A hydrogen that has any bond must be neutral, and must have exactly one bond, which is single.
_IMPOSSIBLE_HYDROGEN = Chem.MolFromSmarts("[#1;!D0;!$([D1;+0;h0]-*)]")
_SALT_BOND = Chem.MolFromSmarts("[Li,Na,K,Rb,Cs,Mg,Ca,Sr,Ba,Zn,Ag,Al;!$(*-[#6])]-[O,S,F,Cl,Br,I]")
_UNCHARGER = rdMolStandardize.Uncharger(canonicalOrder=True)
_DISCONNECTOR = rdMolStandardize.MetalDisconnector()


class StructureError(ValueError):
    """A structure that cannot be used. The message is a short reason that reports can count."""


@dataclass(frozen=True, slots=True)
class Structure:
    """A standardised 2D structure. Every spelling of a compound has the same `smiles`."""

    smiles: str
    inchikey: str
    """The key of the tautomer that was given, so that it still joins to its source. It has no stereo."""
    formula: str
    """The molecular formula in Hill order, without the charge."""
    charge: int
    """The permanent charge, as in choline."""
    mass: float
    """The monoisotopic mass of `neutral_formula`."""

    @property
    def neutral_formula(self) -> Formula:
        """The formula minus a proton for each permanent charge, so that [M+H]+ is a cation's own ion."""
        formula = Formula.parse(self.formula)
        return formula - HYDROGEN * self.charge if self.charge else formula

    def mol(self) -> Chem.Mol:
        """A fresh RDKit molecule, with atoms in the order of `smiles`."""
        return Chem.MolFromSmiles(self.smiles)

    def __reduce__(self) -> tuple[type["Structure"], tuple[object, ...]]:
        """A dataclass with slots unpickles slowly, and each pass over a study's results loads every hit."""
        return Structure, (self.smiles, self.inchikey, self.formula, self.charge, self.mass)


def standardise(text: str) -> Structure:
    """Standardise a SMILES, an InChI or a mol block. Raises `StructureError`."""
    [outcome] = standardise_all([text])
    if isinstance(outcome, StructureError):
        raise outcome
    return outcome


def standardise_all(texts: Sequence[str]) -> list[Structure | StructureError]:
    """Standardise each text, or give its error in its place.

    This is a fifth quicker than calling `standardise` for each, because taking a batch through one step at a
    time keeps that step's code in the processor's cache.
    """
    outcomes: list[Structure | StructureError] = []
    with rdBase.BlockLogs():
        for start in range(0, len(texts), _BATCH):
            parents = _each(_compound, texts[start : start + _BATCH])
            identified = _each(lambda mol: (mol, _inchi(mol)), parents)
            redrawn = _each(lambda pair: (_canonical_tautomer(*pair), pair[1]), identified)
            shifted = _each(lambda pair: (_carbon_tautomer(pair[0]), pair[1]), redrawn)
            outcomes += _each(lambda pair: _structure(*pair), shifted)
    return outcomes


def _each(step: Callable[[_In], _Out], items: Iterable[_In | StructureError]) -> list[_Out | StructureError]:
    """Take each item through `step`. One that fails, or failed before, is its error."""
    outcomes: list[_Out | StructureError] = []
    for item in items:
        try:
            outcomes.append(item if isinstance(item, StructureError) else step(item))
        except StructureError as error:
            # A copy has no traceback, which would keep the molecules in memory.
            outcomes.append(StructureError(*error.args))
        except (ValueError, RuntimeError):
            outcomes.append(StructureError("the structure is not chemically valid"))
    return outcomes


def _compound(text: str) -> Chem.Mol:
    plain = len(text) <= MAX_TEXT_CHARACTERS and _PLAIN_SMILES.fullmatch(text) and _parse_plain(text)
    mol = _neutral(plain) if plain else _parent(_parse(text))
    if mol.GetNumHeavyAtoms() > MAX_HEAVY_ATOMS:
        raise StructureError(f"more than {MAX_HEAVY_ATOMS} heavy atoms")
    if not mol.GetNumHeavyAtoms():
        raise StructureError("no heavy atom")
    return mol


def _parse_plain(smiles: str) -> Chem.Mol | None:
    """As `MolFromSmiles`, without its search for stereocentres and hydrogen atoms."""
    mol = Chem.MolFromSmiles(smiles, sanitize=False)
    return None if mol is None or Chem.SanitizeMol(mol, catchErrors=True) else mol


def _parse(text: str) -> Chem.Mol:
    if not text.strip():
        raise StructureError("no structure is given")
    is_block = "\n" in text.strip()
    if len(text) > MAX_TEXT_CHARACTERS * (_MOL_BLOCK_LENGTH_FACTOR if is_block else 1):
        raise StructureError(f"more than {MAX_HEAVY_ATOMS} heavy atoms")
    text = text if is_block else text.strip()
    if is_block:
        kind, mol = "mol block", Chem.MolFromMolBlock(text, removeHs=False)
    elif text[:6].lower() == "inchi=":
        kind, mol = "InChI", Chem.MolFromInchi("InChI=" + text[6:], logLevel=None)
    else:
        # RDKit would silently read only what precedes a space. A bar opens a CXSMILES extension.
        whole = text.isascii() and len(text.partition("|")[0].split()) == 1
        kind, mol = "SMILES", Chem.MolFromSmiles(text) if whole else None
    if mol is None:
        raise StructureError(f"the {kind} cannot be read")
    if mol.HasSubstructMatch(_WILDCARD):
        raise StructureError("a wildcard or R group")
    if kind != "SMILES":
        _refuse_impossible_hydrogens(mol)
    elif _HYDROGEN_ATOM_TEXT.search(text):
        # RDKit drops most hydrogen atoms as it reads, even impossible ones, so check them as written.
        _refuse_impossible_hydrogens(Chem.MolFromSmiles(text, sanitize=False))
    if kind == "InChI" and "." in text and any(map(_is_carbon_radical, mol.GetAtoms())):
        raise StructureError("an InChI cannot hold bonds from carbon to a metal")
    if is_block or any(mark in text for mark in "@/\\:"):
        Chem.RemoveStereochemistry(mol)
        for atom in mol.GetAtoms():
            atom.SetAtomMapNum(0)
        mol = Chem.RemoveHs(mol)  # Those of a mol block go now, as do those that marked a geometry.
    return mol


def _refuse_impossible_hydrogens(mol: Chem.Mol) -> None:
    """An inorganic counter-ion, such as bifluoride, may have such a hydrogen, because it is stripped."""
    mol.UpdatePropertyCache(strict=False)
    if not mol.HasSubstructMatch(_IMPOSSIBLE_HYDROGEN):
        return
    pieces = Chem.GetMolFrags(mol, asMols=True, sanitizeFrags=False)
    organic = [piece for piece in pieces if piece.HasSubstructMatch(_CARBON)]
    if not organic or any(piece.HasSubstructMatch(_IMPOSSIBLE_HYDROGEN) for piece in organic):
        raise StructureError("a bonded hydrogen has a charge or more than one bond")


def _is_carbon_radical(atom: Chem.Atom) -> bool:
    return atom.GetAtomicNum() == 6 and atom.GetNumRadicalElectrons() > 0


def _structure(mol: Chem.Mol, inchi: str) -> Structure:
    formula, charge = Formula.parse(_formula(mol)), Chem.GetFormalCharge(mol)
    mass = (formula - HYDROGEN * charge).mass if charge else formula.mass
    return Structure(Chem.MolToSmiles(mol), rdinchi.InchiToInchiKey(inchi), str(formula), charge, mass)


def _parent(mol: Chem.Mol) -> Chem.Mol:
    """The neutralised compound, without its counter-ions and solvents."""
    if mol.HasSubstructMatch(_SALT_BOND):
        mol = _DISCONNECTOR.Disconnect(mol)
        Chem.SanitizeMol(mol)
    if len(Chem.GetMolFrags(mol)) == 1:
        return _neutral(mol)
    pieces = Chem.GetMolFrags(mol, asMols=True)
    # Inorganic parts are dropped first, because some, like hexafluorophosphate, have no neutral form.
    organic = [piece for piece in pieces if piece.HasSubstructMatch(_CARBON)]
    parts = {Chem.MolToSmiles(part): part for part in map(_neutral, organic or pieces)}

    def importance(smiles: str) -> tuple[bool, int, str]:
        return smiles not in _counter_ions(), parts[smiles].GetNumHeavyAtoms(), smiles

    return parts[max(parts, key=importance)]


def _is_charged(mol: Chem.Mol) -> bool:
    """Whether any atom outside a nitro group has a charge. The first test is the quick one."""
    return mol.HasSubstructMatch(_ANY_CHARGE) and mol.HasSubstructMatch(_CHARGED)


def _neutral(mol: Chem.Mol) -> Chem.Mol:
    if not _is_charged(mol):
        return mol
    mol = _UNCHARGER.uncharge(mol)
    # A permanent cation with an acid group is its inner salt: betaine, not protonated betaine.
    ranks = Chem.CanonicalRankAtoms(mol)
    acids = sorted((match[0] for match in mol.GetSubstructMatches(_ACID)), key=ranks.__getitem__)
    for oxygen in map(mol.GetAtomWithIdx, acids[: max(Chem.GetFormalCharge(mol), 0)]):
        oxygen.SetFormalCharge(-1)
        oxygen.SetNumExplicitHs(0)
    Chem.SanitizeMol(mol)
    return mol


def _canonical_tautomer(mol: Chem.Mol, inchi: str) -> Chem.Mol:
    """InChI is the same wherever mobile hydrogens and charges are drawn, so rebuild from it."""
    groups = _MOBILE_GROUP.findall(inchi.partition("/i")[0])
    if not _is_charged(mol):  # A rebuild costs three parses, so it is left out where it would change nothing.
        if _has_only_plain_groups(mol, groups):
            return mol  # Shifting would redraw a few phenols, such as hydroxyphenazines, as ketones.
        if _has_only_usual_groups(mol, groups):
            return prefer_heteroatom_tautomer(mol)
    rebuilt = Chem.MolFromInchi(inchi, logLevel=None)
    # InChI cuts bonds to metals, and cannot restore a few odd valences.
    if rebuilt is not None and len(Chem.GetMolFrags(rebuilt)) == 1 and _formula(rebuilt) == _formula(mol):
        mol = _neutral(rebuilt)
    return prefer_heteroatom_tautomer(mol)


def _carbon_tautomer(mol: Chem.Mol) -> Chem.Mol:
    shifted = prefer_carbon_tautomer(mol)
    return _canonical_tautomer(shifted, _inchi(shifted)) if shifted else mol


def _has_only_plain_groups(mol: Chem.Mol, groups: Sequence[str]) -> bool:
    """Whether each of InChI's groups of mobile hydrogens is an acid or amide by itself."""
    if any(group.count(",") != 2 for group in groups):
        return False
    return not groups or len(groups) == len(mol.GetSubstructMatches(_ACID_OR_AMIDE))


def _has_only_usual_groups(mol: Chem.Mol, groups: Sequence[str]) -> bool:
    """Whether each atom of those groups is in one of `_USUAL_GROUPS`."""
    if mol.HasSubstructMatch(_RING_NH):
        return False
    matches = (match for group in _USUAL_GROUPS for match in mol.GetSubstructMatches(group))
    return len({end for match in matches for end in match[::2]}) == sum(group.count(",") for group in groups)


def _inchi(mol: Chem.Mol) -> str:
    inchi = rdinchi.MolToInchi(mol, "-SNon -AuxNone")[0]
    if not inchi:
        raise StructureError("no InChI can be made")
    return inchi


def _formula(mol: Chem.Mol) -> str:
    return rdMolDescriptors.CalcMolFormula(mol, separateIsotopes=True)


@cache
def _counter_ions() -> frozenset[str]:
    return frozenset(Chem.CanonSmiles(row["smiles"]) for row in data_table("counter_ions.tsv"))


def is_structure(written: str) -> bool:
    """Whether a text is one SMILES or InChI and nothing else."""
    text = written.strip()
    if len(text) > MAX_TEXT_CHARACTERS or len(text.split()) != 1 or not text.isascii():
        return False
    with rdBase.BlockLogs():
        return text[:6].lower() == "inchi=" or Chem.MolFromSmiles(text) is not None
