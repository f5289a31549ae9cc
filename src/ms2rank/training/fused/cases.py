"""Held-out spectra, each with the evidence for its true structure and for its rivals."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.structure import Structure
from ms2rank.chem.tolerance import PRECURSOR_TOLERANCE
from ms2rank.libraries.references import Reference
from ms2rank.libraries.search import ReferenceLibrary
from ms2rank.parallel.mapping import ordered_map
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.fused.evidence import Evidence, Features, context_of, library_features
from ms2rank.scorers.library import LibraryScorer
from ms2rank.scorers.protocol import Candidate
from ms2rank.search.options import SearchOptions
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.fused.queries import queries_of
from ms2rank.training.library import LibraryIon
from ms2rank.training.loop import Trainer
from ms2rank.training.pool import NEIGHBOUR_DA, Pool
from ms2rank.training.sampling import validation_views
from ms2rank.training.scans import second_compounds
from ms2rank.training.workspace import Item

TRUE, TWIN, DRAWN, NEIGHBOUR, LOOKALIKE, OTHER_ION = range(6)
"""A rival is a held-out isomer from the library, a random isomer from the pool, of another formula, an isomer
that the screen likes, or a structure that has the same m/z as another adduct."""

ION = "ion"
"""The part of the features that only say which adduct a candidate is. No scorer keeps their weights."""

LOOKALIKES = 16

_MOST = {TWIN: 6, DRAWN: 10, NEIGHBOUR: 6, OTHER_ION: 8}
_COMMON_IONS = [
    *map(parse_adduct, ("[M+H]+", "[M+Na]+", "[M+NH4]+", "[M+K]+", "[M+H-H2O]+", "[2M+H]+")),
    *map(parse_adduct, ("[M-H]-", "[M+HCOO]-", "[M+CH3COO]-", "[M+Cl]-", "[M-H-H2O]-", "[2M-H]-")),
]
_OF_EACH_ION = 2


@dataclass(frozen=True)
class FusionCase:
    ion: LibraryIon
    roles: Floats
    """Of the candidates, the true one first."""
    features: Features
    context: Floats
    isomers: int
    """How many were screened."""
    screened_rank: int
    """The true structure's rank among them, by the fingerprint's score."""


def make_cases(
    trainer: Trainer,
    name: str,
    evidence: Evidence,
    ions: Sequence[LibraryIon],
    library: Sequence[LibraryIon],
    pool: Pool,
) -> list[FusionCase]:
    """The evidence is kept among the checkpoints under `name`."""
    rivals = _Rivals(library, ions, pool)
    references = [
        Reference("", ion.structure, ion.adduct, view) for ion in library for view in validation_views(ion)
    ]

    def compute() -> list[Item]:
        work = partial(_of_ion, evidence, LibraryScorer(ReferenceLibrary(references)))
        items: list[Item] = []
        seconds = second_compounds([ion.spectra[0] for ion in ions], trainer.generator("second compounds"))
        tasks = (_Task(number, ion, rivals.of(ion), seconds[number]) for number, ion in enumerate(ions))
        for done, own in enumerate(ordered_map(work, tasks, worth_it=200), 1):
            items += own
            if done % 200 == 0:
                trainer.progress(f"evidence: {done:,} of {len(ions):,} held-out ions")
        return items

    cases, kept = [], trainer.workspace.remembered_items(name, compute)
    for (number, isomers, rank), roles, names, table, context in kept:
        features = dict(zip(names.tolist(), table.T.astype(float), strict=True))
        cases.append(FusionCase(ions[number], roles, features, context, isomers, rank))
    return cases


class _Rivals:
    def __init__(self, library: Sequence[LibraryIon], held_out: Sequence[LibraryIon], pool: Pool) -> None:
        self._held_out = {ion.structure for ion in held_out}
        self._pool, self._twins = pool, Pool.of(ion.structure for ion in library)
        self._by_mass = sorted((own[0] for own in pool.by_formula.values()), key=lambda each: each.mass)
        self._masses = np.array([structure.mass for structure in self._by_mass])

    def of(self, ion: LibraryIon) -> list[tuple[Candidate, int]]:
        """Each candidate with its role."""
        true = ion.structure
        random = np.random.default_rng(zlib.crc32(true.smiles.encode()))
        near = self._near(true.mass, NEIGHBOUR_DA)
        near.sort(key=lambda each: abs(each.mass - true.mass) * random.random())
        isomers = self._pool.isomers(true)
        groups = {
            TRUE: [true],
            # A twin whose spectra the models have learned would be a harder rival than databases hold.
            TWIN: self._twins.isomers(true)[: _MOST[TWIN]],
            DRAWN: isomers[: _MOST[DRAWN]],
            NEIGHBOUR: [each for each in near if each.formula != true.formula][: _MOST[NEIGHBOUR]],
            LOOKALIKE: isomers,
        }
        roles: dict[str, tuple[Structure, int]] = {}
        for role, structures in groups.items():
            for structure in structures:
                roles.setdefault(structure.smiles, (structure, role))
        rivals = [
            (Candidate(s, ion.adduct), role)
            for s, role in roles.values()
            if role != TWIN or s in self._held_out
        ]
        return rivals + [(candidate, OTHER_ION) for candidate in self._other_ions(ion, random)]

    def _near(self, mass: float, width: float) -> list[Structure]:
        """One structure for each formula."""
        low, high = self._masses.searchsorted([mass - width, mass + width])
        return self._by_mass[low:high]

    def _other_ions(self, ion: LibraryIon, random: np.random.Generator) -> list[Candidate]:
        mz, found = ion.adduct.mz(ion.structure.mass), []
        for adduct in _COMMON_IONS:
            if adduct.polarity == ion.adduct.polarity and adduct != ion.adduct:
                near = self._near(adduct.neutral_mass(mz), PRECURSOR_TOLERANCE.at(mz) / adduct.molecules)
                listed = [s for each in near for s in self._pool.by_formula[each.formula][:_OF_EACH_ION]]
                possible = [s for s in listed if min((s.neutral_formula + adduct.change).values()) > 0]
                found += [
                    Candidate(possible[n], adduct) for n in random.permutation(len(possible))[:_OF_EACH_ION]
                ]
        return [found[n] for n in random.permutation(len(found))[: _MOST[OTHER_ION]]]


class _Task(NamedTuple):
    number: int
    ion: LibraryIon
    rivals: Sequence[tuple[Candidate, int]]
    second: Spectrum


def _of_ion(evidence: Evidence, library: LibraryScorer, task: _Task) -> list[Item]:
    number, ion, rivals, second = task
    candidates, roles = [candidate for candidate, _ in rivals], np.array([role for _, role in rivals])
    items: list[Item] = []
    for spectrum, unseen in queries_of(ion, second):
        analysis = SearchOptions().analysis(spectrum)
        features = evidence.screen(analysis, candidates)
        screen = features["fingerprint.score"]
        liked = np.argsort(-screen, kind="stable")
        liked = liked[roles[liked] == LOOKALIKE][:LOOKALIKES]
        kept = np.concatenate([np.flatnonzero(roles != LOOKALIKE), liked])
        listed = [candidates[index] for index in kept]
        features = {name: column[kept] for name, column in features.items()}
        features |= evidence.detail(analysis, listed)
        features |= _library_evidence(library, analysis, listed, unseen)
        features |= {f"{ION}.{a}": np.array([c.adduct == a for c in listed], float) for a in _COMMON_IONS}

        is_isomer = ~np.isin(roles, (NEIGHBOUR, OTHER_ION))
        summary = np.array([number, is_isomer.sum(), 1 + (screen[is_isomer] > screen[0]).sum()])
        table = np.stack(list(features.values()), axis=1).astype(np.float32)
        items.append(
            (summary, roles[kept], np.array(list(features)), table, context_of(spectrum, ion.adduct))
        )
    return items


def _library_evidence(
    library: LibraryScorer, analysis: Analysis, listed: Sequence[Candidate], unseen: Sequence[Spectrum]
) -> Features:
    """The true compound's references are only its `unseen` spectra, never the query's own."""
    true, adduct, _ = listed[0]
    own = ReferenceLibrary([Reference("", true, adduct, each) for each in unseen])
    matches = [
        analysis.against(library.library if index else own).best_match(c.structure)
        for index, c in enumerate(listed)
    ]
    identity = np.array([match.similarity if match else 0.0 for match in matches])
    return library_features(identity, library.analogue_scores(analysis, listed, without=true))
