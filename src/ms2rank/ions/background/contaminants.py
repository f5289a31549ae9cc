"""Recognise the compounds of `background_ions.tsv` by their precursor and their typical fragments."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ms2rank.base.resources import data_table
from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct, parse_adduct
from ms2rank.chem.formula import ELECTRON_MASS, Formula
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, Tolerance
from ms2rank.spectra.spectrum import Peaks, Spectrum

_PRECURSOR = Tolerance(ppm=6.0, da=0.0012)
_MIN_EXPLAINED = 0.6  # of the fragments' intensity
_MAX_FRAGMENTS_OF_BARE = 0.25  # their intensity as a share of the precursor's


class Contaminant(NamedTuple):
    mz: float
    name: str
    source: str
    adduct: Adduct
    fragments: Floats

    def __str__(self) -> str:
        return f"{self.adduct} of {self.name}, {self.source}"


def contaminant(spectrum: Spectrum, polarity: int, peaks: Peaks) -> Contaminant | None:
    """`peaks` are cleaned."""
    masses, listed = _listed(polarity)
    mz, width = spectrum.precursor_mz, float(_PRECURSOR.at(spectrum.precursor_mz))
    start, end = masses.searchsorted((mz - width, mz + width))
    return next((each for each in listed[start:end] if _fits(each, mz, peaks)), None)


def _fits(listed: Contaminant, mz: float, peaks: Peaks) -> bool:
    if not len(listed.fragments):
        return True
    is_fragment = np.abs(peaks.mz - mz) > 0.5
    fragments, heights = peaks.mz[is_fragment], peaks.intensity[is_fragment]
    if {"Na", "K"} & set(listed.adduct.change):  # these hardly break, so there is no more to go by
        return heights.sum() <= _MAX_FRAGMENTS_OF_BARE * peaks.intensity[~is_fragment].sum()
    explained = (
        np.abs(fragments[:, None] - listed.fragments) <= FRAGMENT_TOLERANCE.at(fragments)[:, None]
    ).any(axis=1)
    return bool(explained.any() and heights[explained].sum() >= _MIN_EXPLAINED * heights.sum())


@cache
def _listed(polarity: int) -> tuple[Floats, list[Contaminant]]:
    listed = []
    for row in data_table("background_ions.tsv"):
        own = [Formula.parse(each).mass - polarity * ELECTRON_MASS for each in row["fragments"].split()]
        adducts = [each for each in map(parse_adduct, row["ions"].split()) if each.polarity == polarity]
        for name, mass in _members(row):
            ions = [adduct.mz(mass) for adduct in adducts]
            # One ion of a compound decays into another, which is as typical of it as its fragments are.
            fragments = np.array([*own, *ions] if own else [])
            listed += [
                Contaminant(mz, name, row["source"], adduct, fragments)
                for mz, adduct in zip(ions, adducts, strict=True)
            ]
    listed.sort(key=lambda each: each.mz)
    return np.array([each.mz for each in listed]), listed


def _members(row: dict[str, str]) -> list[tuple[str, float]]:
    """The name and the mass of a compound, or of each one of a series."""
    base = Formula.parse(row["formula"])
    if not row["unit"]:
        return [(row["name"], base.mass)]
    first, last = map(int, row["repeats"].split("-"))
    formulas = (base + Formula.parse(row["unit"]) * count for count in range(first, last + 1))
    return [(f"{row['name']} {formula}", formula.mass) for formula in formulas]
