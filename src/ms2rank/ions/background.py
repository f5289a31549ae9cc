"""Ions that may come from the solvents, the plastics and the instrument, and not from the sample."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ms2rank.base.resources import data_table
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import ELECTRON_MASS, Formula
from ms2rank.chem.tolerance import Tolerance
from ms2rank.ions.membership import Role
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Spectrum

_PRECURSOR, _FRAGMENT = Tolerance(ppm=7.0, da=0.0015), Tolerance(ppm=15.0, da=0.003)
_MIN_EXPLAINED = 0.5  # of the fragments' intensity
_BARE = 0.2  # the most intensity of fragments, as a share of the precursor's, in a spectrum that has none

_METALS = {"Na": "sodium", "K": "potassium", "Mg": "magnesium", "Ca": "calcium"}
_ACIDS = {"HCOO": "formate", "CH3COO": "acetate", "Cl": "chloride", "CF3COO": "trifluoroacetate"}
_PARTS = (*_METALS, *_ACIDS, "H2O", "CH3CN", "CH3OH")
_CHARGES = np.array([1, 1, 2, 2, -1, -1, -1, -1, 0, 0, 0])
_MASSES = np.array([Formula.parse(part).mass for part in _PARTS]) - _CHARGES * ELECTRON_MASS
_HEAVY_ISOTOPES = {"K": 1.99812, "Cl": 1.99705}


class Background(NamedTuple):
    role: Role
    """`SALT` or `BACKGROUND`."""
    name: str
    explained: float
    """Its share of the fragments' intensity."""
    is_common: bool = False

    def is_outdone_by(self, explained: float) -> bool:
        """A candidate must do clearly better than a common cluster, and only about as well as a rare one."""
        return explained > self.explained + (0.1 if self.is_common else -0.1)


class _Known(NamedTuple):
    role: Role
    name: str
    fragments: Floats
    bare_below: float
    """The precursor alone decides, if the fragments have at most this share of its intensity."""


def is_exact(spectrum: Spectrum) -> bool:
    """Whether the precursor can be told from others of its nominal mass. One in 100 ends in two zeros."""
    return not spectrum.low_resolution and spectrum.precursor_rounding <= 0.005


def background_of(spectrum: Spectrum) -> Background | None:
    """The salt cluster or the listed contaminant that explains the spectrum best, if any does."""
    if not is_exact(spectrum):
        return None
    mz, peaks = spectrum.precursor_mz, clean(spectrum, 30)
    is_fragment = np.abs(peaks.mz - mz) > 0.5
    fragments, heights = peaks.mz[is_fragment], peaks.intensity[is_fragment]
    survivor, stated = peaks.intensity[~is_fragment].sum(), spectrum.adduct or spectrum
    fitting = []
    for polarity in [stated.polarity] if stated.polarity else [1, -1]:
        for known in (*_salts(mz, polarity), *_contaminants(mz, polarity), *_ladders(mz, fragments)):
            explained = heights[_near(fragments, known.fragments)].sum() / (heights.sum() or 1)
            if explained >= _MIN_EXPLAINED or heights.sum() < known.bare_below * (survivor + 1e-9):
                fitting.append(Background(known.role, known.name, float(explained), known.bare_below > 0))
    if (best := max(fitting, key=lambda each: each.explained, default=None)) and best.role is Role.SALT:
        # Two can fit alike, because two sodium formates weigh as much as one sodium trifluoroacetate.
        alike = [each.name for each in fitting if each.explained == best.explained and "[" in each.name]
        return best._replace(name=" or ".join(alike[:2]) or best.name)
    return best


def _near(mz: Floats, expected: Floats) -> Ints:
    return np.flatnonzero((np.abs(mz[:, None] - expected) <= _FRAGMENT.at(mz)[:, None]).any(axis=1))


def _within(masses: Floats, mz: float) -> slice:
    return slice(*masses.searchsorted(mz + np.array([-1, 1]) * _PRECURSOR.at(mz)))


def _salts(mz: float, polarity: int) -> Iterator[_Known]:
    """The simplest first."""
    masses, clusters = _clusters(polarity)
    for part, shift in (("", 0.0), *_HEAVY_ISOTOPES.items()):
        for counts in sorted(clusters[_within(masses, mz - shift)], key=np.count_nonzero):
            held = {part: int(count) for part, count in zip(_PARTS, counts, strict=True) if count}
            if part and (part not in held or len(held) > 3):
                continue
            # Its fragments are smaller clusters. Doubly charged metals gain water in the collision cell.
            most = np.where(np.array(_PARTS) == "H2O", 2 * counts[_CHARGES == 2].any(), counts)
            smaller = np.indices((most + 1).tolist()).reshape(len(_PARTS), -1).T
            pieces = smaller[smaller @ _CHARGES == polarity] @ _MASSES
            words = [" and ".join(kind[each] for each in held if each in kind) for kind in (_METALS, _ACIDS)]
            formula = "".join(
                (each if len(each) < 3 else f"({each})") + str(count) * (count > 1)
                for each, count in held.items()
            )
            name = (
                f"{' '.join(words)}, [{formula}]{'+' if polarity > 0 else '-'}"
                + ", a heavy isotope" * bool(part)
            )
            # One salt is lighter than any likely compound of its nominal mass, unless it is an acetate.
            # A small cation breaks only into metal ions, below the scanned range.
            is_plain = len(held) == 2 and "CH3COO" not in held and not part
            bare_below = 0.0 if not is_plain else np.inf if polarity > 0 and mz < 125 else _BARE
            yield _Known(Role.SALT, name, np.concatenate([pieces, pieces + shift]), bare_below)


