"""Build a database from structure files."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from rdkit import rdBase

from ms2rank.base.atomic import atomic_path, refuse_overwriting
from ms2rank.base.errors import InputError
from ms2rank.base.parallel import batched, ordered_map
from ms2rank.base.progress import Progress, Tally
from ms2rank.chem.structure import StructureError
from ms2rank.compounds.compound import Encoder
from ms2rank.compounds.database import Database, is_database
from ms2rank.compounds.manifest import Manifest
from ms2rank.compounds.reading import Record, read_records, to_compound
from ms2rank.compounds.report import BuildReport, Rejection
from ms2rank.compounds.sorting import MassSorter, Row
from ms2rank.compounds.writing import write_database

__all__ = ["BuildReport", "build_database"]

RECORDS_IN_TASK = 500

Task = tuple[str, Sequence[Record | Row]]
"""A file's name and some of its entries. Rows are standardised already."""


def build_database(
    sources: Sequence[Path],
    output: Path,
    *,
    encoders: Sequence[Encoder] = (),
    jobs: int | None = None,
    credits: Sequence[str] = (),
    progress: Progress | None = None,
) -> BuildReport:
    """Standardise, merge and sort the structures of `sources`, which may be built databases themselves.

    Raises `InputError`.
    """
    refuse_overwriting(output, sources)
    inherited = _check_sources(sources)
    report = BuildReport()
    # Spill beside the output: the system's temporary folder is often small, or held in memory.
    with atomic_path(output) as scratch, TemporaryDirectory(".sort", ".ms2rank-", scratch.parent) as folder:
        sorter = MassSorter(Path(folder))
        tally = Tally(progress, "records read", _count_records(sources) if progress else None)
        for outcomes in ordered_map(_standardise, _tasks(sources), jobs, worth_it=5):
            report.records += len(outcomes)
            for outcome in outcomes:
                if isinstance(outcome, Row):
                    sorter.add(outcome)
                else:
                    report.reject(outcome)
            tally(len(outcomes))
        if not sorter.count:
            cause = "; ".join(report.reasons()) or "there are no records"
            raise InputError(f"{', '.join(map(str, sources))}: no usable structure: {cause}")
        draft = Manifest(
            count=sorter.count,
            sources=[source.name for source in sources],
            credits=list(dict.fromkeys([*inherited, *credits])),
            ms2rank_version=version("ms2rank"),
            rdkit_version=rdBase.rdkitVersion,
            rejections=dict(report.rejections.most_common()),
            encoders={encoder.column: encoder.tag for encoder in encoders},
            group_masses=[],
        )
        tally = Tally(progress, "structures stored", sorter.count)
        report.structures = write_database(scratch, sorter.merged(), draft, encoders, jobs, tally).count
    return report


def _check_sources(sources: Sequence[Path]) -> list[str]:
    """Refuse an unusable last file before hours go into the first. Returns the built sources' credits."""
    credits = []
    for source in sources:
        if is_database(source):
            with Database.open(source) as database:
                credits += database.manifest.credits
        elif len(sources) > 1 and not source.is_fifo():
            next(read_records(source), None)
    return credits


def _count_records(sources: Sequence[Path]) -> int | None:
    """Reading costs a hundredth of standardising, so an estimate of the time is worth a pass of its own."""
    if not all(source.is_file() for source in sources):
        return None  # a pipe can be read only once
    return sum(1 for source in sources for _ in _entries(source))


def _tasks(sources: Sequence[Path]) -> Iterator[Task]:
    for source in sources:
        for entries in batched(_entries(source), RECORDS_IN_TASK):
            yield source.name, entries


def _entries(source: Path) -> Iterator[Record | Row]:
    if is_database(source):
        with Database.open(source) as database:
            # Other releases may spell a structure differently, and then duplicates would not merge.
            built_with = (database.manifest.ms2rank_version, database.manifest.rdkit_version)
            if built_with == (version("ms2rank"), rdBase.rdkitVersion):
                yield from map(Row.of, database)
                return
    yield from read_records(source)


def _standardise(task: Task) -> list[Row | Rejection]:
    file, entries = task
    outcomes: list[Row | Rejection] = []
    for entry in entries:
        try:
            outcomes.append(entry if isinstance(entry, Row) else Row.of(to_compound(entry)))
        except StructureError as error:
            assert isinstance(entry, Record)
            outcomes.append(Rejection(str(error), file, entry.position, entry.id))
    return outcomes
