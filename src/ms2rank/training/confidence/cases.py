"""The searches that the confidence is fitted on, each with its answer and its weight.

Real studies are searched as they are. Spectra of standards that the scorer has not learned add compounds
that are little known or absent, and other kinds of database. Decoys add what has no answer at all.
"""

import csv
import zlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ms2rank.base.spool import Spool
from ms2rank.chem.structure import Structure, standardise
from ms2rank.compounds.compound import Compound
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.generated.lipid_names import measurable_name
from ms2rank.compounds.source import Source, merged
from ms2rank.ions.feature import Feature
from ms2rank.ions.ion_evidence import common_ions
from ms2rank.ions.options import PrepareOptions
from ms2rank.ions.preparing import prepare
from ms2rank.scorers.protocol import Scorer
from ms2rank.search.options import SearchOptions
from ms2rank.search.prior import Prior
from ms2rank.search.result import QueryResult
from ms2rank.search.structures import Searcher
from ms2rank.spectra.inputs import queries_of
from ms2rank.spectra.options import ReadOptions
from ms2rank.spectra.spectrum import Query, Spectrum
from ms2rank.training import scans
from ms2rank.training.fused.queries import queries_of as measured_spectra
from ms2rank.training.library import LibraryIon

_HIDDEN_ADDUCT_SHARE = 0.6
_MOST_LISTED = (10, 10, 40, 200)
_POOL_COVERAGE = 0.75  # of the answers that the pool would lack, the share that is added to it


class Case(NamedTuple):
    result: QueryResult
    answer: Structure | None
    source: str
    """The study or the set of standards."""
    search: str
    """How the spectrum or the database was changed."""
    weight: float
    is_standard: bool
    """Whether the answer is certain. In a study it is only a match to a library."""
    is_real: bool = True
    """False for a spectrum of nothing."""


class Question(NamedTuple):
    feature: Feature
    answer: Structure | None
    source: str
    weight: float
    is_standard: bool
    other: Spectrum
    """A scan of a real study, to mix in or to swap with."""


def study_questions(folder: Path, decoys: int) -> Iterator[Question]:
    """The answered features of a folder with an MGF and `answers.tsv`, and some others as decoys."""
    answers, random = _answers(folder), np.random.default_rng(0)
    features = [
        each for each in _prepared(queries_of(next(folder.glob("*.mgf*")), ReadOptions())) if each.spectrum
    ]
    chosen = {features[at].id for at in random.permutation(len(features))[:decoys]}
    for feature in features:
        other = features[random.integers(len(features))].spectrum
        if other and (feature.id in answers or feature.id in chosen):
            yield Question(feature, answers.get(feature.id), folder.name, 1.0, False, other)


def standard_questions(
    ions: Sequence[LibraryIon], source: str, weight: float, others: Sequence[Spectrum]
) -> Iterator[Question]:
    """One spectrum of each ion, with a measured precursor and often with no stated adduct."""
    for ion in ions:
        random = np.random.default_rng(zlib.crc32(f"{ion.structure.smiles} {ion.adduct}".encode()))
        spectra = [spectrum for spectrum, _ in measured_spectra(ion)]
        is_hidden = ion.adduct in common_ions() and random.random() < _HIDDEN_ADDUCT_SHARE
        spectrum = replace(
            spectra[random.integers(len(spectra))],
            adduct=None if is_hidden else ion.adduct,
            polarity=ion.adduct.polarity,
        )
        feature = Feature.of(Query(source, f"{ion.structure.inchikey} {ion.adduct}", spectrum))
        yield Question(
            feature, ion.structure, source, weight, True, others[int(random.integers(len(others)))]
        )


def _answers(folder: Path) -> dict[str, Structure]:
    with (folder / "answers.tsv").open(encoding="utf-8", newline="") as text:
        return {row["query"]: standardise(row["smiles"]) for row in csv.DictReader(text, delimiter="\t")}


def _prepared(queries: Iterator[Query]) -> list[Feature]:
    with Spool[Query]() as spool:
        return list(
            prepare(
                spool.extend(queries), PrepareOptions(), lambda each: Spool[Feature]().extend(each)
            ).features
        )


@dataclass(frozen=True, eq=False)
class _Database(Source):
    """Several as one, from which an answer is removed or to which it is added."""

    parts: Sequence[Source]
    removed: Structure | None = None
    added: Structure | None = None

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        found = merged(part.between(low_mass, high_mass, tags) for part in self.parts)
        if self.added and low_mass <= self.added.mass <= high_mass:
            is_there = any(_is_same(each.structure, self.added) for each in found)
            return found if is_there else [*found, Compound(self.added, "answer")]
        return [each for each in found if not (self.removed and _is_same(each.structure, self.removed))]


