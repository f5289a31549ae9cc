"""What a spectrum's own peaks and losses say about the kind of ion that it is, with no database."""

import json
from collections.abc import Iterable, Mapping
from enum import StrEnum
from functools import cache, cached_property, lru_cache

import numpy as np

from ms2rank.base.resources import DATA, data_table
from ms2rank.base.types import Bools
from ms2rank.chem.adducts import Adduct, default_adducts, parse_adduct
from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.chem.tolerance import Tolerance
from ms2rank.ions.plausible_masses import plausible_matches
from ms2rank.scorers.analysis import plain_adduct
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import LOW_RESOLUTION_DA, Spectrum

WEIGHTS = DATA / "ion_weights.json"

_WATER, _METHYLENE = Formula.parse("H2O").mass, Formula.parse("CH2").mass
_MARKER_TOLERANCE = Tolerance(ppm=20.0, da=0.005)  # wide, since a marker is sought at only a few places
_PRECURSOR_GAP_DA = 2.5  # what lies closer to the precursor came through the isolation window with it
_PEAKS_FOR_FORMULAS, _HEAVIEST_FOR_FORMULAS = 8, 700.0
_FRAGMENT_SPREAD_PPM, _FLAT_BELOW_MZ = 4.0, 200.0
_NO_FORMULA = 1e-4  # the density below which a peak counts as fitting no formula


class AdductKind(StrEnum):
    """Adducts of one kind fall apart alike, so they share their weights."""

    PLAIN = "plain"
    METAL = "metal"
    SOLVATE = "solvate"
    """A positive ion with a neutral that leaves first, as ammonia does from [M+NH4]+."""
    ANION = "anion"
    WATER_LOSS = "water loss"
    DIMER = "dimer"
    RADICAL = "radical"


@lru_cache(maxsize=256)
def kind_of(adduct: Adduct) -> AdductKind:
    rest = adduct.change - HYDROGEN * adduct.charge
    if adduct.molecules > 1:
        return AdductKind.DIMER
    if not rest:
        return AdductKind.PLAIN
    if adduct.is_radical:
        return AdductKind.RADICAL
    if plain_adduct(adduct) not in default_adducts(0):
        return AdductKind.METAL
    if rest.mass < 0:
        return AdductKind.WATER_LOSS
    return AdductKind.SOLVATE if adduct.polarity > 0 else AdductKind.ANION


@cache
def common_ions() -> Mapping[Adduct, float]:
    """Each with its usual share of the features of its polarity."""
    return {parse_adduct(row["adduct"]): float(row["share"]) for row in data_table("common_ions.tsv")}


@cache
def fitted_weights() -> Mapping[str, Mapping[str, Mapping[str, float]]]:
    """By part (`spectrum` or `candidate`), kind of ion, and clue."""
    return json.loads(WEIGHTS.read_bytes())


def ion_evidence(spectrum: Spectrum, adducts: Iterable[Adduct]) -> dict[Adduct, float]:
    """The natural log of how much likelier the spectrum is as each adduct than as [M+H]+ or [M-H]-."""
    clues, weights = Clues(spectrum), fitted_weights()["spectrum"]
    return {
        adduct: sum(weights[kind][name] * value for name, value in clues.of(adduct).items())
        if (kind := kind_of(adduct)) in weights
        else 0.0
        for adduct in adducts
    }


class Clues:
    def __init__(self, spectrum: Spectrum) -> None:
        self._spectrum, peaks = spectrum, clean(spectrum)
        is_fragment = peaks.mz < spectrum.precursor_mz - _PRECURSOR_GAP_DA
        self._mz, strongest = peaks.mz[is_fragment], peaks.intensity[is_fragment].max(initial=1e-9)
        self._height = np.sqrt(peaks.intensity[is_fragment] / strongest)
        self._survival = float(np.sqrt(peaks.intensity[~is_fragment].max(initial=0)))
        self._tolerance = Tolerance(0, LOW_RESOLUTION_DA) if spectrum.low_resolution else _MARKER_TOLERANCE

    def of(self, adduct: Adduct) -> dict[str, float]:
        """Numbers of about 0 to 1, which the weights of the adduct's kind turn into log odds."""
        kind, mz = kind_of(adduct), self._spectrum.precursor_mz
        clues = {"constant": 1.0, "survival": self._survival, "peaks": np.log1p(self._height.sum()) / 3}
        if kind is AdductKind.WATER_LOSS:
            return clues | {"further water": self._at(mz - _WATER), "nitrogen": self._elements[1]}
        carrier = adduct.mz(0.0)
        if kind is AdductKind.METAL:
            return clues | {"bare carrier": self._at(carrier), "metal": self._elements[0]}
        # The ion that is left once the neutral, the acid or the second molecule has gone.
        released = plain_adduct(adduct).mz(adduct.neutral_mass(mz))
        # It may break at once: a positive ion by losing water, and a choline lipid by losing a methyl group.
        broken = released - (_WATER if adduct.polarity > 0 else _METHYLENE)
        between = self._mz > released + _PRECURSOR_GAP_DA
        clues |= {
            "released": self._at(released),
            "released at all": float(self._at(released) > 0),
            "released and broken": self._at(broken),
            "between": float(np.sqrt(self._height[between].sum() / (self._height.sum() or 1))),
        }
        if kind is AdductKind.ANION:
            clues["bare carrier"] = self._at(carrier)
        elif kind is AdductKind.SOLVATE:
            clues["nitrogen"] = self._elements[1]
        return clues

    def _at(self, mz: float) -> float:
        width = self._tolerance.at(mz) + self._spectrum.precursor_rounding
        return float(self._height[np.abs(self._mz - mz) <= width].max(initial=0))

    @cached_property
    def _elements(self) -> tuple[float, float]:
        """How far the strongest fragments' masses speak for a metal, and for nitrogen: from -1 to 1."""
        light = np.flatnonzero(self._mz < _HEAVIEST_FOR_FORMULAS)
        chosen = light[np.argsort(-self._height[light], kind="stable")[:_PEAKS_FOR_FORMULAS]]
        if self._spectrum.low_resolution or not len(chosen):
            return 0.0, 0.0
        mz, height = self._mz[chosen], self._height[chosen]
        matches = plausible_matches(mz, self._spectrum.polarity or 1)
        error_ppm = matches.error_da / np.maximum(mz[matches.peak], _FLAT_BELOW_MZ) * 1e6
        bell = np.exp(-0.5 * (error_ppm / _FRAGMENT_SPREAD_PPM) ** 2)
        density = matches.weight * bell / (_FRAGMENT_SPREAD_PPM * np.sqrt(2 * np.pi))

        def lead(holds: Bools) -> float:
            having, lacking = (np.bincount(matches.peak, density * side, len(mz)) for side in (holds, ~holds))
            return float(
                height @ np.tanh(np.log((having + _NO_FORMULA) / (lacking + _NO_FORMULA)) / 4) / height.sum()
            )

        return lead(matches.has_metal), lead(matches.has_nitrogen)
