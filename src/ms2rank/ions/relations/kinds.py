"""The ions that one compound can show, and the relations of mass between them."""

from collections.abc import Mapping
from functools import cache
from itertools import combinations
from typing import NamedTuple

from ms2rank.base.resources import data_table
from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.chem.formula import Formula, atom_mass
from ms2rank.ions.membership import Role

_CARBON_13 = atom_mass("[13C]") - atom_mass("C")
_CHLORINE_37 = atom_mass("[37Cl]") - atom_mass("Cl")  # 81Br, 34S and 41K lie within 0.0012 Da of it
_SALT = Formula.parse("HCOONa")

# How often two unrelated features fit a relation, until the file shows its own figure. Compounds are often
# isomers, and often differ by water or ammonia, but they seldom differ by a sodium atom.
_SAME_MASS, _ORGANIC_DIFFERENCE, _ODD_DIFFERENCE = 4e-3, 1e-3, 5e-5

FRAGMENT_SHARE = 0.2
"""Of all features, before anything is known of them."""


class PartnerIon(NamedTuple):
    """A row of `partner_ions.tsv`, which explains the columns."""

    adduct: Adduct
    seen: float
    role: Role
    carrier: str
    is_anchor: bool
    share: float
    """Of the features of its polarity, before anything is known of them."""


class Relation(NamedTuple):
    """Leads from a source to a partner at `slope` × its m/z + `shift`, or to any fragment in its spectrum."""

    kind: Role
    """`REPEAT`, `ISOTOPE`, `FRAGMENT`, or `ADDUCT` for any two ions of the table."""
    rate: float
    """The expected number of such pairs for each feature."""
    chance: float
    shift: float = 0.0
    slope: float = 1.0
    ions: tuple[PartnerIon, PartnerIon] | None = None
    """Of the source, which is the lighter, and of the partner."""


@cache
def partner_ions() -> Mapping[Adduct, PartnerIon]:
    rows = {parse_adduct(row["adduct"]): row for row in data_table("partner_ions.tsv")}
    ions = {}
    for ion, row in rows.items():
        total = sum(float(rows[other]["seen"]) for other in rows if other.polarity == ion.polarity)
        seen, is_anchor = float(row["seen"]), row["anchor"] == "yes"
        ions[ion] = PartnerIon(ion, seen, Role(row["role"]), row["carrier"], is_anchor, seen / total)
    return ions


@cache
def relations_of(polarity: int) -> tuple[Relation, ...]:
    ions = [ion for ion in partner_ions().values() if ion.adduct.polarity == polarity]
    ions.sort(key=lambda ion: ion.adduct.mz(300.0))
    isotopes = {_CARBON_13: 0.06, _CARBON_13 / 2: 0.005, _CARBON_13 * 2: 0.005, _CHLORINE_37: 0.01}
    return (
        Relation(Role.REPEAT, 0.04, _SAME_MASS),
        Relation(Role.FRAGMENT, FRAGMENT_SHARE, _ORGANIC_DIFFERENCE),
        *(Relation(Role.ISOTOPE, rate, _ODD_DIFFERENCE, shift) for shift, rate in isotopes.items()),
        *(
            _between(light, heavy)
            for light, heavy in combinations(ions, 2)
            if light.is_anchor or heavy.is_anchor or heavy.adduct.change - light.adduct.change == _SALT
        ),
    )


def _between(light: PartnerIon, heavy: PartnerIon) -> Relation:
    shift = heavy.adduct.mz(light.adduct.neutral_mass(0.0))
    slope = heavy.adduct.mz(light.adduct.neutral_mass(1.0)) - shift
    is_organic = abs(slope - 1) < 1e-6 and set(heavy.adduct.change - light.adduct.change) <= set("CHNO")
    chance = _ORGANIC_DIFFERENCE if is_organic else _ODD_DIFFERENCE
    return Relation(Role.ADDUCT, light.share * heavy.seen, chance, shift, slope, (light, heavy))
