"""Fit how common each chain of a lipid is, and what its fragments say."""

import argparse
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import Adduct
from ms2rank.chem.structure import Structure, standardise
from ms2rank.compounds.formats.reading import read_records
from ms2rank.compounds.generated.lipid_names import lipid_of
from ms2rank.compounds.generated.lipid_sums import LipidSum, Radyl, radyls, radyls_of
from ms2rank.search.chains import SEEN_AGAIN, WEIGHTS, ChainModel, clue_names, clues_of, traits_of
from ms2rank.search.options import SearchOptions
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.library import LibraryIon, read_library
from ms2rank.training.listwise import Choice, fit_choices

_RIVALS = 40  # the best by a rough model; a triglyceride has thousands of combinations
_ROUGH = {"seen": 5.0, SEEN_AGAIN: 2.0}
_PRIOR_PENALTY, _EVIDENCE_PENALTY = 2.0, 0.1
_LARGEST_CLASS = 100  # More lipids count as this many, or triglycerides would set the prior of all classes.


class Example(NamedTuple):
    composition: LipidSum
    chains: tuple[int, ...]
    """As sorted positions in `radyls()`."""
    clues: Floats


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libraries", type=Path, nargs="+", help="only their lipids are used")
    parser.add_argument("--seen", type=Path, help="the structures of further lipids that a study has found")
    given = parser.parse_args()
    fit_chain_weights(read_library(given.libraries, print).ions, given.seen)


def fit_chain_weights(ions: Sequence[LibraryIon], found_in_study: Path | None) -> None:
    seen = [standardise(each.text) for each in read_records(found_in_study)] if found_in_study else []
    prior = fit_prior([*(ion.structure for ion in ions), *seen])
    examples = examples_of((ion.structure, ion.adduct, ion.spectra[len(ion.spectra) // 2]) for ion in ions)
    WEIGHTS.write_text(json.dumps(prior | fit_evidence(list(examples), prior), indent=1) + "\n")


def fit_prior(structures: Iterable[Structure]) -> dict[str, float]:
    """By which of the plausible chains the lipids have. It must decide alone where there are no fragments."""
    lipids = [lipid for structure in dict.fromkeys(structures) if (lipid := lipid_of(structure))]
    sizes, counts = Counter(each.lipid_class for each in lipids), defaultdict[Radyl, float](float)
    for lipid in lipids:
        for radyl in radyls_of(lipid):
            counts[radyl] += min(_LARGEST_CLASS / sizes[lipid.lipid_class], 1)
    traits = {each: traits_of(each) for each in radyls()}
    choices = [
        Choice([traits[true], *(traits[r] for r in traits if r.linkage == true.linkage and r != true)], count)
        for true, count in counts.items()
        if true in traits
    ]
    return {name: weight for name, weight in fit_choices(choices, _PRIOR_PENALTY).items() if weight}


def examples_of(spectra: Iterable[tuple[Structure, Adduct, Spectrum]]) -> Iterator[Example]:
    """Those of lipids with several chains, all of them plausible."""
    for structure, adduct, spectrum in spectra:
        if (
            (lipid := lipid_of(structure))
            and len(own := radyls_of(lipid)) > 1
            and set(own) <= radyls().keys()
        ):
            composition = LipidSum.of(lipid.lipid_class, own)
            clues = clues_of(SearchOptions().analysis(spectrum), composition, adduct).astype(np.float32)
            yield Example(composition, tuple(sorted(radyls()[each] for each in own)), clues)


def fit_evidence(examples: Sequence[Example], prior: Mapping[str, float]) -> dict[str, float]:
    model, choices = ChainModel({**prior, **_ROUGH}), []
    for composition, chains, clues in examples:
        rivals = model.combinations(composition, clues)
        rivals = rivals[(rivals != chains).any(axis=1)]
        common, evidence, _ = model.odds(rivals, clues)
        options = np.vstack([chains, rivals[np.argsort(-common - evidence, kind="stable")[:_RIVALS]]])
        features = [_evidence_features(each, clues) for each in options.tolist()]
        choices.append(Choice(features, offsets=model.odds(options, clues).prior.tolist()))
    return fit_choices(choices, _EVIDENCE_PENALTY)


def _evidence_features(chains: Sequence[int], clues: Floats) -> dict[str, float]:
    once = clues[sorted(set(chains))].sum(axis=0)
    features = dict(zip(clue_names(), once.tolist(), strict=True))
    return features | {SEEN_AGAIN: float(clues[list(chains), -1].sum() - once[-1])}


if __name__ == "__main__":
    main()
