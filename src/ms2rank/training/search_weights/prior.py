"""Fit the prior: how much likelier a well-known compound is, and how far that counts.

The prior and the ion are weighed against the scorer on searches of spectra that it has not learned.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ms2rank.chem.adducts import Adduct, default_adducts
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import Structure
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.source import Source
from ms2rank.ions.ion_evidence import AdductKind, common_ions, ion_evidence, kind_of
from ms2rank.search.ions import acidic_site_of, groups_of, weigh_ions
from ms2rank.search.lookup import by_formula
from ms2rank.search.prior import renown, signs_of_renown
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.library import LibraryIon
from ms2rank.training.listwise import Choice, fit_choices
from ms2rank.training.search_weights.adducts import DIMERS, as_dimer

_RENOWN_PENALTY, _SITE_PENALTY = 8.0, 0.5
# A weight for one of these would learn the library's taste in compounds, and hold it against a user's sample.
_ONE_KIND_OF_COMPOUND = (
    "in COCONUT",
    "in LOTUS",
    "in LIPID MAPS",
    "in MIBiG",
    "in Wikidata",
    "in generated",
    "in ChEBI food",
)

_OF_A_PLAIN_ION, _OF_ANOTHER_ION, _FEWEST_UNSEEN = 300, 70, 30  # queries
_PRECURSOR_NOISE_PPM = 2.0  # a library's precursors are often computed
_JOINT_PENALTY = 4.0


def fit_renown(measured: Sequence[Structure], database: Source) -> dict[str, float]:
    """By which of a formula's isomers a library has measured. No spectrum is involved.

    A compound that the database lacks counts as one of which nothing is known.
    """
    choices = []
    for structure in measured:
        true, isomers = _among_isomers(structure, database)
        # Most rivals have the same signs, which are none, so each set of signs is listed once with its count.
        rivals = Counter(tuple(_signs(each).items()) for each in isomers)
        options = [_signs(true), *map(dict, rivals)]
        choices.append(Choice(options, offsets=[0.0, *map(math.log, rivals.values())]))
    return fit_choices(choices, _RENOWN_PENALTY)


def fit_deprotonation(measured: Sequence[Structure], database: Source) -> dict[str, float]:
    """The log odds of each acidic site, by which of a formula's isomers a library has as [M-H]-.

    Having no site gets no weight, since the few such records are mislabelled.
    """
    choices = [
        Choice([{acidic_site_of(c.structure): 1.0, "renown": renown(c)} for c in (true, *isomers)])
        for true, isomers in (_among_isomers(structure, database) for structure in measured)
    ]
    weights = fit_choices(choices, _SITE_PENALTY)
    return {site: round(weights[site] - weights["good"], 3) for site in ("good", "weak", "faint")}


def _among_isomers(structure: Structure, database: Source) -> tuple[Compound, list[Compound]]:
    """The compound, and its other isomers."""
    isomers, key = by_formula(database, Formula.parse(structure.formula), ()), structure.inchikey[:14]
    true = next((each for each in isomers if each.structure.inchikey[:14] == key), Compound(structure, ""))
    return true, [each for each in isomers if each is not true]


def _signs(compound: Compound) -> dict[str, float]:
    return {
        name: n for name, n in signs_of_renown(compound).items() if not name.startswith(_ONE_KIND_OF_COMPOUND)
    }


class KnownQuery(NamedTuple):
    ion: LibraryIon
    spectrum: Spectrum
    """It states its true adduct."""


class ShortlistedHit(NamedTuple):
    compound: Compound
    adduct: Adduct
    score: float
    """The scorer's own, with no ion and no prior."""
    ion_evidence: float
    prior: float
    is_true: bool


def questions(
    unseen: Sequence[LibraryIon], seen: Sequence[LibraryIon], random: np.random.Generator
) -> list[KnownQuery]:
    """One spectrum of each of some ions. Only a rare adduct is filled up with ions that were trained on."""
    by_adduct: defaultdict[Adduct, list[LibraryIon]] = defaultdict(list)
    for ions, most in ((unseen, _OF_ANOTHER_ION), (seen, _FEWEST_UNSEEN)):
        for ion in (ions[at] for at in random.permutation(len(ions))):
            room = _OF_A_PLAIN_ION if ions is unseen and ion.adduct in default_adducts(0) else most
            if ion.adduct in common_ions() and len(by_adduct[ion.adduct]) < room:
                by_adduct[ion.adduct].append(ion)
    asked = [
        KnownQuery(ion, ion.spectra[random.integers(len(ion.spectra))])
        for own in by_adduct.values()
        for ion in own
    ]
    asked = [KnownQuery(ion, replace(spectrum, adduct=ion.adduct)) for ion, spectrum in asked]
    monomers = [each for each in asked if each.ion.adduct in DIMERS][::10]
    asked += [KnownQuery(ion, as_dimer(spectrum, ion, random)) for ion, spectrum in monomers]
    return [KnownQuery(ion, _as_measured(ion, spectrum, random)) for ion, spectrum in asked]


def _as_measured(ion: LibraryIon, spectrum: Spectrum, random: np.random.Generator) -> Spectrum:
    assert spectrum.adduct
    mz = spectrum.adduct.mz(ion.structure.mass) * (1 + random.normal(0, _PRECURSOR_NOISE_PPM * 1e-6))
    return replace(spectrum, precursor_mz=mz, precursor_rounding=0.0)


def hits_of(searcher: Searcher, asked: KnownQuery) -> Iterator[ShortlistedHit]:
    """With the adduct hidden."""
    spectrum = replace(asked.spectrum, adduct=None)
    analysis, ions = searcher.options.analysis(spectrum), weigh_ions(spectrum, (), {})
    if (ranking := searcher.rank(analysis, ions, (), [])) is None:
        return
    evidence = ion_evidence(spectrum, {each.adduct for each in ranking.found})
    in_full = ranking.scores.in_full
    for (compound, adduct, _), at, prior in zip(ranking.found, ranking.position, ranking.prior, strict=True):
        if in_full is None or in_full[at]:
            is_true = compound.structure.inchikey[:14] == asked.ion.structure.inchikey[:14]
            yield ShortlistedHit(
                compound, adduct, float(ranking.scores.values[at]), evidence[adduct], float(prior), is_true
            )


Search = tuple[Adduct, Sequence[ShortlistedHit]]
"""The true adduct, and the hits."""


def fit_joint_weights(searches: Sequence[Search]) -> dict[str, float]:
    """Of `score`, `prior`, and each pair of a kind of ion and a group of atoms, named like `metal/acid`."""
    counts = Counter(adduct for adduct, _ in searches)
    choices = []
    for adduct, hits in searches:
        if any(hit.is_true for hit in hits):
            ordered = sorted(hits, key=lambda hit: not hit.is_true)
            # Each ion counts as often as studies have it, and not as often as the library does.
            weight = common_ions()[adduct] * len(searches) / 2 / counts[adduct]
            odds = [math.log(common_ions()[hit.adduct]) + hit.ion_evidence for hit in ordered]
            choices.append(Choice(list(map(_features, ordered)), weight, odds))
    return fit_choices(choices, _JOINT_PENALTY)


def _features(hit: ShortlistedHit) -> dict[str, float]:
    kind = kind_of(hit.adduct)
    groups = () if kind is AdductKind.PLAIN else groups_of(hit.compound.structure)
    return {"score": hit.score, "prior": hit.prior, **{f"{kind}/{group}": 1.0 for group in groups}}
