"""Library spectra with known formulas, and noisy copies of them."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ms2rank.chem.adducts import PROTONATED, Adduct, parse_adduct
from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.chem.structure import standardise
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE, Tolerance
from ms2rank.formulas.elements import unsaturation_of
from ms2rank.spectra.merging import merge_peaks
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

FOLDS = 10
HELD_OUT_FOLD = 0

# A precursor further from its formula is taken as mislabelled.
_STATED_PRECURSOR = Tolerance(ppm=50.0, da=0.05)

# These describe the flaws that `as_measured` adds.
_PRECURSOR_NOISE_PPM = (0.5, 4.0)  # The standard deviation of the precursor's error is drawn from this range.
_CALIBRATION_NOISE_PPM = 1.5  # This is the standard deviation of a drift that all peaks share.
_FLAWED_SHARE = 0.5  # This share of the spectra gets noise peaks, and independently this share gets a drift.
_LOWEST_NOISE_MZ = 50
# These are the mean and the standard deviation of a noise peak's mass defect for each Da, and of the
# decimal logarithm of its relative intensity.
_NOISE_DEFECT = (4e-4, 4e-4)
_NOISE_LOG_INTENSITY = (-2.2, 0.6)


@dataclass(frozen=True, eq=False)
class TreeExample:
    """One compound as one ion, measured by one source, often at several energies."""

    formula: Formula
    adduct: Adduct
    compound: str
    scans: Sequence[Peaks]

    @property
    def fold(self) -> int:
        """The fold follows the formula, so that no isomer of a held-out compound is learned from."""
        return zlib.crc32(str(self.formula).encode()) % FOLDS

    def merged(self) -> Spectrum:
        scaled = [Peaks(scan.mz, scan.intensity / scan.intensity.max()) for scan in self.scans]
        return self._spectrum(merge_peaks(scaled, FRAGMENT_TOLERANCE))

    def single(self, rng: np.random.Generator) -> Spectrum:
        return self._spectrum(self.scans[int(rng.integers(len(self.scans)))])

    def _spectrum(self, peaks: Peaks) -> Spectrum:
        mz = self.adduct.mz(self.formula.mass)
        return Spectrum(peaks, mz, self.adduct.polarity, self.adduct, abs(self.adduct.charge))


def read_examples(*library: Path) -> list[TreeExample]:
    """The library's high-resolution spectra whose formula and adduct agree with their precursor."""
    scans = defaultdict(list)
    for query in read_queries(library):
        if query.spectrum and (ion := _ion(query, query.spectrum)):
            known = query.annotations
            compound = known.get("inchikey", "")[:14] or known.get("smiles") or known.get("name", "")
            scans[*ion, compound, known.get("source"), known.get("instrument_type")].append(
                query.spectrum.peaks
            )
    return [
        TreeExample(formula, adduct, compound, peaks)
        for (formula, adduct, compound, *_), peaks in scans.items()
    ]


def _ion(query: Query, spectrum: Spectrum) -> tuple[Formula, Adduct] | None:
    adduct, known = spectrum.adduct, query.annotations
    if adduct is None or spectrum.low_resolution or not len(spectrum.peaks):
        return None
    try:
        text = known.get("formula") or standardise(known.get("smiles") or known.get("inchi", "")).formula
        formula = Formula.parse(text)
    except ValueError:
        return None
    if adduct == parse_adduct("[M]+") and sum(unsaturation_of(atom) * n for atom, n in formula.items()) % 2:
        # It is a permanent cation, whose [M]+ is its [M+H]+.
        formula, adduct = formula - HYDROGEN, PROTONATED
    mz = adduct.mz(formula.mass)
    agrees = abs(mz - spectrum.precursor_mz) <= _STATED_PRECURSOR.at(mz)
    return (formula, adduct) if agrees and formula.count("C") and min(formula.values()) > 0 else None


def one_for_each_ion(examples: Sequence[TreeExample], rng: np.random.Generator) -> list[TreeExample]:
    """One random source for each compound and adduct, in random order: popular compounds count once."""
    shuffled = (examples[index] for index in rng.permutation(len(examples)))
    return list({(each.formula, each.compound, each.adduct): each for each in shuffled}.values())


def as_measured(spectrum: Spectrum, rng: np.random.Generator) -> Spectrum:
    """A copy with the flaws of raw data.

    Libraries compute precursors from the structure, recalibrate peaks and drop those that no subformula
    explains. A ranking that learned from such spectra would trust all three far too much.
    """
    mz, intensity = spectrum.peaks.mz, spectrum.peaks.intensity
    if rng.random() < _FLAWED_SHARE:
        count = rng.integers(1, 4 + len(mz) // 2)
        nominal = np.round(
            rng.uniform(min(_LOWEST_NOISE_MZ, spectrum.precursor_mz), spectrum.precursor_mz, count)
        )
        mz = np.append(mz, nominal * (1 + rng.normal(*_NOISE_DEFECT, count)))
        intensity = np.append(intensity, intensity.max() * 10 ** rng.normal(*_NOISE_LOG_INTENSITY, count))
    drift = rng.normal(0, _CALIBRATION_NOISE_PPM) * (rng.random() < _FLAWED_SHARE)
    accuracy = np.exp(rng.uniform(*np.log(_PRECURSOR_NOISE_PPM)))
    precursor_mz = spectrum.precursor_mz * (1 + (drift + rng.normal(0, accuracy)) * 1e-6)
    return replace(spectrum, peaks=Peaks(mz * (1 + drift * 1e-6), intensity), precursor_mz=precursor_mz)
