"""The first pass: the formulas that a spectrum's precursor may have, and its peaks as their subformulas.

The formulas of the embedded database serve as calibrants, whichever database is searched, beside those that
rules find plausible. No structure is scored, so a spectrum takes a few milliseconds.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import Formula
from ms2rank.chem.tolerance import Mass
from ms2rank.compounds.database import EMBEDDED
from ms2rank.ions.ion_evidence import common_ions, ion_evidence
from ms2rank.ions.plausible_masses import ELEMENTS, WINDOW_DA, FormulaMatches, plausible_matches
from ms2rank.spectra.cleaning import clean, fragment_charge
from ms2rank.spectra.spectrum import Spectrum

FLAT_BELOW_MZ = 150.0  # below this, an instrument's scatter is constant in Da rather than in ppm

_REACH_PPM, _WINDOW = 75.0, np.array([-WINDOW_DA, WINDOW_DA]) / 2
_PEAKS, _KNOWN_FORMULAS, _PLAUSIBLE_FORMULAS = 10, 24, 8  # the most that one spectrum brings
_KNOWN_WEIGHT = 0.3  # of a formula with one known structure, where all plausible formulas together have 1
_UNEXPLAINED_SHARE = 0.3  # of strong peaks: noise, isotopes, rare elements, or another precursor's
_NEGLIGIBLE_SHARE = 0.01


def ppm_in_da(mz: Mass) -> Mass:
    """The unit of a spread."""
    return 1e-6 * np.maximum(mz, FLAT_BELOW_MZ)


class Matches(NamedTuple):
    """One entry for each formula that a measured m/z could have."""

    mz: Floats
    error_da: Floats
    """Measured less exact."""

    def fit(self, offset_da: Floats, spread_ppm: Floats | float) -> Floats:
        """The likelihood ratio against an m/z that lies anywhere: Student's t with 4 degrees of freedom.

        `offset_da` is (entries, hypotheses), as is the result.
        """
        scale = (ppm_in_da(self.mz)[:, None] * spread_ppm).astype(np.float32)
        base = 1 + np.square((self.error_da[:, None] - offset_da).astype(np.float32) / scale) / 4
        return 0.375 * WINDOW_DA / (scale * base * base * np.sqrt(base))


class Calibrants(NamedTuple):
    spectrum: Spectrum
    precursors: Matches
    prior: Floats
    """Of each precursor formula. It sums to 1."""
    fragments: Matches
    peak: Ints
    """Of each of `fragments`, counted from 0."""
    parts: Floats
    """(precursors, fragments): each peak's probability, shared among the subformulas of a precursor."""

    def of_peaks(self, fit: Floats) -> Floats:
        """Each peak's likelihood ratio. (fragments, hypotheses) → (peaks, precursors, hypotheses)."""
        own = self.parts * (self.peak == np.arange(self.peak.max(initial=-1) + 1)[:, None, None])
        return _UNEXPLAINED_SHARE + own.astype(np.float32) @ fit


