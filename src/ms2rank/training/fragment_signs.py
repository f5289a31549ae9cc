"""Count how often each small fragment appears in either polarity, for the check of a file's sign."""

import argparse
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ms2rank.base.resources import DATA
from ms2rank.base.types import Floats, Ints
from ms2rank.chem.formula import ELECTRON_MASS, Formula, atom_mass
from ms2rank.chem.tolerance import Tolerance
from ms2rank.spectra.common_fragments import HEAVIEST_FRAGMENT_MZ, TABLE, telling_peaks
from ms2rank.spectra.reading import read_queries
from ms2rank.spectra.spectrum import Query, Spectrum

MOST_ATOMS = {"C": 16, "H": 30, "N": 6, "O": 8, "P": 2, "S": 2, "F": 5, "Cl": 2, "Br": 1, "I": 1}
MOST_RARE_ELEMENTS = 2  # of those after CHNO, in one fragment
TOLERANCE = Tolerance(ppm=8.0, da=0.001)
SPECTRA_FOR_EACH_COMPOUND = 3  # in each polarity, so that much measured compounds do not dominate
FEWEST_COMPOUNDS = 8  # a rarer fragment says more of the library than of its polarity
HEADER = (
    "# How many in a million strong peaks below m/z 200 are this ion, in spectra of each polarity.\n"
    "# Made by training/fragment_signs.py from the training library.\n"
    "formula\tpositive\tnegative\n"
)


def possible_formulas() -> tuple[Ints, Floats]:
    """The atom counts and masses of all fragments that valences allow, in order of mass."""
    masses = np.array([atom_mass(element) for element in MOST_ATOMS])
    ranges = [range(most + 1) for most in MOST_ATOMS.values()]
    common = np.array(list(itertools.product(*ranges[:4])))
    blocks = []
    for rare in itertools.product(*ranges[4:]):
        if np.count_nonzero(rare) <= MOST_RARE_ELEMENTS:
            counts = np.column_stack((common, np.tile(rare, (len(common), 1))))
            saturated = 2 * counts[:, 0] + counts[:, 2] + counts[:, 4] + 3
            blocks.append(counts[(counts @ masses < HEAVIEST_FRAGMENT_MZ) & (counts[:, 1] <= saturated)])
    counts = np.concatenate(blocks)
    order = np.argsort(counts @ masses)
    return counts[order], counts[order] @ masses


def examples(queries: Iterable[Query]) -> Iterator[tuple[Spectrum, str, Ints]]:
    """Spectra with their compound, and the atoms of their precursor ion."""
    taken: Counter[tuple[str, int]] = Counter()
    for query in queries:
        spectrum, compound = query.spectrum, query.annotations.get("inchikey", "")
        if spectrum and spectrum.adduct and taken[compound, spectrum.polarity] < SPECTRA_FOR_EACH_COMPOUND:
            try:
                ion = Formula.parse(query.annotations.get("formula", "")) + spectrum.adduct.change
            except ValueError:
                continue
            taken[compound, spectrum.polarity] += 1
            yield spectrum, compound, np.array([ion.count(element) for element in MOST_ATOMS])


def table_of(queries: Iterable[Query]) -> str:
    counts, masses = possible_formulas()
    peaks: Counter[int] = Counter()
    seen: Counter[tuple[int, int]] = Counter()
    compounds: dict[int, set[str]] = {}
    for spectrum, compound, ion in examples(queries):
        measured = telling_peaks(spectrum) + spectrum.polarity * ELECTRON_MASS
        peaks[spectrum.polarity] += len(measured)
        width = TOLERANCE.at(measured)
        bounds = masses.searchsorted(measured - width), masses.searchsorted(measured + width)
        for mass, start, end in zip(measured, *bounds, strict=True):
            if len(fitting := start + np.flatnonzero((counts[start:end] <= ion).all(axis=1))):
                fragment = int(fitting[np.abs(masses[fitting] - mass).argmin()])
                seen[fragment, spectrum.polarity] += 1
                compounds.setdefault(fragment, set()).add(compound)
    rows = []
    for fragment in sorted(index for index, found in compounds.items() if len(found) >= FEWEST_COMPOUNDS):
        formula = Formula(dict(zip(MOST_ATOMS, counts[fragment].tolist(), strict=True)))
        positive, negative = (round(1e6 * seen[fragment, sign] / peaks[sign]) for sign in (1, -1))
        rows.append(f"{formula}\t{positive}\t{negative}\n")
    return HEADER + "".join(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path, nargs="+", help="spectra with formulas, adducts and InChIKeys")
    parser.add_argument("--output", type=Path, default=DATA / TABLE)
    options = parser.parse_args()
    options.output.write_text(table_of(read_queries(options.library)), encoding="utf-8")


if __name__ == "__main__":
    main()
