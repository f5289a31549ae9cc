"""Check the keywords of a search, and gather them into the method and the options that a run takes.

The Python functions, the command line and the server name their options alike, so each hands its own here.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ms2rank.api.scorers import choose_scorer
from ms2rank.base.errors import InputError
from ms2rank.base.progress import Progress
from ms2rank.base.types import PathLike
from ms2rank.compounds.opening import Databases
from ms2rank.confidence.concluding import ConcludeOptions
from ms2rank.features.finding import TABLE, Finding
from ms2rank.features.openms import require_raw_extra
from ms2rank.features.settings import FindOptions
from ms2rank.ions.options import IonOptions, PrepareOptions
from ms2rank.output.decisions import read_decisions
from ms2rank.output.formats import LIBRARIES
from ms2rank.output.named_spectra import NEEDS_NAMES
from ms2rank.run.formula_ranking import FormulaMethod
from ms2rank.run.identification import CandidateOptions, Identification
from ms2rank.run.options import RunOptions, WorkOptions, WriteOptions
from ms2rank.scorers.protocol import Scorer
from ms2rank.scorers.registry import ScorerOptions
from ms2rank.search.candidates import checked_formula
from ms2rank.search.options import SearchOptions, checked_adducts, checked_tolerance
from ms2rank.search.prior import Prior, PriorOptions
from ms2rank.search.structures import Searcher
from ms2rank.spectra.options import ReadOptions

_UNNAMED_STUDY = "ms2rank"


@dataclass(frozen=True, kw_only=True)
class Request:
    """The keywords as users give them. `identify` and `find_formulas` document them."""

    db: Databases = None
    candidates: PathLike | Sequence[str] | None = None
    fitting_only: bool = False
    """Only the web page asks for this. `CandidateOptions` says what it means."""
    formula: str | None = None
    transform: bool = True
    prior: str | None = None
    prior_column: str | None = None
    suspects: PathLike | None = None
    standards: PathLike | None = None
    rt_tolerance: float | None = None
    organism: str | Sequence[str] | None = None
    scorer: str | None = None
    model: PathLike | None = None
    library: PathLike | None = None
    gan_round: int | None = None
    refine: int | None = None
    elements: str | None = None
    trees: PathLike | None = None
    top: int = 10
    adducts: str | Sequence[str] | None = None
    polarity: str | None = None
    precursor_mz: float | None = None
    ppm: float | None = None
    da: float | None = None
    fragment_ppm: float | None = None
    fragment_da: float | None = None
    correct: bool = True
    group_ions: bool = True
    feature_table: PathLike | None = None
    merge_scans: bool = False
    samples: PathLike | None = None
    find_features: bool = False
    noise: float | None = None
    peak_width: float | None = None
    ms1_ppm: float | None = None
    fdr: float | None = None
    coverage: float | None = None
    output: PathLike | None = None
    report: PathLike | None = None
    network: PathLike | None = None
    annotated_table: PathLike | None = None
    compounds: PathLike | None = None
    metaboanalyst: PathLike | None = None
    maf: PathLike | None = None
    decisions: PathLike | None = None
    resume: bool = False
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    @staticmethod
    def of(arguments: Mapping[str, Any]) -> "Request":
        """From all the arguments of a function or command. Its spectra go straight to the run."""
        request = Request(**{name: value for name, value in arguments.items() if name != "spectra"})
        return request._with_files_of_features() if request.find_features else request

    def _with_files_of_features(self) -> "Request":
        """The features' folder, the annotated table and the report are named after the first output."""
        if self.feature_table is not None:
            raise InputError("--find-features makes the feature table itself, so leave out --feature-table")
        require_raw_extra()
        outputs = (self.output, self.annotated_table, self.report, self.network, self.compounds)
        first = Path(next(filter(None, outputs), _UNNAMED_STUDY))
        return replace(
            self,
            feature_table=first.parent / f"{first.stem}.features" / TABLE,
            annotated_table=self.annotated_table or first.parent / f"{first.stem}.annotated.csv",
            report=self.report or first.parent / f"{first.stem}.report.html",
        )

    def finding(self) -> Finding | None:
        options = FindOptions(self.noise, self.peak_width, self.ms1_ppm, self.read_options().polarity)
        if not (self.find_features and self.feature_table):
            if any(value is not None for value in options.keywords().values()):
                raise InputError("--noise, --peak-width and --ms1-ppm serve only --find-features")
            return None
        folder, sheet = Path(self.feature_table).parent, Path(self.samples) if self.samples else None
        return Finding(folder, options, sheet, self.resume, self.jobs, self.scheduler, self.progress)

    def read_options(self) -> ReadOptions:
        options = ReadOptions.checked(self.precursor_mz, self.polarity)
        signs = {adduct.polarity for adduct in checked_adducts(self.adducts or (), options.polarity)}
        return replace(options, has_negative_adducts=signs == {-1})

    def search_options(self) -> SearchOptions:
        return SearchOptions(
            self.top,
            checked_adducts(self.adducts or (), self.read_options().polarity),
            checked_tolerance(self.ppm, self.da),
            checked_tolerance(self.fragment_ppm, self.fragment_da, "fragment "),
        )

    def candidate_options(self) -> CandidateOptions:
        return CandidateOptions(
            self.db, self.candidates, self.formula, self.transform, self.standards, self.fitting_only
        )

    def prior_options(self) -> PriorOptions:
        organisms = [self.organism] if isinstance(self.organism, str) else self.organism or ()
        return PriorOptions(
            self.prior and self.prior.lower(), self.prior_column, self.suspects, tuple(organisms)
        )

    def ion_options(self) -> IonOptions:
        return IonOptions(
            self.group_ions, self.feature_table, self.merge_scans, self.samples, self.find_features
        )

    def run_options(self, ions: IonOptions | None = None) -> RunOptions:
        decisions = None if self.decisions is None else read_decisions(Path(self.decisions))
        return RunOptions(
            read=self.read_options(),
            prepare=PrepareOptions(self.correct, ions),
            conclude=ConcludeOptions(self.fdr, self.top, self.coverage, self.rt_tolerance),
            write=WriteOptions(
                *(self.output, self.report, self.network, self.annotated_table, decisions),
                *(self.compounds, self.metaboanalyst, self.maf),
            ),
            work=WorkOptions(self.jobs, self.scheduler, self.resume, self.progress),
            finding=self.finding(),
        )

    def identification(
        self, choose: Callable[[ScorerOptions], Scorer] = choose_scorer
    ) -> tuple[Identification, RunOptions]:
        """The quick checks come first, because a scorer may have a large library to read."""
        search, candidates = self.search_options(), self.candidate_options()
        options = self.run_options(self.ion_options())
        if self.rt_tolerance is not None and self.standards is None and self.suspects is None:
            raise InputError("--rt-tolerance serves only --standards and --suspects")
        scoring = ScorerOptions(self.scorer, self.model, self.library, self.gan_round, self.refine)
        prior = self.prior_options()
        scorer = choose(scoring.with_absolute_paths() if self.scheduler else scoring)
        searcher = Searcher(
            search, scorer, formula=checked_formula(self.formula), keeps_evidence=self.report is not None
        )
        for name, value in (
            ("an FDR", self.fdr),
            ("a coverage", self.coverage),
            ("a file of standards", self.standards),
        ):
            if value is not None and not searcher.gives_confidence:
                raise InputError(
                    f"{name} needs confidences, which the scorer {scorer.name} does not give; use fused"
                )
        if options.write.needs_claims and not searcher.gives_log_odds:
            raise InputError(
                f"compounds need claims, which the scorer {scorer.name} does not give; use fused"
            )
        return Identification(
            _with_prior(searcher, prior, candidates), candidates, scoring, prior, self.jobs
        ), options

    def formula_ranking(self) -> tuple[FormulaMethod, RunOptions]:
        search, options = self.search_options(), self.run_options()
        if self.output is not None and Path(self.output).suffix.lower() in LIBRARIES:
            raise InputError(f"{self.output}: {NEEDS_NAMES}")
        return FormulaMethod(search, self.elements, self.trees, self.model), options


def _with_prior(searcher: Searcher, options: PriorOptions, candidates: CandidateOptions) -> Searcher:
    if not searcher.gives_log_odds:
        if options.is_asked_for:
            raise InputError(
                f"a prior needs log odds, which the scorer {searcher.scorer.name} does not give; use fused"
            )
        return searcher
    in_database = candidates.lists is None
    uses_renown = options.kind == "known" or (options.kind is None and in_database)
    # The run fills in the suspects once it has opened their file.
    prior = Prior(uses_renown, options.column, frozenset() if options.suspects else None, options.organisms)
    # Without a prior, nothing would hold a made-up compound back.
    transforms = candidates.transform and uses_renown and in_database and candidates.formula is None
    return replace(searcher, prior=prior, transforms=transforms)
