"""The compounds that a user lists, as standards or as suspects, with whatever the list says of each."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ms2rank.chem.adducts import Adduct
from ms2rank.chem.formula import element_of
from ms2rank.chem.structure import Structure
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.knowledge import NOTHING_KNOWN, Knowledge
from ms2rank.compounds.source import Source, merged
from ms2rank.libraries.spectrum import LibrarySpectrum

_LABEL_IN_NAME = re.compile(r"[-_ (\[](?:d\d{1,2}|(?:u-)?13c\d{0,2}|15n\d?|18o\d?)(?:[-,]?15n\d?)?[)\]]?$")
_MOST_ROUNDING_DA = 0.5


@dataclass(frozen=True, eq=False)
class Target:
    name: str
    structure: Structure | None = None
    """It has no SMILES if the list gives only a formula, and is None if not even that."""
    key: str = ""
    """The first block of its InChIKey, if that is known."""
    id: str = ""
    mass: float | None = None
    """Of the neutral molecule."""
    mz: float | None = None
    """Of its ion, for a target without a `mass`."""
    rounding: float = 0.0
    """How far rounding may have moved the mass or m/z that the list states, in Da."""
    adducts: tuple[Adduct, ...] = ()
    """Those that the list states."""
    polarity: int = 0
    times: tuple[float, ...] = ()
    """In seconds. A list may hold a compound several times."""
    spectra: tuple[LibrarySpectrum, ...] = ()
    known: Knowledge = NOTHING_KNOWN

    @staticmethod
    def of(name: str, structure: Structure, id: str = "") -> "Target":
        return Target(name, structure, structure.inchikey[:14], id, structure.mass)

    @property
    def formula(self) -> str | None:
        return self.structure.formula if self.structure else None

    @property
    def is_drawn(self) -> bool:
        return bool(self.structure and self.structure.smiles)

    @cached_property
    def is_labelled(self) -> bool:
        """Whether it carries stable isotopes, as an internal standard does."""
        if self.structure:
            return any(element_of(atom) != atom for atom in self.structure.neutral_formula)
        return bool(_LABEL_IN_NAME.search(unicodedata.normalize("NFKC", self.name).lower()))


class TargetList(Source):
    """Targets by mass. As a `Source`, it offers those with a structure as candidates."""

    def __init__(self, targets: Iterable[Target]) -> None:
        self.targets = _joined(targets)
        """In the list's order."""
        self.adducts = list(dict.fromkeys(adduct for each in self.targets for adduct in each.adducts))
        self._by_mass = sorted((each for each in self.targets if each.mass), key=_mass)
        self._by_mz = sorted((each for each in self.targets if each.mz), key=_mass)
        self._slack = min(max((each.rounding for each in self.targets), default=0.0), _MOST_ROUNDING_DA)
        self._by_key: dict[str, list[Target]] = {}
        for each in self.targets:
            self._by_key.setdefault(each.key, []).append(each)

    def near_mass(self, low: float, high: float) -> list[Target]:
        return self._within(self._by_mass, low, high)

    def near_mz(self, low: float, high: float) -> list[Target]:
        return self._within(self._by_mz, low, high)

    def with_key(self, key: str) -> Sequence[Target]:
        return self._by_key.get(key, ()) if key else ()

    @property
    def headers(self) -> Sequence[str]:
        return list({header for each in self.targets for header, _ in each.known.columns})

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        drawn = ((each, each.structure) for each in self.near_mass(low_mass, high_mass) if each.is_drawn)
        return merged(
            [[Compound(own, each.id or each.name, each.name, known=each.known) for each, own in drawn if own]]
        )

    def _within(self, ordered: Sequence[Target], low: float, high: float) -> list[Target]:
        first = bisect_left(ordered, low - self._slack, key=_mass)
        near = ordered[first : bisect_right(ordered, high + self._slack, key=_mass)]
        return [each for each in near if low - each.rounding <= _mass(each) <= high + each.rounding]


def _mass(target: Target) -> float:
    return target.mass or target.mz or 0.0


def _joined(targets: Iterable[Target]) -> list[Target]:
    """The entries of one name and mass are one target. Stereoisomers have their own names and times."""
    entries: dict[object, list[Target]] = {}
    for each in targets:
        entries.setdefault((each.name.casefold(), round(_mass(each), 4)), []).append(each)
    joined = []
    for alike in entries.values():
        first_key = next((each.key for each in alike if each.key), "")
        for key in dict.fromkeys(each.key or first_key for each in alike):
            own = [each for each in alike if (each.key or first_key) == key]
            joined.append(_as_one(own) if own[1:] else own[0])
    return joined


def _as_one(entries: Sequence[Target]) -> Target:
    return replace(
        max(entries, key=lambda each: (each.is_drawn, bool(each.key))),
        adducts=tuple(dict.fromkeys(adduct for each in entries for adduct in each.adducts)),
        polarity=entries[0].polarity if len({each.polarity for each in entries}) == 1 else 0,
        times=tuple(dict.fromkeys(time for each in entries for time in each.times)),
        spectra=tuple(spectrum for each in entries for spectrum in each.spectra),
    )
