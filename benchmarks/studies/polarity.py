"""How often the check of the polarity warns, on spectra whose polarity is known."""

import argparse
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ms2rank.spectra.polarity import PolarityCheck
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Spectrum

SAMPLE_EVERY = 20
FEWEST_PRECURSORS_IN_A_FILE = 10


def gets_warning(spectra: list[Spectrum], sign: int) -> bool:
    check = PolarityCheck()
    for spectrum in spectra:
        check.add(replace(spectrum, adduct=None, polarity=sign * spectrum.polarity))
    return bool(check.warning())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("library", type=Path, nargs="+", help="spectra with adducts and a SOURCE")


def main(given: argparse.Namespace) -> None:
    outcomes: dict[str, Counter[bool]] = {}

    def count(name: str, outcome: bool) -> None:
        outcomes.setdefault(name, Counter())[outcome] += 1

    files: dict[tuple[str, int], list[Spectrum]] = {}
    for number, query in enumerate(read_queries(given.library)):
        if (spectrum := query.spectrum) is None:
            continue
        files.setdefault((query.annotations.get("source", ""), spectrum.polarity), []).append(spectrum)
        if number % SAMPLE_EVERY == 0:
            count("one spectrum, right sign, warned", gets_warning([spectrum], 1))
            count("one spectrum, wrong sign, warned", gets_warning([spectrum], -1))
    for spectra in files.values():
        if len({round(spectrum.precursor_mz) for spectrum in spectra}) >= FEWEST_PRECURSORS_IN_A_FILE:
            count("one source, right sign, warned", gets_warning(spectra, 1))
            count("one source, wrong sign, warned", gets_warning(spectra, -1))
    for name, counts in outcomes.items():
        print(f"{name}: {counts[True]:,} of {counts[True] + counts[False]:,}")
