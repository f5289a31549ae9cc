"""Look compounds up by mass, by formula or in a list, each with the adduct that it would have."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from rdkit import Chem

from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.formula import HYDROGEN_MASS, Formula
from ms2rank.chem.structure import Structure, StructureError, standardise_all
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.formats.record import StructureRecord, named, to_compound
from ms2rank.compounds.source import Source
from ms2rank.scorers.protocol import Candidate

_PERMANENT_CATION = Chem.MolFromSmarts("[+;!$(*~[-])]")


class LipidFit(NamedTuple):
    """How a lipid stands among those of its class and sum composition."""

    scored_as: Compound
    """The one that the scorer sees in its place."""
    evidence: float
    """Of the fragments that show its chains, in nats. It is added to the scorer's."""
    shows_chains: bool
    is_usual_ion: bool


class Found(NamedTuple):
    compound: Compound
    adduct: Adduct
    """Relative to the structure's `neutral_formula`."""
    lipid: LipidFit | None = None

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.compound.structure, self.adduct, self.compound.stored)

    @property
    def scored(self) -> Candidate:
        return Found(self.lipid.scored_as, self.adduct).candidate if self.lipid else self.candidate

    def error_ppm(self, precursor_mz: float) -> float:
        expected = self.adduct.mz(self.compound.structure.mass)
        return (precursor_mz - expected) / expected * 1e6 if expected > 0 else float("inf")


class Offer(NamedTuple):
    found: Found
    prior: float


def by_mass(
    database: Source, precursor_mz: float, width: float, adducts: Sequence[Adduct], tags: Collection[str]
) -> list[Found]:
    found = []
    for stated in adducts:
        for adduct in _readings(stated):
            low, high = (adduct.neutral_mass(precursor_mz + side * width) for side in (-1, 1))
            compounds = database.between(low, high, tags)
            found += [Found(c, adduct) for c in compounds if _applies(stated, adduct, c.structure)]
    return list({(each.compound.structure, each.adduct): each for each in found}.values())


def by_formula(database: Source, formula: Formula, tags: Collection[str]) -> list[Compound]:
    """Permanent ions are found by their own formula, or by that of their neutral form."""
    masses = (formula.mass - charge * HYDROGEN_MASS for charge in (0, 1, 2, -1))
    nearby = (c for mass in masses for c in database.between(mass - 1e-4, mass + 1e-4, tags))
    return [compound for compound in nearby if has_formula(compound.structure, formula)]


def has_formula(structure: Structure, formula: Formula) -> bool:
    return structure.formula == str(formula) or structure.neutral_formula == formula


@lru_cache(maxsize=2)  # one list often serves many queries
def standardised(records: tuple[StructureRecord, ...]) -> tuple[Sequence[Compound], Sequence[str]]:
    """A candidate list's compounds, and a note on those that cannot be used."""
    compounds: dict[tuple[str, str], Compound] = {}
    rejected: Counter[str] = Counter()
    for record, outcome in zip(records, standardise_all([each.text for each in records]), strict=True):
        try:
            # A record that failed may have another spelling to try.
            compound = named(outcome, record) if isinstance(outcome, Structure) else to_compound(record)
            compounds.setdefault((compound.id, compound.structure.smiles), compound)
        except StructureError as error:
            rejected[str(error)] += 1
    notes = [f"{n} candidate(s) left out: {why}" for why, n in sorted(rejected.items())]
    return list(compounds.values()), notes


def with_fitting_adduct(
    compounds: Iterable[Compound], precursor_mz: float, width: float, adducts: Sequence[Adduct]
) -> list[Found]:
    """Each compound as the first of `adducts` that fits within `width` Da.

    One that fits as none is still ranked: as the nearest plain ion, or else the nearest of all.
    """
    readings = [(stated, adduct) for stated in adducts for adduct in _readings(stated)]
    if len(readings) == 1:
        return [Found(compound, adducts[0]) for compound in compounds]

    def fitting(compound: Compound) -> Found:
        options = [a for stated, a in readings if _applies(stated, a, compound.structure)]
        misses = {adduct: abs(adduct.mz(compound.structure.mass) - precursor_mz) for adduct in options}
        fits = [adduct for adduct in options if misses[adduct] <= width]
        plain = [adduct for adduct in options if adduct in default_adducts(0)]
        return Found(compound, fits[0] if fits else min(plain or options, key=misses.__getitem__))

    return list(map(fitting, compounds))


def _readings(stated: Adduct) -> list[Adduct]:
    """`[M]+` is a radical of a neutral molecule, or else a permanent cation, which counts as `[M+H]+`."""
    if not stated.change:
        return [stated, stated.with_hydrogens(stated.charge)]
    return [stated, stated.with_hydrogens(1)] if stated.is_radical else [stated]


def _applies(stated: Adduct, reading: Adduct, structure: Structure) -> bool:
    if reading is stated:
        return True
    charged = "+]" in structure.smiles and structure.mol().HasSubstructMatch(_PERMANENT_CATION)
    return charged or structure.charge != 0
