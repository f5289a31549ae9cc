"""Search held-out spectra in databases and lists whose answer is well known, little known, or absent."""

import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ms2rank.compounds.compound import Compound
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.knowledge import NOTHING_KNOWN
from ms2rank.compounds.source import Source, merged
from ms2rank.ions.ion_evidence import common_ions
from ms2rank.scorers.protocol import Scorer
from ms2rank.search.belief.chances import WELL_KNOWN_NATS, AnswerKind, Setting
from ms2rank.search.belief.lineup import Lineup
from ms2rank.search.belief.unaided import formula_odds
from ms2rank.search.ions import weigh_ions
from ms2rank.search.options import SearchOptions
from ms2rank.search.prior import Prior, renown
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Spectrum
from ms2rank.training.fused.queries import queries_of
from ms2rank.training.library import LibraryIon

EMBEDDED, LARGE = "embedded", "embedded and pool"
SMALL, PLAIN_EMBEDDED, PLAIN_LARGE = "small", "embedded, no prior", "embedded and pool, no prior"
UNTRANSFORMED, PRIOR_NONE = "embedded, `--no-transform`", "embedded, `--prior none`"
FEW_ISOMERS, ALL_ISOMERS, WINDOW = "list of ten isomers", "list of all isomers", "list by mass"

_SMALL_SHARE = 0.1  # of the embedded database, as a laboratory's own may be
_MOST_LISTED, _WINDOW_DA = 48, 0.02
_NEARBY_DA = 1.5  # holds some little-known compounds at any mass


class Outcome(NamedTuple):
    source: str
    kind: AnswerKind
    setting: Setting
    lineup: Lineup | None
    is_offered: bool
    """Whether the answer is among the candidates, be it beyond the lineup."""


class Case(NamedTuple):
    """One spectrum, and how each of its searches came out."""

    ion: LibraryIon
    spectrum: Spectrum
    native_kind: AnswerKind
    """In the embedded database as it is."""
    formula_odds: Mapping[str, float]
    outcomes: Sequence[Outcome]


@dataclass(frozen=True, eq=False)
class _Changed(Source):
    """A database in which the answer is replaced or left out."""

    parts: Sequence[Source]
    key: str
    answer: Compound | None
    share: float = 1.0

    def between(self, low_mass: float, high_mass: float, tags: Collection[str] = ()) -> list[Compound]:
        others = [
            each
            for each in _between(tuple(self.parts), low_mass, high_mass, tuple(tags))  # type: ignore[arg-type]
            if each.structure.inchikey[:14] != self.key
            if self.share == 1 or zlib.crc32(each.structure.smiles.encode()) < self.share * (1 << 32)
        ]
        is_within = self.answer and low_mass <= self.answer.structure.mass <= high_mass
        return [*others, self.answer] if self.answer and is_within else others


@lru_cache(maxsize=512)  # the searches of one spectrum ask for the same masses
def _between(parts: Sequence[Source], low: float, high: float, tags: Collection[str]) -> list[Compound]:
    return merged(part.between(low, high, tags) for part in parts)


