"""From spectra to structures, formulas and explained peaks."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, islice, tee
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ms2rank.api.databases import searchable
from ms2rank.api.inputs import PathLike, queries_of, tally_of
from ms2rank.api.scoring import choose_scorer
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.spool import Spool
from ms2rank.chem.formula import Formula
from ms2rank.chem.structure import StructureError
from ms2rank.compounds.candidates import read_candidate_lists
from ms2rank.compounds.database import Database
from ms2rank.compounds.record import Record, to_compound
from ms2rank.output.table import Table
from ms2rank.scorers.fragments import FragmentScorer, PeakExplanation
from ms2rank.scorers.scorer import Candidate
from ms2rank.search.candidates import with_nearest_adduct
from ms2rank.search.execution import Job, run_queries, with_lists
from ms2rank.search.rows import Row
from ms2rank.search.searcher import Searcher
from ms2rank.search.settings import Settings
from ms2rank.spectra.spectrum import Query


class RowStream(NamedTuple):
    """A result whose work is done as its rows are read."""

    columns: Mapping[str, type]
    rows: Iterator[Row]

    def table(self) -> Table:
        return Table(self.columns, list(self.rows))


def identify(
    spectra: Any,
    *,
    db: PathLike | Database | Sequence[PathLike | Database] | None = None,
    candidates: PathLike | Sequence[str] | None = None,
    scorer: str | None = None,
    model: PathLike | None = None,
    library: PathLike | None = None,
    top: int = 10,
    adducts: str | Sequence[str] = (),
    polarity: str | None = None,
    precursor_mz: float | None = None,
    formula: str | None = None,
    ppm: float | None = None,
    da: float | None = None,
    fragment_ppm: float | None = None,
    fragment_da: float | None = None,
    gan_round: int | None = None,
    refine: int | None = None,
    report: PathLike | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Table:
    """Rank structures for each spectrum. `spectra` is anything that `read_spectra` takes, or its queries.

    The options are those of `ms2rank identify`; `candidates` can also be a list of SMILES.
    Raises `InputError` for input that cannot be used at all.
    """
    settings = Settings.checked(top, adducts, polarity, precursor_mz, ppm, da, fragment_ppm, fragment_da)
    searcher = Searcher(
        settings, choose_scorer(scorer, model, gan_round, refine, library), None, parse_formula(formula)
    )
    return stream_hits(spectra, searcher, db, candidates, jobs, progress, report).table()


def stream_hits(
    spectra: Any,
    searcher: Searcher,
    db: PathLike | Database | Sequence[PathLike | Database] | None,
    candidates: PathLike | Sequence[str] | None,
    jobs: int | None,
    progress: Progress | None,
    report: PathLike | None = None,
) -> RowStream:
    if db is not None and candidates is not None:
        raise InputError("give either a database or candidate lists, not both")
    queries, tally = queries_of(spectra, searcher.settings), tally_of(spectra, progress)

    if isinstance(db, list | tuple) and len(db) == 1:
        db = db[0]

    def run(searcher: Searcher, work: Iterator[Job]) -> Iterator[Row]:
        if report is None:
            yield from run_queries(searcher, work, jobs, tally)
            return
        from ms2rank.api.reporting import write_report

        work, again = tee(work)
        found = groupby(run_queries(searcher, work, jobs, tally), lambda row: (row["file"], row["query"]))
        with Spool[tuple[Query, list[Row]]]() as results:
            for (_, group), (query, _) in zip(found, again, strict=False):
                results.append((query, hits := list(group)))
                yield from hits
            settings = {"scorer": searcher.scorer.name, "top": searcher.settings.top}
            write_report(Path(report), results, searcher, {"settings": settings}, jobs, progress)

    def rows() -> Iterator[Row]:
        if candidates is None:
            with searchable(db, searcher.scorer.encoders, jobs) as database:
                yield from run(replace(searcher, database=database), ((q, ()) for q in queries))
        elif isinstance(candidates, str | os.PathLike):
            lists = read_candidate_lists(Path(candidates))
            yield from run(searcher, with_lists(queries, lists, str(candidates)))
        else:
            listed = [Record(text, id=text) for text in candidates]
            yield from run(searcher, ((query, listed) for query in queries))

    return RowStream(searcher.columns, rows())


def parse_formula(text: str | None) -> Formula | Literal["auto"] | None:
    if text is None:
        return None
    try:
        return "auto" if text.lower() == "auto" else Formula.parse(text)
    except ValueError as error:
        raise InputError(f"the formula must be `auto` or like C8H10N4O2: {error}") from error


def find_formulas(
    spectra: Any,
    *,
    elements: str | None = None,
    top: int = 10,
    adducts: str | Sequence[str] = (),
    polarity: str | None = None,
    precursor_mz: float | None = None,
    ppm: float | None = None,
    da: float | None = None,
    fragment_ppm: float | None = None,
    fragment_da: float | None = None,
    trees: PathLike | None = None,
    model: PathLike | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Table:
    """Rank molecular formulas for each spectrum, with the options of `ms2rank formula`."""
    settings = Settings.checked(top, adducts, polarity, precursor_mz, ppm, da, fragment_ppm, fragment_da)
    return stream_formulas(spectra, settings, elements, trees, model, jobs, progress).table()


def stream_formulas(
    spectra: Any,
    settings: Settings,
    elements: str | None,
    trees: PathLike | None,
    model: PathLike | None,
    jobs: int | None,
    progress: Progress | None,
) -> RowStream:
    from ms2rank.search.formulas import FormulaSearcher
    from ms2rank.trees.ranking import DEFAULT_ELEMENTS, parse_elements
    from ms2rank.trees.statistics import read_statistics

    allowed = parse_elements(elements) if elements else DEFAULT_ELEMENTS
    statistics = read_statistics(Path(model)) if model else None
    queries = queries_of(spectra, settings)
    if trees:
        try:
            Path(trees).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{trees}: cannot be made a folder: {error.strerror}") from error
    searcher = FormulaSearcher(settings, allowed, statistics, Path(trees) if trees else None)
    return RowStream(
        searcher.columns,
        run_queries(searcher, ((query, ()) for query in queries), jobs, tally_of(spectra, progress)),
    )


def explain(
    spectrum: Any,
    structure: str,
    *,
    adduct: str | None = None,
    precursor_mz: float | None = None,
    fragment_ppm: float | None = None,
    fragment_da: float | None = None,
) -> list[PeakExplanation]:
    """Which atoms of `structure`, a SMILES or InChI, explain each peak of one spectrum."""
    settings = Settings.checked(
        adducts=adduct or (), precursor_mz=precursor_mz, fragment_ppm=fragment_ppm, fragment_da=fragment_da
    )
    queries = list(islice(queries_of(spectrum, settings), 2))
    if len(queries) != 1:
        raise InputError("`explain` takes one spectrum; `read_spectra` gives those of a file one by one")
    if (measured := queries[0].spectrum) is None:
        raise InputError("; ".join(queries[0].notes))
    try:
        compound = to_compound(Record(structure))
    except StructureError as error:
        raise InputError(f"{structure[:100]}: {error}") from error
    [found] = with_nearest_adduct([compound], measured.precursor_mz, settings.adducts_for(measured)[0])
    candidate = Candidate(compound.structure, found.adduct)
    return FragmentScorer().explain(measured, candidate, settings.fragment_window(measured))