@cache
def _clusters(polarity: int) -> tuple[Floats, Ints]:
    """The sorted m/z and the parts of singly charged clusters: one salt, with a few ions of others."""
    few = np.indices((3,) * 4).reshape(4, -1).T
    steps = (np.arange(24)[:, None, None] * np.eye(4, dtype=int)).reshape(-1, 1, 4)
    mixes = np.unique((few + steps).reshape(-1, 4), axis=0).astype(np.int8)
    metals, acids = (mixes[np.isin(np.count_nonzero(mixes, axis=1), kinds)] for kinds in ((1, 2, 3), (1, 2)))
    metal, acid = np.nonzero((metals @ _CHARGES[:4] - polarity)[:, None] == acids.sum(axis=1))
    dry = np.hstack([metals[metal], acids[acid], np.zeros((len(metal), 3), np.int8)])
    # A large cluster is seen only of one salt, and with many chlorines its monoisotopic peak is lost.
    kinds, is_large = np.count_nonzero(dry, axis=1), dry[:, :4].sum(axis=1) > 8
    dry = dry[np.where(is_large, (kinds == 2) & (dry[:, _PARTS.index("Cl")] == 0), kinds <= 4)]
    # Solvent stays on the doubly charged metals of a small cation that has one kind of anion.
    is_small = (dry[:, :4].sum(axis=1) <= 3) & (np.count_nonzero(dry[:, 4:], axis=1) == 1)
    wettable = dry[dry[:, 2:4].any(axis=1) & is_small & (polarity > 0)]
    shells = [
        np.array((0,) * 8 + each, np.int8) for each in product(range(3), repeat=3) if 0 < sum(each) <= 2
    ]
    counts = np.vstack([dry, *(wettable + shell for shell in shells)])
    counts = counts[np.argsort(counts @ _MASSES, kind="stable")]
    return counts @ _MASSES, counts


def _ladders(mz: float, fragments: Floats) -> Iterator[_Known]:
    """A cluster around an ion that is not listed here still sheds one salt again and again."""
    names, units = _units()
    rungs = np.round((mz - fragments[:, None]) / units)
    rungs *= np.abs(mz - rungs * units - fragments[:, None]) <= _FRAGMENT.at(fragments)[:, None]
    for salt in np.flatnonzero((rungs > 0).sum(axis=0) > 1).tolist():
        if len(set(rungs[rungs[:, salt] > 0, salt])) > 1:
            yield _Known(
                Role.SALT, f"it loses {names[salt]} again and again", fragments[rungs[:, salt] > 0], 0.0
            )


@cache
def _units() -> tuple[list[str], Floats]:
    # Potassium acetate weighs as much as phosphoric acid, which sugar phosphates lose again and again.
    salts = [salt for salt in product(("Na", "K"), _ACIDS) if salt != ("K", "CH3COO")]
    names = [f"{_METALS[metal]} {_ACIDS[acid]}" for metal, acid in salts]
    return names, np.array([Formula.parse(metal + acid).mass for metal, acid in salts])


def _contaminants(mz: float, polarity: int) -> list[_Known]:
    masses, listed = _listed(polarity)
    return listed[_within(masses, mz)]


@cache
def _listed(polarity: int) -> tuple[Floats, list[_Known]]:
    """The ions of `background_ions.tsv`, in order of m/z."""
    listed = []
    for row in data_table("background_ions.tsv"):
        typical = [Formula.parse(each).mass - polarity * ELECTRON_MASS for each in row["fragments"].split()]
        adducts = [each for each in map(parse_adduct, row["ions"].split()) if each.polarity == polarity]
        members = {row["name"]: (base := Formula.parse(row["formula"]))}
        if row["unit"]:
            first, last = map(int, row["repeats"].split("-"))
            series = (base + Formula.parse(row["unit"]) * count for count in range(first, last + 1))
            members = {f"{row['name']} {formula}": formula for formula in series}
        for (name, formula), adduct in product(members.items(), adducts):
            # One ion of a compound decays into another. Those with a metal hardly break.
            fragments = np.array([*typical, *(each.mz(formula.mass) for each in adducts)])
            bare_below = np.inf if not typical else _BARE * bool(_METALS.keys() & set(adduct.change))
            known = _Known(Role.BACKGROUND, f"{adduct} of {name}, {row['source']}", fragments, bare_below)
            listed.append((adduct.mz(formula.mass), known))
    listed.sort(key=lambda each: each[0])
    return np.array([mz for mz, _ in listed]), [known for _, known in listed]
