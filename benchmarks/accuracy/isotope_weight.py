"""The likelihood of the true formula at each weight of the isotope pattern.

Writes a table of docs/methods/fused.md.

No library has MS1 peaks, so patterns are simulated with the errors of real ones. Those come from features
of the exports whose fragments alone leave little doubt of their formula. A wrong formula among them only
makes the weight more cautious.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ms2rank
from benchmarks.harness.tables import write_table
from ms2rank.base.types import Floats
from ms2rank.chem.adducts import PROTONATED, parse_adduct
from ms2rank.chem.formula import Formula
from ms2rank.chem.isotopes import isotope_pattern
from ms2rank.chem.tolerance import PRECURSOR_TOLERANCE
from ms2rank.formulas.isotope_pattern import MeasuredPattern, measured_pattern

SURE = np.log(0.9)
MOST_FEATURES, HEAVIEST_MZ, STUDIES = 250, 500.0, 3000
WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5)
WORST_NATS = -6.0
# A height's error is carried over to another formula in units of these two spreads, added in squares.
RELATIVE_SPREAD, ABSOLUTE_SPREAD = 0.12, 0.008


class Errors(NamedTuple):
    """Of one real pattern, for each peak after the first."""

    heights: Floats
    """In spreads, and NaN for a peak that was not seen."""
    shifts: Floats
    unseen_below: float
    detection_limit: float


def expected_of(ion: Formula, peaks: int) -> tuple[Floats, Floats]:
    masses, shares = isotope_pattern(ion, peaks + 1)
    return masses[1:] - masses[0], shares[1:] / shares[0]


def spread_of(ratios: Floats) -> Floats:
    return np.hypot(RELATIVE_SPREAD * ratios, ABSOLUTE_SPREAD)


def real_errors(export: Path) -> Iterator[Errors]:
    spectra = (query.spectrum for query in ms2rank.read_spectra(export))
    patterns = [
        (replace(each, ms1=None), pattern)
        for each in spectra
        if each and each.ms1 is not None and each.precursor_mz < HEAVIEST_MZ
        if (pattern := measured_pattern(each.ms1, each.precursor_mz, 1, PRECURSOR_TOLERANCE))
    ][:MOST_FEATURES]
    best = ms2rank.find_formulas([spectrum for spectrum, _ in patterns], top=1, jobs=1)
    for (_, pattern), row in zip(patterns, best, strict=True):
        if row["formula"] and row["score"] > SURE and (adduct := parse_adduct(row["adduct"])):
            ion = Formula.parse(row["formula"]) * adduct.molecules + adduct.change
            (shifts, ratios), seen = expected_of(ion, len(pattern.ratio)), pattern.ratio > 0
            heights = np.where(seen, (pattern.ratio - ratios) / spread_of(ratios), np.nan)
            unseen_below = max(ratios.max(where=~seen, initial=0), pattern.detection_limit)
            yield Errors(heights, (pattern.shift - shifts) * seen, unseen_below, pattern.detection_limit)


def simulated(ion: Formula, errors: Errors) -> MeasuredPattern:
    shifts, ratios = expected_of(ion, len(errors.heights))
    seen = ~np.isnan(errors.heights) | (ratios > errors.unseen_below)
    heights = np.maximum(ratios + np.nan_to_num(errors.heights) * spread_of(ratios), 0) * seen
    return MeasuredPattern(ion.mass, shifts + errors.shifts, heights, errors.detection_limit)


def fits(db: str | None, errors: Sequence[Errors]) -> Iterator[Floats]:
    """The log likelihoods of a pattern under its own formula, and under the others of its mass."""
    random = np.random.default_rng(0)
    with ms2rank.open_database(db) as database:
        for mass in np.sort(random.uniform(150, 600, STUDIES).round()):
            if not (listed := database.between(mass - 0.1, mass + 0.4)):
                continue
            centre = listed[random.integers(len(listed))].structure.mass
            near = (
                c.structure for c in listed if abs(c.structure.mass - centre) < PRECURSOR_TOLERANCE.at(mass)
            )
            ions = sorted({each.neutral_formula + PROTONATED.change for each in near}, key=str)
            if len(ions) > 1:
                ions = [ions[index] for index in random.permutation(len(ions))]
                pattern = simulated(ions[0], errors[random.integers(len(errors))])
                yield np.concatenate(
                    [pattern.log_likelihood(np.array([[*i.values()]]), tuple(i)) for i in ions]
                )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("exports", type=Path, nargs="+", help="files whose features have MS1 peaks")
    parser.add_argument("--db", help="where the rival formulas come from")


def main(given: argparse.Namespace) -> None:
    measured = [errors for export in given.exports for errors in real_errors(export)]
    lists = list(fits(given.db, measured))
    print(f"{len(measured)} real patterns, {len(lists):,} simulated ones")
    scores = [[np.maximum(weight * each, WORST_NATS) for each in lists] for weight in WEIGHTS]
    row = [f"{np.mean([each[0] - np.logaddexp.reduce(each) for each in own]):.3f}" for own in scores]
    write_table("methods/fused.md", "isotopes", ["weight", *map(str, WEIGHTS)], [["log likelihood", *row]])
