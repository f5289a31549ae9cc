"""The ways in which two features of one compound are related by mass."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from itertools import combinations
from typing import NamedTuple

from ms2rank.base.resources import data_table
from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.chem.formula import atom_mass
from ms2rank.ions.membership import Role

CARBON_13_SHIFT = atom_mass("[13C]") - atom_mass("C")
# Within 0.0012 Da of this lie the shifts of 81Br, 34S and 41K too.
CHLORINE_37_SHIFT = atom_mass("[37Cl]") - atom_mass("Cl")

# How often two unrelated features fit a relation, until the file shows its own rate. Compounds often differ
# by water or ammonia and often are isomers, but they seldom differ by a sodium atom.
_CHANCE_OF_ODD_DIFFERENCE = 5e-5
_CHANCE_OF_ORGANIC_DIFFERENCE = 1e-3
_CHANCE_OF_SHARED_MASS = 4e-3

_FRAGMENT_RATE = 0.2
_SHARE_OF_ONE_LOSS = 0.03  # of in-source fragments, for a small molecule such as formic acid


class PartnerIon(NamedTuple):
    """A row of `partner_ions.tsv`, which explains the columns."""

    adduct: Adduct
    seen: float
    role: Role
    carrier: str
    is_anchor: bool
    share: float
    """Of all features, before anything is known of them."""


class RelationKind(Enum):
    ADDUCTS = auto()
    REPEAT = auto()
    ISOTOPE = auto()
    FRAGMENT = auto()


@dataclass(frozen=True)
class Relation:
    """Leads from a first feature to a second. For `FRAGMENT`, that is any peak of the first's spectrum."""

    kind: RelationKind
    rate: float
    """The expected number of such pairs for each feature of a file."""
    chance: float
    shift: float = 0.0
    """Of an isotope, in Da."""
    first: int = -1
    second: int = -1
    """For `ADDUCTS`, places in `ions_of`. The first is the lighter ion."""
    fragment_odds: float = 0.0
    """Where the heavier ion's spectrum holds the lighter one, the odds that this is only a fragment of it."""


@cache
def ions_of(polarity: int) -> tuple[PartnerIon, ...]:
    rows = [row for row in data_table("partner_ions.tsv") if parse_adduct(row["adduct"]).polarity == polarity]
    total = sum(float(row["seen"]) for row in rows)
    return tuple(
        PartnerIon(
            parse_adduct(row["adduct"]),
            float(row["seen"]),
            Role(row["role"]),
            row["carrier"],
            row["anchor"] == "yes",
            float(row["seen"]) / total,
        )
        for row in rows
    )


def role_of(adduct: Adduct) -> Role:
    """The role of an ion that is not its group's main one."""
    listed = (ion.role for ion in ions_of(adduct.polarity) if ion.adduct == adduct)
    return next(listed, Role.DIMER if adduct.molecules > 1 else Role.ADDUCT)


@cache
def relations_of(polarity: int) -> tuple[Relation, ...]:
    ions, typical_mass = ions_of(polarity), 300.0
    by_mass = sorted(range(len(ions)), key=lambda place: ions[place].adduct.mz(typical_mass))
    return (
        Relation(RelationKind.REPEAT, 0.04, _CHANCE_OF_SHARED_MASS),
        Relation(RelationKind.FRAGMENT, _FRAGMENT_RATE, _CHANCE_OF_SHARED_MASS),
        Relation(RelationKind.ISOTOPE, 0.06, _CHANCE_OF_ODD_DIFFERENCE, CARBON_13_SHIFT),
        Relation(RelationKind.ISOTOPE, 0.005, _CHANCE_OF_ODD_DIFFERENCE, 2 * CARBON_13_SHIFT),
        Relation(RelationKind.ISOTOPE, 0.01, _CHANCE_OF_ODD_DIFFERENCE, CHLORINE_37_SHIFT),
        *(
            _between(ions, light, heavy)
            for light, heavy in combinations(by_mass, 2)
            if ions[light].is_anchor or ions[heavy].is_anchor
        ),
    )


def _between(ions: tuple[PartnerIon, ...], first: int, second: int) -> Relation:
    light, heavy = ions[first].adduct, ions[second].adduct
    is_organic = (
        set(heavy.change - light.change) <= {"C", "H", "N", "O"}
        and ions[first].carrier == ions[second].carrier
        and light.molecules == heavy.molecules
    )
    chance = _CHANCE_OF_ORGANIC_DIFFERENCE if is_organic else _CHANCE_OF_ODD_DIFFERENCE
    rate = ions[first].share * ions[second].seen
    # The losses of water and ammonia are ions of the table, which compete by themselves.
    losses = [ions[0].adduct.change - ion.adduct.change for ion in ions if ion.role is Role.FRAGMENT]
    is_unlisted_loss = (
        is_organic and ions[first].role is not Role.FRAGMENT and heavy.change - light.change not in losses
    )
    fragment_odds = _FRAGMENT_RATE * _SHARE_OF_ONE_LOSS / rate if is_unlisted_loss else 0.0
    return Relation(RelationKind.ADDUCTS, rate, chance, 0.0, first, second, fragment_odds)
