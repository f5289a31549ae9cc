"""The cosine between predicted and measured spectra.

Writes a table of docs/methods/fragmenter.md. No compound of the benchmarks is in the training library, and
none of their spectra states an energy.
"""

import argparse
import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import ms2rank
from benchmarks.harness.lists import SIX_SETS
from benchmarks.harness.tables import write_table
from ms2rank.chem.tolerance import FRAGMENT_TOLERANCE
from ms2rank.scorers.fragmenter.observed import Observed, match_peaks
from ms2rank.scorers.fragmenter.spectrum import PredictedSpectrum
from ms2rank.spectra.spectrum import Spectrum


def cosines(spectrum: Spectrum, predicted: PredictedSpectrum) -> tuple[float, float]:
    """Of the fragment peaks' intensities, and of their roots. The precursor is left out."""
    assert spectrum.adduct is not None
    observed = Observed.of(spectrum, spectrum.adduct, FRAGMENT_TOLERANCE)
    is_fragment = predicted.mz != predicted.precursor_mz
    (peak, fit), heights = match_peaks(predicted.mz[is_fragment], observed), predicted.intensity[is_fragment]
    matched = np.bincount(peak[fit > 0], heights[fit > 0], len(observed.mz))
    ours = np.append(matched, heights[fit == 0])
    theirs = np.append(observed.height, np.zeros(len(ours) - len(matched)))

    def cosine(power: float) -> float:
        first, second = ours**power, theirs**power
        return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) or 1))

    return cosine(1), cosine(0.5)


def of_set(folder: Path, model: Path | None) -> Iterator[tuple[float, float]]:
    with (folder / "answers.tsv").open(encoding="utf-8") as stream:
        answers = {row["query"]: row["smiles"] for row in csv.DictReader(stream, delimiter="\t")}
    by_adduct: dict[str, list[tuple[Spectrum, str]]] = {}
    for query in ms2rank.read_spectra(folder / "queries.mgf"):
        assert query.spectrum is not None
        by_adduct.setdefault(str(query.spectrum.adduct), []).append((query.spectrum, answers[query.id]))
    for adduct, asked in by_adduct.items():
        spectra = ms2rank.predict([smiles for _, smiles in asked], adducts=adduct, model=model, jobs=1)
        predicted = {each.name: each for each in spectra}
        for spectrum, smiles in asked:
            yield cosines(spectrum, predicted[smiles]) if smiles in predicted else (0.0, 0.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds bench/")
    parser.add_argument("--model", type=Path, help="in place of the shipped one")


def main(given: argparse.Namespace) -> None:
    means = [np.mean(list(of_set(given.data / "bench" / name, given.model)), 0) for name in SIX_SETS]
    rows = [
        [name, *(f"{each[at]:.2f}" for each in means)] for at, name in enumerate(["heights", "their roots"])
    ]
    write_table("methods/fragmenter.md", "cosines", ["mean cosine of", *SIX_SETS], rows)
