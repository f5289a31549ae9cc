"""Fit the confidence on simulated studies of held-out compounds, and write it into the package's data.

The searches take a quarter of a CPU hour, so they are kept in the file `--cases`, which
`benchmarks/studies/confidence.py` reads too.
"""

import json
import pickle
from collections.abc import Sequence
from pathlib import Path

from ms2rank.classes.classifier import shipped_classifier
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.parallel.mapping import batched, ordered_map
from ms2rank.search.belief.forming import WEIGHTS
from ms2rank.training.confidence.belief import examples_of, fit_belief
from ms2rank.training.confidence.studies import Case, Examiner
from ms2rank.training.fused.holdout import divide_with_whole_series
from ms2rank.training.held_out_search import AnonymousPool, HeldOutScorers, held_out_arguments
from ms2rank.training.library import LibraryIon, read_library

CASES = Path("build", "confidence-cases.pickle")

_BATCH = 50


def main() -> None:
    parser = held_out_arguments(__doc__)
    parser.add_argument("--cases", type=Path, default=CASES, help="an existing file is gone on with")
    given = parser.parse_args()
    fit_confidence(given.model, given.pool, given.libraries, given.cases)


def fit_confidence(model: Path, pool: Path, libraries: Sequence[Path], file: Path = CASES) -> None:
    library = read_library(libraries, print).ions
    ions = divide_with_whole_series(library)[1]
    ions.sort(key=lambda ion: ion.adduct.mz(ion.structure.mass))  # so that the databases' caches serve
    scorers, databases = (
        HeldOutScorers(model, library),
        (Database.open(EMBEDDED), AnonymousPool(Database.open(pool))),
    )
    cases = read_cases(file) if file.exists() else []
    file.parent.mkdir(exist_ok=True)

    def examine(batch: Sequence[LibraryIon]) -> list[Case]:
        return [Examiner(scorers.of(ion), *databases)(ion) for ion in batch]

    with file.open("ab") as stream:
        for found in ordered_map(examine, batched(ions[len(cases) :], _BATCH)):
            cases += found
            stream.write(b"".join(map(pickle.dumps, found)))
            stream.flush()
            print(f"searched {len(cases):,} of {len(ions):,} spectra", flush=True)
    classifier = shipped_classifier()
    WEIGHTS.write_text(json.dumps(fit_belief(examples_of(cases, classifier), classifier)) + "\n")


def read_cases(file: Path) -> list[Case]:
    cases = []
    with file.open("rb") as stream:
        while stream.peek(1):
            cases.append(pickle.load(stream))
    return cases


if __name__ == "__main__":
    main()