@dataclass(frozen=True)
class Examiner:
    scorer: Scorer
    embedded: Source
    pool: Source

    def __call__(self, ion: LibraryIon) -> Case:
        random = np.random.default_rng(zlib.crc32(f"{ion.structure.smiles} {ion.adduct}".encode()))
        spectra = [spectrum for spectrum, _ in queries_of(ion)]
        spectrum = replace(spectra[random.integers(len(spectra))], adduct=ion.adduct)
        if ion.adduct in common_ions() and random.random() < 0.5:
            spectrum = replace(spectrum, adduct=None, polarity=ion.adduct.polarity)
        mass, key = ion.structure.mass, ion.structure.inchikey[:14]
        isobars = self.embedded.between(mass - 1e-3, mass + 1e-3)
        listed = next((each for each in isobars if each.structure.inchikey[:14] == key), None)
        is_well_known = listed is not None and renown(listed) >= WELL_KNOWN_NATS
        native = (
            AnswerKind.WELL_KNOWN
            if is_well_known
            else AnswerKind.LITTLE_KNOWN
            if listed
            else AnswerKind.ABSENT
        )

        analysis, ions = SearchOptions().analysis(spectrum), weigh_ions(spectrum, (), {})
        outcomes = []
        for source, kind, searcher, records in self._searches(ion, listed, native, random):
            ranking = searcher.rank(analysis, ions, records, [])
            is_offered = ranking is not None and any(
                c.structure.inchikey[:14] == key for c in ranking.candidates
            )
            setting = searcher.setting(ions)
            outcomes.append(
                Outcome(source, kind, setting, ranking and Lineup.of(ranking, spectrum), is_offered)
            )
        odds = formula_odds(analysis, ions, SearchOptions())
        return Case(replace(ion, spectra=[]), spectrum, native, odds, outcomes)

    def _searches(
        self, ion: LibraryIon, listed: Compound | None, native: AnswerKind, random: np.random.Generator
    ) -> Iterator[tuple[str, AnswerKind, Searcher, list[StructureRecord]]]:
        for source in (EMBEDDED, LARGE, str(random.choice([SMALL, PLAIN_EMBEDDED, PLAIN_LARGE]))):
            yield from self._in_database(ion, listed, native, source, random)

        source = str(random.choice([FEW_ISOMERS, ALL_ISOMERS, WINDOW]))
        rivals = [
            StructureRecord(each.structure.smiles, id=each.id) for each in self._rivals(ion, source, random)
        ]
        true = StructureRecord(ion.structure.smiles, id="answer")
        for kind, records in ((AnswerKind.LITTLE_KNOWN, [*rivals, true]), (AnswerKind.ABSENT, rivals)):
            yield source, kind, Searcher(SearchOptions(), self.scorer), records
        yield from self._in_database(
            ion, listed, native, str(random.choice([UNTRANSFORMED, PRIOR_NONE])), random
        )

    def _in_database(
        self,
        ion: LibraryIon,
        listed: Compound | None,
        native: AnswerKind,
        source: str,
        random: np.random.Generator,
    ) -> Iterator[tuple[str, AnswerKind, Searcher, list[StructureRecord]]]:
        parts = (self.embedded, self.pool) if source in (LARGE, PLAIN_LARGE) else (self.embedded,)
        has_prior, transforms = (
            source in (EMBEDDED, LARGE, UNTRANSFORMED),
            source not in (UNTRANSFORMED, PRIOR_NONE),
        )
        answers = {
            AnswerKind.LITTLE_KNOWN: listed or Compound(ion.structure, "answer"),
            AnswerKind.ABSENT: None,
        }
        if has_prior and native is AnswerKind.WELL_KNOWN:
            answers[AnswerKind.WELL_KNOWN] = listed
        if native is AnswerKind.WELL_KNOWN or (
            native is AnswerKind.ABSENT and source in (EMBEDDED, UNTRANSFORMED)
        ):
            answers[AnswerKind.LITTLE_KNOWN] = self._little_known(ion, source, random)
        for kind, answer in answers.items():
            database = _Changed(
                parts, ion.structure.inchikey[:14], answer, _SMALL_SHARE if source == SMALL else 1
            )
            yield (
                source,
                kind,
                Searcher(SearchOptions(), self.scorer, database, None, Prior(has_prior), transforms),
                [],
            )

    def _little_known(self, ion: LibraryIon, source: str, random: np.random.Generator) -> Compound:
        """With what is known of some little-known compound, so that its own prior does not give it away."""
        nearby = self.embedded.between(ion.structure.mass - _NEARBY_DA, ion.structure.mass + _NEARBY_DA)
        donors = (nearby[at] for at in random.permutation(len(nearby)))
        known = next((each.known for each in donors if renown(each) < WELL_KNOWN_NATS), NOTHING_KNOWN)
        is_of_pool = source == LARGE and random.random() < 0.75
        return Compound(ion.structure, "answer", known=NOTHING_KNOWN if is_of_pool else known)

    def _rivals(self, ion: LibraryIon, source: str, random: np.random.Generator) -> list[Compound]:
        structure, width = ion.structure, _WINDOW_DA if source == WINDOW else 1e-5
        database = self.embedded if source == WINDOW else self.pool
        rivals = [
            each
            for each in database.between(structure.mass - width, structure.mass + width)
            if each.structure.inchikey[:14] != structure.inchikey[:14]
        ]
        most = {FEW_ISOMERS: 10, ALL_ISOMERS: 5 * _MOST_LISTED, WINDOW: random.integers(_MOST_LISTED)}[source]
        return [rivals[at] for at in random.permutation(len(rivals))[:most]]