def calibrants_of(spectrum: Spectrum) -> Calibrants | None:
    """None for a spectrum that cannot show its error."""
    if spectrum.low_resolution or fragment_charge(spectrum) > 1:
        return None
    peaks = clean(spectrum)
    mz = peaks.mz[np.argsort(-peaks.intensity, kind="stable")[:_PEAKS]]
    signs = [spectrum.polarity] if spectrum.polarity else [1, -1]
    wholes = _joined([find(spectrum, sign) for sign in signs for find in (_plausible, _known)])
    if not wholes.weight.sum():
        return None
    found = [plausible_matches(mz, sign) for sign in signs]
    # The precursor's own peak can be any of its formulas, also those that the rules do not know.
    for own in np.flatnonzero(np.abs(mz - spectrum.precursor_mz) < WINDOW_DA / 2).tolist():
        shift = mz[own] - spectrum.precursor_mz
        found.append(wholes._replace(peak=wholes.peak + own, error_da=wholes.error_da + shift))
    every = _joined(found)
    reachable = np.abs(every.error_da) < _REACH_PPM * ppm_in_da(mz[every.peak])
    possible = (every.atoms <= wholes.atoms.max(axis=0)).all(axis=1)
    peak, error_da, weight, atoms, polarity = every.take(possible)
    is_part = (atoms <= wholes.atoms[:, None]).all(axis=2) & (polarity == wholes.polarity[:, None])
    # The root flattens the rules, because a fragment is like its precursor, however unusual that is.
    parts = is_part * np.sqrt(weight)
    parts /= (parts @ (peak[:, None] == np.arange(len(mz))))[:, peak] + 1e-300
    kept = (parts.max(axis=0) > _NEGLIGIBLE_SHARE) & reachable[possible]
    return Calibrants(
        spectrum,
        Matches(np.full(len(wholes.weight), spectrum.precursor_mz), wholes.error_da),
        wholes.weight / wholes.weight.sum(),
        Matches(mz[peak[kept]], error_da[kept]),
        np.unique(peak[kept], return_inverse=True)[1],
        (1 - _UNEXPLAINED_SHARE) * parts[:, kept],
    )


def _joined(parts: Sequence[FormulaMatches]) -> FormulaMatches:
    return FormulaMatches(*map(np.concatenate, zip(*parts, strict=True)))


def _likeliest(spectrum: Spectrum, error_da: Floats, weight: Floats, most: int) -> Ints:
    reach_da = _REACH_PPM * ppm_in_da(spectrum.precursor_mz) + spectrum.precursor_rounding
    near = np.flatnonzero(np.abs(error_da) < reach_da)
    return near[np.argsort(-weight[near], kind="stable")[:most]]


def _plausible(spectrum: Spectrum, polarity: int) -> FormulaMatches:
    found = plausible_matches(np.array([spectrum.precursor_mz]), polarity)
    return found.take(_likeliest(spectrum, found.error_da, found.weight, _PLAUSIBLE_FORMULAS))


def _known(spectrum: Spectrum, polarity: int) -> FormulaMatches:
    masses, structures, first, table = _known_formulas()
    offered = (
        [spectrum.adduct] if spectrum.adduct else [ion for ion in common_ions() if ion.polarity == polarity]
    )
    odds = {
        ion: common_ions().get(ion, 1) * np.exp(nats) for ion, nats in ion_evidence(spectrum, offered).items()
    }
    entries = [
        (adduct, row, spectrum.precursor_mz - adduct.mz(masses[row]), own / sum(odds.values()))
        for adduct, own in odds.items()
        for row in range(*masses.searchsorted(adduct.neutral_mass(spectrum.precursor_mz + _WINDOW)))
    ]
    rows, error_da, share = np.array([entry[1:] for entry in entries]).reshape(-1, 3).T
    weight = _KNOWN_WEIGHT * share * np.sqrt(structures[rows.astype(int)])
    best = _likeliest(spectrum, error_da, weight, _KNOWN_FORMULAS)
    atoms = np.zeros((len(best), len(ELEMENTS)))
    for own, (adduct, row, *_) in zip(atoms, (entries[at] for at in best), strict=True):
        written, charge = (table[name][int(first[row])].as_py() for name in ("formula", "charge"))
        formula, change = Formula.parse(written), adduct.with_hydrogens(-charge).change
        own[:] = [formula.count(each) * adduct.molecules + change.count(each) for each in ELEMENTS]
    return FormulaMatches(0 * best, error_da[best], weight[best], atoms, 0 * best + polarity)


@cache
def _known_formulas() -> tuple[Floats, Ints, Ints, pa.Table]:
    """Each neutral mass once, ascending, with its number of structures and its first row in the table."""
    with pq.ParquetFile(EMBEDDED) as file:
        table = file.read(["mass", "formula", "charge"], use_threads=False)
    every = np.from_dlpack(table["mass"].combine_chunks())  # Arrow's own `to_numpy` would import pandas.
    masses, first, counts = np.unique(np.asarray(every, float), return_index=True, return_counts=True)
    return masses, counts, first, table
