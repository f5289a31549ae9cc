"""The method of `identify`: rank structures from databases or from lists."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from ms2rank.base.errors import InputError
from ms2rank.base.types import PathLike
from ms2rank.compounds.formats.reading import read_candidate_lists
from ms2rank.compounds.formats.record import StructureRecord
from ms2rank.compounds.knowledge import header_key
from ms2rank.compounds.opening import Databases, searchable
from ms2rank.compounds.organisms import organisms_of, warn_of_unknown_organisms
from ms2rank.compounds.source import with_part
from ms2rank.features.table import FeatureTable
from ms2rank.libraries.standards import read_standards
from ms2rank.libraries.suspects import Suspects, open_suspects
from ms2rank.libraries.targets import TargetList
from ms2rank.output.rows import Layout, hit_layout
from ms2rank.run.method import Job, Work
from ms2rank.run.record import Input, described_databases, described_files, described_library, described_model
from ms2rank.scorers.library import LibraryScorer
from ms2rank.scorers.registry import ScorerOptions
from ms2rank.screening.screen import Lists, NamedList
from ms2rank.screening.sightings import Kind
from ms2rank.search.candidates import checked_formula
from ms2rank.search.prior import PriorOptions
from ms2rank.search.structures import Searcher
from ms2rank.spectra.spectrum import Query

_log = logging.getLogger("ms2rank")


@dataclass(frozen=True)
class CandidateOptions:
    """Where the candidates come from."""

    db: Databases = None
    lists: PathLike | Sequence[str] | None = None
    """A file of lists, or SMILES that serve every query."""
    formula: str | None = None
    transform: bool = True
    """Whether a search by mass also offers compounds that are one step from the database's."""
    standards: PathLike | None = None
    fitting_only: bool = False
    """Whether a file that names no query is searched by mass, as a database is."""

    def __post_init__(self) -> None:
        if self.lists is not None and self.db not in (None, [], ()):
            raise InputError("give either a database or candidate lists, not both")
        checked_formula(self.formula)


@dataclass(frozen=True)
class Identification:
    searcher: Searcher
    candidates: CandidateOptions
    scoring: ScorerOptions
    prior: PriorOptions
    jobs: int | None = None
    """The workers that build a plain structure file into a database."""
    standards: TargetList | None = None
    suspects: Suspects | None = None
    """`opened` fills in these two."""

    command: ClassVar[str] = "identify"

    def layout(self, has_fdr: bool) -> Layout:
        return hit_layout(self.searcher, has_fdr, self.candidates.standards is not None)

    def settings(self) -> dict[str, Any]:
        return {
            "scorer": self.searcher.scorer.name,
            **self.searcher.options.keywords(),
            "formula": self.candidates.formula,
            "transform": bool(self.candidates.transform),
            **self.prior.keywords(),
            "gan_round": self.scoring.gan_round,
            "refine": self.scoring.refine,
        }

    def inputs(self) -> list[Input]:
        lists = self.candidates.lists
        return [
            *(described_databases(self.candidates.db) if lists is None else ()),
            *described_files("candidates", [lists] if isinstance(lists, str | os.PathLike) else []),
            *described_library(self.scoring.library),
            *described_files("suspects", [self.prior.suspects]),
            *described_files("standards", [self.candidates.standards]),
            *described_model(self.scoring.model),
        ]

    def opened(self, stack: ExitStack) -> "Identification":
        """With the user's lists, which are read first so that a fault in them costs no wait."""
        standards, suspects = self.candidates.standards, self.prior.suspects
        return replace(
            self,
            standards=None if standards is None else read_standards(Path(standards)),
            suspects=stack.enter_context(open_suspects(Path(suspects), self.jobs)) if suspects else None,
        )

    def lists(self, feature_table: PathLike | None) -> Lists:
        named, scorer = {}, self.searcher.scorer
        if self.standards:
            named[Kind.STANDARD] = NamedList(str(self.candidates.standards), self.standards)
        if self.suspects:
            named[Kind.SUSPECT] = NamedList(str(self.prior.suspects), self.suspects.targets)
        table = FeatureTable.open(Path(feature_table)) if named and feature_table else None
        return Lists(named, self.searcher.options, scorer.library, isinstance(scorer, LibraryScorer), table)

    @contextmanager
    def start(self, study: Iterable[Query]) -> Iterator[tuple[Work, Iterable[Job]]]:
        lists, work = self.candidates.lists, self.searcher
        with ExitStack() as stack:
            if self.suspects:
                work = replace(work, prior=replace(work.prior, suspects=self.suspects.keys))
            if lists is None:
                database = stack.enter_context(
                    searchable(self.candidates.db, work.scorer.encoders, self.jobs)
                )
                self._check_column(database.headers)
                for part in filter(None, [self.suspects and self.suspects.structures, self.standards]):
                    database = with_part(database, part)
                warn_of_unknown_organisms(self.prior.organisms, organisms_of(database), self.candidates.db)
                work = replace(work, database=database, beside_lists=bool(self.standards or self.suspects))
                yield work, ((query, ()) for query in study)
            elif isinstance(lists, str | os.PathLike):
                by_query = read_candidate_lists(Path(lists))
                self._check_column(
                    name for own in by_query.values() for each in own for name, _ in each.known.columns
                )
                known = (each.known for own in by_query.values() for each in own)
                warn_of_unknown_organisms(self.prior.organisms, known, lists)
                if "" in by_query and self.candidates.fitting_only:
                    work = replace(work, fitting_only=True)
                yield work, with_lists(study, by_query, str(lists))
            else:
                self._check_column(())
                warn_of_unknown_organisms(self.prior.organisms, (), "list")
                listed = [StructureRecord(text, id=text) for text in lists]
                yield work, ((query, listed) for query in study)

    def _check_column(self, headers: Iterable[str]) -> None:
        if (wanted := self.prior.column) and header_key(wanted) not in map(
            header_key, known := sorted(set(headers))
        ):
            raise InputError(
                f"the candidates have no column of numbers named {wanted!r} for the prior; "
                f"they have: {', '.join(known) or 'none'}"
            )


def with_lists(
    queries: Iterable[Query], lists: Mapping[str, Sequence[StructureRecord]], source: str
) -> Iterator[Job]:
    """Each query with its own candidates. The list named "" serves every query."""
    unused = set(lists) - {""}
    for query in queries:
        name = query.id if query.id in lists else f"{query.id}.0"  # as pandas writes a column with gaps
        unused.discard(name)
        yield query, lists.get(name) or lists.get("", ())
    if unused:
        _log.warning("%s: %d list(s) belong to no query, such as %r", source, len(unused), min(unused))
