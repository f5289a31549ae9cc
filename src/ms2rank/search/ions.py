"""The adducts that a query is searched as, each with its log odds."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from rdkit import Chem

from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.structure import Structure
from ms2rank.ions.ion_evidence import AdductKind, common_ions, fitted_weights, ion_evidence, kind_of
from ms2rank.search.lookup import Found
from ms2rank.spectra.spectrum import Spectrum

_UNCOMMON_SHARE = 0.005  # of an adduct that the table of common ones lacks
_HOPELESS_NATS = 6.0  # an ion this far behind the likeliest is not worth the time of its candidates
_HOPELESS_AT_LOW_RESOLUTION = 2.0  # where each further ion brings hundreds of candidates
_COMMON_NATS = 1.5  # an ion this close to the likeliest gets the whole window of the precursor
_NO_SITE_NATS = 9.0  # against losing a proton. It must outweigh a fragment that such an ester would explain.
_UNUSUAL_FOR_A_LIPID = 3.0  # against an ion that its class is not known to form, such as [M-H]- for a PC

# The groups that decide which ions a molecule forms.
_GROUPS = {
    name: Chem.MolFromSmarts(pattern)
    for name, pattern in {
        "base": "[$([NX3;!$(N[C,S,P]=[O,S]);!$(N[#7,#8]);!$(N=*)]),nX2,$([N+;X4])]",
        "acid": "[OH1][C,S,P]=O",
        "alcohol": "[OH1][CX4]",
        "oxygen": "[#8]",
    }.items()
}
# The sites that give up a proton, by their strength: acids, phenols and amides; then alcohols and amines;
# then a C-H beside a ring, a ketone or a heteroatom. A plain ester, ether or hydrocarbon has none.
_ACIDIC_SITES = {
    "good": Chem.MolFromSmarts(
        "[$([OH1][!#6,c,$(C=*)]),SH1,nH1,$([NX3;!H0][C,S,P]=[O,S,N]),$([-;!$(*~[+])]),"
        "$([CX4;!H0]([$(C=O),$(C#N),$(S=O)])[$(C=O),$(C#N),$(S=O)])]"
    ),
    "weak": Chem.MolFromSmarts("[OH1,$([#7;!H0]),$([N+](=O)[O-])]"),
    "faint": Chem.MolFromSmarts("[a,$([!#6;!#8]),$(O=C([#6])[#6]),$(O=[CH1][#6]),$(C=CC=O)]"),
}


class Ions(NamedTuple):
    odds: Mapping[Adduct, float]
    """In natural log odds, the likeliest first and at 0."""
    notes: tuple[str, ...] = ()
    are_guessed: bool = False
    """Whether neither the file nor the user named them."""

    def likely(self, within: float) -> list[Adduct]:
        return [adduct for adduct, odds in self.odds.items() if odds >= -within]

    def share_of_window(self, adduct: Adduct) -> float:
        """A rare ion needs a closer mass: its odds and a mass error together leave a candidate no chance."""
        if not self.are_guessed or kind_of(adduct) is AdductKind.PLAIN:
            return 1.0
        return (
            min((_HOPELESS_NATS + self.odds.get(adduct, 0.0)) / (_HOPELESS_NATS - _COMMON_NATS), 1.0) ** 1.5
        )

    def odds_of(self, found: Found) -> float:
        unusual = -_UNUSUAL_FOR_A_LIPID if found.lipid and not found.lipid.is_usual_ion else 0.0
        if len(self.odds) == 1:
            return unusual
        # A permanent cation counts as [M+H]+, although it may have been sought as [M]+, and is no other ion.
        structure, adduct = found.compound.structure, found.adduct
        is_impossible = structure.charge and kind_of(adduct) is not AdductKind.PLAIN
        is_impossible = is_impossible or structure.neutral_formula.count("O") + adduct.change.count("O") < 0
        return self.odds.get(adduct, 0.0) - _HOPELESS_NATS * bool(is_impossible) + unusual

    def readiness_of(self, found: Found) -> float:
        """The log odds that a structure with these groups forms this ion, beside an acid's plain one."""
        structure, kind, odds = found.compound.structure, kind_of(found.adduct), 0.0
        if found.adduct.polarity < 0 and kind not in (AdductKind.ANION, AdductKind.RADICAL):
            odds += fitted_weights()["deprotonation"]["site"].get(acidic_site_of(structure), -_NO_SITE_NATS)
        if len(self.odds) > 1 and kind is not AdductKind.PLAIN:
            odds += sum(fitted_weights()["candidate"][kind].get(group, 0.0) for group in groups_of(structure))
        return odds


@lru_cache(maxsize=1 << 14)
def acidic_site_of(structure: Structure) -> str:
    """The strongest: one of `_ACIDIC_SITES`, or `none`."""
    mol = structure.mol()
    return next((name for name, pattern in _ACIDIC_SITES.items() if mol.HasSubstructMatch(pattern)), "none")


@lru_cache(maxsize=1 << 14)
def groups_of(structure: Structure) -> tuple[str, ...]:
    mol = structure.mol()
    return ("any", *(name for name, pattern in _GROUPS.items() if mol.HasSubstructMatch(pattern)))


def weigh_ions(spectrum: Spectrum, given: tuple[Adduct, ...], of_study: Mapping[Adduct, float]) -> Ions:
    """The file's adduct, else those `given` by the user, else the common ones that the evidence leaves."""
    if spectrum.adduct:
        overruled = given and spectrum.adduct not in given
        return Ions(
            {spectrum.adduct: 0.0},
            (f"searched as {spectrum.adduct}, as the file states",) if overruled else (),
        )
    if fixed := [adduct for adduct in given if spectrum.polarity in (0, adduct.polarity)]:
        return Ions(_weighed(spectrum, fixed, of_study))
    notes = () if spectrum.polarity else ("no polarity stated: searched both",)
    if given:
        notes = ("the adduct given has the other polarity, and was not used",)
    plain = default_adducts(spectrum.polarity, spectrum.charge)
    if spectrum.charge > 1:
        return Ions(
            dict.fromkeys(plain, 0.0), (*notes, f"no adduct stated: assumed {' or '.join(map(str, plain))}")
        )
    offered = [ion for ion in {**common_ions(), **of_study} if spectrum.polarity in (0, ion.polarity)]
    hopeless = _HOPELESS_AT_LOW_RESOLUTION if spectrum.low_resolution else _HOPELESS_NATS
    odds = _weighed(spectrum, offered, of_study)
    kept = {ion: value for ion, value in odds.items() if value >= -hopeless or ion in plain}
    return Ions(kept, (*notes, "no adduct stated: weighed the common ones"), are_guessed=True)


def _weighed(
    spectrum: Spectrum, adducts: list[Adduct], of_study: Mapping[Adduct, float]
) -> dict[Adduct, float]:
    if len(adducts) == 1:
        return {adducts[0]: 0.0}
    odds = {
        adduct: evidence + math.log(common_ions().get(adduct, _UNCOMMON_SHARE)) + of_study.get(adduct, 0.0)
        for adduct, evidence in ion_evidence(spectrum, adducts).items()
    }
    best = max(odds.values())
    return {adduct: odds[adduct] - best for adduct in sorted(odds, key=odds.__getitem__, reverse=True)}
