"""How often the checks of precursor and polarity act on spectra where both are known."""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ms2rank.chem.adducts import DEPROTONATED, PROTONATED
from ms2rank.ions.ms1_ions import peak_at
from ms2rank.ions.precursors import corrected_precursor
from ms2rank.spectra.polarity import PolarityCheck
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Peaks, Spectrum

SAMPLE_EVERY = 20
DRIFTS_PPM = (0, 20, -20)
LEAST_PRECURSOR_HEIGHT = 0.05  # without its own peak, nothing in a spectrum shows a neutral mass
FEWEST_PRECURSORS_IN_A_FILE = 10


def is_found_from_neutral_mass(spectrum: Spectrum, drift_ppm: float) -> bool | None:
    """The neutral mass is exact, and the peaks have drifted. `None` for a spectrum that cannot show it."""
    peaks, adduct = spectrum.peaks, spectrum.adduct
    own = peak_at(peaks, spectrum.precursor_mz)
    if adduct is None or adduct not in (PROTONATED, DEPROTONATED) or own is None:
        return None
    if peaks.intensity[own] < LEAST_PRECURSOR_HEIGHT * peaks.intensity.max():
        return None
    drifted = Peaks(peaks.mz * (1 + drift_ppm * 1e-6), peaks.intensity)
    stated = Spectrum(drifted, adduct.neutral_mass(spectrum.precursor_mz), spectrum.polarity)
    return bool(corrected_precursor(stated)[0].precursor_mz == drifted.mz[own])


def gets_warning(spectra: list[Spectrum], sign: int) -> bool:
    check = PolarityCheck()
    for spectrum in spectra:
        check.add(replace(spectrum, adduct=None, polarity=sign * spectrum.polarity))
    return bool(check.warning())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("library", type=Path, nargs="+", help="spectra with adducts and a SOURCE")


def main(given: argparse.Namespace) -> None:
    outcomes: dict[str, Counter[bool | None]] = {}

    def count(name: str, outcome: bool | None) -> None:
        outcomes.setdefault(name, Counter())[outcome] += 1

    files: dict[tuple[str, int], list[Spectrum]] = {}
    for number, query in enumerate(read_queries(given.library)):
        if (spectrum := query.spectrum) is None:
            continue
        files.setdefault((query.annotations.get("source", ""), spectrum.polarity), []).append(spectrum)
        count("right precursor moved", bool(corrected_precursor(replace(spectrum, adduct=None))[1]))
        if number % SAMPLE_EVERY == 0:
            for drift in DRIFTS_PPM:
                count(f"neutral mass found, drift {drift:+} ppm", is_found_from_neutral_mass(spectrum, drift))
            count("one spectrum, right sign, warned", gets_warning([spectrum], 1))
            count("one spectrum, wrong sign, warned", gets_warning([spectrum], -1))
    for spectra in files.values():
        if len({round(spectrum.precursor_mz) for spectrum in spectra}) >= FEWEST_PRECURSORS_IN_A_FILE:
            count("one source, right sign, warned", gets_warning(spectra, 1))
            count("one source, wrong sign, warned", gets_warning(spectra, -1))
    for name, counts in outcomes.items():
        print(f"{name}: {counts[True]:,} of {counts[True] + counts[False]:,}")
