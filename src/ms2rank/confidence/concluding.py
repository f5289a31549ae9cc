"""The step that concludes: what can be said once every query of a study has been searched."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.classes.classifier import shipped_classifier
from ms2rank.confidence import claims, levels
from ms2rank.confidence.coverage import coverage_of
from ms2rank.confidence.error_rate import confidence_of, q_values
from ms2rank.confidence.groups import with_ion_groups
from ms2rank.confidence.relatives import Relatives
from ms2rank.confidence.structures import with_confidence
from ms2rank.ions.preparing import Study
from ms2rank.network.graph import MolecularNetwork, build_network
from ms2rank.search.result import QueryResult, Status

Keep = Callable[[Iterable[QueryResult]], Iterable[QueryResult]]
"""Sets results aside on disk, so that they can be passed over again."""

LIKELY = 0.5  # the confidence from which a best hit is more likely right than wrong

_log = logging.getLogger("ms2rank")


@dataclass(frozen=True)
class ConcludeOptions:
    fdr: float | None = None
    top: int = 0
    """The hits shown for each query, or 0 for all. Members of an ion group come with more."""
    coverage: float | None = None
    """The share of features whose compound is among the candidates, or None to estimate it from the run."""

    def __post_init__(self) -> None:
        if self.fdr is not None and not 0 < self.fdr <= 1:
            raise InputError(f"the FDR must be above 0 and at most 1, such as 0.05 for 5%, not {self.fdr}")
        if self.coverage is not None and not 0 < self.coverage < 1:
            raise InputError(
                f"the coverage must be above 0 and below 1, such as 0.3 for 30%, not {self.coverage}"
            )
        if self.fdr == 1:
            _log.warning("an FDR of 1 is 100%, which accepts every hit; 1% is 0.01")

    def keywords(self) -> dict[str, Any]:
        return {"fdr": self.fdr, "coverage": self.coverage}


class StudyResults(NamedTuple):
    results: Callable[[], Iterable[QueryResult]]
    """In the order of the input. Each call starts a pass over a stream that need not fit in memory."""
    summary: Mapping[str, Any]
    """Counts for the run's record."""
    network: MolecularNetwork | None = None
    """Only a search for structures has one."""


def conclude(
    found: StudyResults, study: Study, options: ConcludeOptions, has_log_odds: bool, keep: Keep
) -> StudyResults:
    grouped = keep(result.cut(options.top) for result in with_ion_groups(found.results, has_log_odds))
    statuses = Counter(result.status for result in grouped)  # A salt cluster counts as skipped.
    network, found = build_network(study), found._replace(results=lambda: grouped)
    summary = {**found.summary, **{name: statuses[name] for name in get_args(Status)}}
    results = _with_claims(found, network, options, keep, summary) if has_log_odds else grouped
    values = q_values(np.fromiter(map(confidence_of, results), float))
    if options.fdr is not None:
        summary["accepted"] = int((values <= options.fdr).sum())

    def concluded() -> Iterator[QueryResult]:
        for position, (result, value) in enumerate(zip(results, values.tolist(), strict=True)):
            q_value, accepted = None if math.isnan(value) else value, value <= (options.fdr or 0)
            yield replace(result, family=network.family_of(position), q_value=q_value, accepted=accepted)

    return StudyResults(concluded, summary, network)


def _with_claims(
    found: StudyResults,
    network: MolecularNetwork,
    options: ConcludeOptions,
    keep: Keep,
    summary: dict[str, Any],
) -> Iterable[QueryResult]:
    shares, coverage, source = coverage_of(found.results(), options.coverage)
    taxonomy = shipped_classifier().taxonomy
    confident = (with_confidence(result, shares) for result in found.results())
    relatives = Relatives(found.results(), shares, len(taxonomy), network)
    claimed = keep(claims.with_claims(confident, shares, taxonomy, relatives))
    results = keep(levels.annotated(lambda: claimed, options.fdr or levels.DEFAULT_RATE))
    counts = Counter(result.annotation.claim for result in results if result.annotation)
    summary.update(
        likely=sum(confidence_of(result) >= LIKELY for result in results),
        coverage=round(coverage, 3),
        coverage_from=source,
        claims={claim: counts[claim] for claim in levels.LEVELS},
    )
    return results
