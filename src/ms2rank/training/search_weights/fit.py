"""Fit the weights of the adducts and of the prior, and write them into the package's data.

Run it again after the default scorer or the embedded database has changed, and then fit the confidence.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ms2rank.chem.adducts import DEPROTONATED, default_adducts
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.database import EMBEDDED, Database
from ms2rank.compounds.source import Combined
from ms2rank.ions import ion_evidence
from ms2rank.ions.ion_evidence import AdductKind
from ms2rank.search import prior
from ms2rank.search.options import SearchOptions
from ms2rank.search.structures import Searcher
from ms2rank.training.fused.holdout import divide_with_whole_series
from ms2rank.training.held_out_search import AnonymousPool, HeldOutScorers, held_out_arguments
from ms2rank.training.library import LibraryIon, read_library
from ms2rank.training.sampling import series_of
from ms2rank.training.search_weights.adducts import fit_spectrum_weights
from ms2rank.training.search_weights.prior import (
    fit_deprotonation,
    fit_joint_weights,
    fit_renown,
    hits_of,
    questions,
)

_RENOWN_COMPOUNDS = 4000


def main() -> None:
    parser = held_out_arguments(__doc__)
    given = parser.parse_args()
    fit_search_weights(given.model, given.pool, given.libraries)


def fit_search_weights(model: Path, pool: Path, libraries: Sequence[Path]) -> None:
    library = read_library(libraries, print).ions
    learned, unseen = divide_with_whole_series(library)
    database = Combined([Database.open(EMBEDDED), AnonymousPool(Database.open(pool))])

    # The searches start from these two, with every weight that they are to fit left neutral.
    anions = sorted((ion.structure for ion in library if ion.adduct == DEPROTONATED), key=lambda s: s.mass)
    of_ions = {
        "spectrum": fit_spectrum_weights(learned + unseen, np.random.default_rng(0)),
        "deprotonation": {"site": fit_deprotonation(anions, Database.open(EMBEDDED))},
    }
    neutral: dict[str, Any] = {str(kind): {} for kind in AdductKind if kind is not AdductKind.PLAIN}
    _write(ion_evidence.WEIGHTS, {**of_ions, "candidate": neutral})
    random = np.random.default_rng(0)
    seen = [ion for ion in learned if ion.adduct not in default_adducts(0)]
    asked = questions(unseen, seen, random)
    series = series_of(ion.structure for ion in learned)  # made to order, so they say nothing of renown
    measured = list(dict.fromkeys(ion.structure for ion in learned if ion.structure not in series))
    sample = [measured[at] for at in random.permutation(len(measured))[:_RENOWN_COMPOUNDS]]
    signs = fit_renown(sorted(sample, key=lambda each: each.mass), database)
    _write(prior.WEIGHTS, {"weight": 1.0, "signs": signs})

    scorers = HeldOutScorers(model, library)

    def searcher(ion: LibraryIon) -> Searcher:
        return Searcher(SearchOptions(), scorers.of(ion), database, prior=prior.Prior(uses_renown=True))

    searches = [
        (each.spectrum.adduct or each.ion.adduct, list(hits_of(searcher(each.ion), each)))
        for each in sorted(asked, key=lambda each: each.spectrum.precursor_mz)
        if any(
            c.structure.inchikey[:14] == each.ion.structure.inchikey[:14] for c in _near(database, each.ion)
        )
    ]
    write_joint_weights(fit_joint_weights(searches), of_ions, signs)


def write_joint_weights(joint: dict[str, float], of_ions: dict[str, Any], signs: dict[str, float]) -> None:
    """The scorer keeps its weight of 1, although the fit gives it less. That keeps the prior cautious."""
    print(f"fitted weights: the scorer {joint['score']}, the prior {joint['prior']}")
    of_candidates = {
        str(kind): {
            name.partition("/")[2]: value for name, value in joint.items() if name.startswith(f"{kind}/")
        }
        for kind in AdductKind
        if kind is not AdductKind.PLAIN
    }
    _write(ion_evidence.WEIGHTS, {**of_ions, "candidate": of_candidates})
    _write(prior.WEIGHTS, {"weight": min(joint["prior"], 1.0), "signs": signs})


def _near(database: Combined, ion: LibraryIon) -> list[Compound]:
    return database.between(ion.structure.mass - 1e-3, ion.structure.mass + 1e-3)


def _write(path: Path, weights: Any) -> None:
    path.write_text(json.dumps(weights, indent=1) + "\n")


if __name__ == "__main__":
    main()