def _is_same(one: Structure, other: Structure) -> bool:
    if one.inchikey[:14] == other.inchikey[:14]:
        return True
    name = one.formula == other.formula and measurable_name(other)
    return bool(name) and name == measurable_name(one)


class Examination:
    """The searches of one question. Each spectrum is searched as it is, and in one more way."""

    def __init__(self, scorer: Scorer, embedded: Source, pool: Source, question: Question) -> None:
        self._scorer, self._embedded, self._pool, self._question = scorer, embedded, pool, question
        self._random = np.random.default_rng(zlib.crc32(f"{question.source} {question.feature.id}".encode()))

    def cases(self) -> Iterator[Case]:
        feature, answer, _, _, is_standard, other = self._question
        spectrum = feature.spectrum
        assert spectrum
        embedded, draw = [self._embedded], self._random.random()
        if answer:
            yield from self._with_and_without("as measured", feature, embedded)
        if answer is None or draw < 0.05:
            is_noise = self._random.random() < 0.6
            made = (
                scans.noise(spectrum, self._random) if is_noise else scans.with_peaks(spectrum, other.peaks)
            )
            if is_noise or abs(other.precursor_mz - spectrum.precursor_mz) > 1:
                yield from self._decoy("noise" if is_noise else "swapped", made, is_real=False)
        elif draw < 0.1:
            yield from self._decoy("fragment", scans.in_source_fragment(spectrum, self._random), is_real=True)
        elif draw < 0.3:
            added = answer if self._random.random() < _POOL_COVERAGE else None
            yield from self._with_and_without("with the pool", feature, [*embedded, self._pool], added)
        elif draw < 0.4:
            yield from self._with_and_without("no prior", feature, embedded)
        elif draw < 0.55 and is_standard:
            rivals = self._rivals(answer)
            yield self._case("list", feature, None, [*rivals, StructureRecord(answer.smiles, id="answer")])
            yield self._case("list, removed", feature, None, rivals)
        elif draw > 0.65 and not spectrum.low_resolution:
            yield from self._with_and_without(
                "weak", _of(scans.weak_scan(spectrum, other, self._random)), embedded
            )

    def _with_and_without(
        self, name: str, feature: Feature, parts: Sequence[Source], added: Structure | None = None
    ) -> Iterator[Case]:
        yield (case := self._case(name, feature, _Database(parts, added=added)))
        if (answer := case.answer) and any(_is_same(hit.structure, answer) for hit in case.result.hits):
            case = self._case(f"{name}, removed", feature, _Database(parts, removed=answer))
            # It may come back as the product of a parent, which would flatter transformed compounds.
            hits = [hit for hit in case.result.hits if not _is_same(hit.structure, answer)]
            yield case._replace(result=replace(case.result, hits=hits))

    def _decoy(self, name: str, spectrum: Spectrum | None, is_real: bool) -> Iterator[Case]:
        if spectrum:
            yield self._case(name, _of(spectrum), self._embedded)._replace(answer=None, is_real=is_real)

    def _case(
        self, name: str, feature: Feature, database: Source | None, listed: Sequence[StructureRecord] = ()
    ) -> Case:
        has_prior = database is not None and not name.startswith("no prior")
        searcher = Searcher(SearchOptions(), self._scorer, database, None, Prior(has_prior), has_prior)
        _, answer, source, weight, is_standard, _ = self._question
        return Case(searcher(feature, listed), answer, source, name, weight, is_standard)

    def _rivals(self, answer: Structure) -> list[StructureRecord]:
        """Isomers from the pool, or all of the embedded database that has about its mass."""
        source, width = (self._pool, 1e-5) if self._random.random() < 0.7 else (self._embedded, 0.02)
        near = source.between(answer.mass - width, answer.mass + width)
        rivals = [each.structure for each in near if each.structure.inchikey[:14] != answer.inchikey[:14]]
        chosen = self._random.permutation(len(rivals))[: self._random.choice(_MOST_LISTED)]
        return [StructureRecord(rivals[at].smiles, id=str(at)) for at in chosen]


def _of(spectrum: Spectrum) -> Feature:
    return Feature.of(Query("", "", spectrum))
