"""The options of a run, in one frozen group for each step. Each group checks itself before any work."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.types import PathLike
from ms2rank.confidence.concluding import ConcludeOptions
from ms2rank.features.finding import Finding
from ms2rank.features.table import FeatureTable
from ms2rank.ions.options import PrepareOptions
from ms2rank.output.annotated_table import check_annotated_name
from ms2rank.output.decisions import Decision
from ms2rank.output.formats import check_target, format_of
from ms2rank.output.graphml import EXTENSION as GRAPHML
from ms2rank.output.handoffs import HANDOFFS, methods_path
from ms2rank.output.metaboanalyst import NEEDS_SAMPLES
from ms2rank.parallel.mapping import check_jobs
from ms2rank.spectra.options import ReadOptions


@dataclass(frozen=True)
class WorkOptions:
    """How the work is carried out. None of this changes the result."""

    jobs: int | None = None
    scheduler: str | None = None
    resume: bool = False
    progress: Progress | None = None

    def __post_init__(self) -> None:
        check_jobs(self.jobs)


@dataclass(frozen=True)
class WriteOptions:
    output: PathLike | None = None
    report: PathLike | None = None
    network: PathLike | None = None
    annotated_table: PathLike | None = None
    decisions: Sequence[Decision] | None = None
    """The user's, which every output then shows."""
    compounds: PathLike | None = None
    metaboanalyst: PathLike | None = None
    maf: PathLike | None = None

    def __post_init__(self) -> None:
        if self.output is not None:
            format_of(Path(self.output))
        if self.network is not None and Path(self.network).suffix.lower() != GRAPHML:
            raise InputError(f"{self.network}: the network's extension must be {GRAPHML}")
        if self.annotated_table is not None:
            check_annotated_name(Path(self.annotated_table))
        for option, formats in HANDOFFS.items():
            if (path := getattr(self, option)) is not None:
                format_of(Path(path), formats)
        for file in self.files:
            check_target(file, {})
        if len({file.resolve() for file in self.files}) < len(self.files):
            raise InputError(f"{self.files[-1]}: the outputs need different names")

    @property
    def needs_claims(self) -> bool:
        return any(getattr(self, option) is not None for option in HANDOFFS)

    @property
    def files(self) -> list[Path]:
        given = [self.output, self.report, self.network, self.annotated_table]
        given += [self.compounds, self.compounds and methods_path(Path(self.compounds))]
        given += [self.metaboanalyst, self.maf]
        return [Path(path) for path in given if path is not None]

    @property
    def checkpoint(self) -> Path | None:
        return next((file.with_name(f"{file.name}.checkpoint") for file in self.files), None)


@dataclass(frozen=True)
class RunOptions:
    """The options of the search step belong to the run's `Method`."""

    read: ReadOptions = field(default_factory=ReadOptions)
    prepare: PrepareOptions = field(default_factory=PrepareOptions)
    conclude: ConcludeOptions = field(default_factory=ConcludeOptions)
    write: WriteOptions = field(default_factory=WriteOptions)
    work: WorkOptions = field(default_factory=WorkOptions)
    finding: Finding | None = None
    """For raw runs, whose features are found first."""

    def __post_init__(self) -> None:
        if self.work.resume and not self.write.files:
            raise InputError("resuming needs an output file (-o), beside which the finished work is kept")
        table = self.prepare.ions and self.prepare.ions.feature_table
        needs_samples = self.write.metaboanalyst is not None and not self.finding
        if needs_samples and not (table and FeatureTable.open(Path(table)).samples):
            raise InputError(NEEDS_SAMPLES)
        if self.write.annotated_table is not None and not table:
            raise InputError("an annotated table needs the table to annotate (--feature-table FILE)")
