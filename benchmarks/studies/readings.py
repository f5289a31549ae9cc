"""What the readings and the model of mass error gain and cost, on library spectra with simulated faults."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import ms2rank
from benchmarks.harness.tables import write_table
from ms2rank.chem.adducts import default_adducts, parse_adduct
from ms2rank.chem.structure import StructureError, standardise
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Peaks, Query, Spectrum

Fault = Callable[[Spectrum, float, np.random.Generator], Spectrum]
"""It gets the spectrum's place in the run, from 0 to 1."""


def shifted(spectrum: Spectrum, precursor_ppm: float, fragment_ppm: float) -> Spectrum:
    peaks = Peaks(spectrum.peaks.mz * (1 + fragment_ppm * 1e-6), spectrum.peaks.intensity)
    return replace(spectrum, peaks=peaks, precursor_mz=spectrum.precursor_mz * (1 + precursor_ppm * 1e-6))


def neutral(spectrum: Spectrum) -> Spectrum:
    assert spectrum.adduct
    return replace(spectrum, precursor_mz=spectrum.adduct.neutral_mass(spectrum.precursor_mz))


OTHER_ADDUCT = {1: parse_adduct("[M+Na]+"), -1: parse_adduct("[M+HCOO]-")}
ALONE: dict[str, Fault] = {
    "Alone in a file": lambda each, *_: each,
    "Alone, 20 ppm high": lambda each, *_: shifted(each, 20, 20),
}
TOGETHER: dict[str, Fault] = {
    "In one file": lambda each, *_: each,
    "7 ppm high, with no adduct": lambda each, *_: replace(shifted(each, 7, 7), adduct=None),
    "Precursors 6 ± 6 ppm low": lambda each, _, random: shifted(each, random.normal(-6, 6), -6),
    "A drift from 0 to 25 ppm within the run": lambda each, place, _: replace(
        shifted(each, 25 * place, 25 * place), retention_time=900 * place
    ),
    "One in five 35 ppm high": lambda each, _, random: shifted(each, *[35 * (random.random() < 0.2)] * 2),
    "Flagged as doubly charged": lambda each, *_: replace(each, adduct=None, charge=2),
    "One in three with a wrong adduct": lambda each, _, random: replace(
        each, adduct=OTHER_ADDUCT[each.polarity] if random.random() < 1 / 3 else each.adduct
    ),
    "The neutral mass stated": lambda each, *_: neutral(each),
}


def sample(library: Path, count: int) -> list[tuple[Spectrum, str]]:
    """One [M+H]+ or [M-H]- spectrum each of compounds that the embedded database has, with its key."""
    queries = [each for each in read_queries([library]) if each.spectrum]
    found: dict[str, Spectrum] = {}
    with Database.open(EMBEDDED) as database:
        for at in np.random.default_rng(0).permutation(len(queries)).tolist():
            spectrum = queries[at].spectrum
            assert spectrum
            try:
                structure = standardise(queries[at].annotations["smiles"])
            except StructureError:
                continue
            key, isomers = (
                structure.inchikey[:14],
                database.between(structure.mass - 1e-4, structure.mass + 1e-4),
            )
            if spectrum.adduct in default_adducts(0) and any(key in c.structure.inchikey for c in isomers):
                found.setdefault(key, spectrum)
            if len(found) == count:
                break
    return [(spectrum, key) for key, spectrum in found.items()]


def right(cases: Sequence[tuple[Spectrum, str]], fault: Fault, alone: bool, correct: bool) -> set[str]:
    random = np.random.default_rng(0)
    queries = [
        Query(key if alone else "study", key, fault(spectrum, number / len(cases), random))
        for number, (spectrum, key) in enumerate(cases)
    ]
    table = ms2rank.identify(queries, db="embedded", top=1, correct=correct, group_ions=False, jobs=1)
    return {row["query"] for row in table if (row["inchikey"] or "")[:14] == row["query"]}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("library", type=Path, help="spectra with adducts and structures")
    parser.add_argument("--spectra", type=int, default=100)


def main(given: argparse.Namespace) -> None:
    cases, rows = sample(given.library, given.spectra), []
    for name, fault in (ALONE | TOGETHER).items():
        ours, stated = (right(cases, fault, name in ALONE, correct) for correct in (True, False))
        rows.append((name, len(stated), len(ours), len(stated - ours)))
    header = ("spectra", "with `--no-correct`", "by default", "right only with `--no-correct`")
    write_table("methods/readings.md", "readings", header, rows)
