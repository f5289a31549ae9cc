"""The step that concludes: what can be said once every query of a study has been searched."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.classes.classifier import shipped_classifier
from ms2rank.confidence.claims import LEVELS, Tier, with_claims, with_offers
from ms2rank.confidence.error_rate import DEFAULT_RATE, chosen_tiers, q_values
from ms2rank.confidence.groups import with_ion_groups
from ms2rank.confidence.listed import Belief, with_sightings, with_undrawn_matches
from ms2rank.confidence.model import shipped_model
from ms2rank.confidence.states import States, states_of
from ms2rank.ions.preparing import Study
from ms2rank.network.graph import MolecularNetwork, build_network
from ms2rank.screening.outcomes import Outcome, Outcomes
from ms2rank.screening.screen import Lists, Screen, Seen
from ms2rank.screening.series import FoundSeries, find_series
from ms2rank.screening.sightings import Kind
from ms2rank.search.options import SearchOptions
from ms2rank.search.result import QueryResult, Status

Keep = Callable[[Iterable[QueryResult]], Iterable[QueryResult]]
"""Sets results aside on disk, so that they can be passed over again."""

LIKELY = 0.5  # the confidence from which a best hit is more likely right than wrong

_TELLING_PEAKS = 3  # A spectrum in which no formula explains so many is weak.

_log = logging.getLogger("ms2rank")


@dataclass(frozen=True)
class ConcludeOptions:
    fdr: float | None = None
    top: int = 0
    """The hits shown for each query, or 0 for all. Members of an ion group come with more."""
    coverage: float | None = None
    """The share of features whose compound is among the candidates, where the user knows it."""
    rt_tolerance: float | None = None
    """Seconds from a listed time. With it, no drift is allowed for."""

    def __post_init__(self) -> None:
        if self.fdr is not None and not 0 < self.fdr <= 1:
            raise InputError(f"the FDR must be above 0 and at most 1, such as 0.05 for 5%, not {self.fdr}")
        if self.coverage is not None and not 0 < self.coverage < 1:
            raise InputError(
                f"the coverage must be above 0 and below 1, such as 0.3 for 30%, not {self.coverage}"
            )
        if self.rt_tolerance is not None and not 0 < self.rt_tolerance < math.inf:
            raise InputError(f"the RT tolerance must be a number of seconds above 0, not {self.rt_tolerance}")
        if self.fdr == 1:
            _log.warning("an FDR of 1 is 100%, which accepts every hit; 1% is 0.01")

    def keywords(self) -> dict[str, Any]:
        return {"fdr": self.fdr, "coverage": self.coverage, "rt_tolerance": self.rt_tolerance}


class StudyResults(NamedTuple):
    results: Callable[[], Iterable[QueryResult]]
    """In the order of the input. Each call starts a pass over a stream that need not fit in memory."""
    summary: Mapping[str, Any]
    """Counts for the run's record."""
    network: MolecularNetwork | None = None
    """Only a search for structures has one."""
    findings: Mapping[str, Any] = {}
    """Further parts of the run's record."""
    outcomes: Mapping[Kind, Sequence[Outcome]] = {}


def conclude(
    found: StudyResults,
    study: Study,
    options: ConcludeOptions,
    has_log_odds: bool,
    keep: Keep,
    lists: Lists | None = None,
) -> StudyResults:
    """Joins the groups' evidence, calibrates once, and then chooses what to claim at the error rate."""
    results = keep(with_ion_groups(found.results, has_log_odds))
    lists = lists or Lists({}, SearchOptions())
    screen = Screen(lists, zip(study.features, results, strict=True), judged_alone, options.rt_tolerance)
    summary, outcomes, series = dict(found.summary), Outcomes(screen), FoundSeries([], {})
    doubts = Doubts()
    if has_log_odds:
        judged = outcomes.marked(_judged(results, options.coverage, doubts, screen.queries))
        results = keep(_annotated(judged, options.fdr or DEFAULT_RATE, keep))
        series = find_series(results)
    elif screen.queries and lists.ranks_by_library:
        sightings = {position: seen.sightings for position, seen in screen.queries.items()}
        results = keep(with_undrawn_matches(each, sightings.get(at, ())) for at, each in enumerate(results))
    statuses, claims, confidences = _counted(results)
    if has_log_odds:
        summary |= {
            "likely": int((confidences >= LIKELY).sum()),
            "coverage": options.coverage or doubts.coverage,
            "coverage_from": "option" if options.coverage else "run",
            "doubts": doubts.counts(),
            "claims": {claim: claims[claim] for claim in LEVELS},
        }
    summary |= {name: statuses[name] for name in get_args(Status)}  # A salt cluster counts as skipped.
    values = q_values(confidences)
    if options.fdr is not None:
        summary["accepted"] = int((values <= options.fdr).sum())
    network = build_network(study)

    def concluded() -> Iterator[QueryResult]:
        for position, (result, value) in enumerate(zip(results, values.tolist(), strict=True)):
            q_value, accepted = None if math.isnan(value) else value, value <= (options.fdr or 0)
            result = replace(result, series=series.names[position]) if position in series.names else result
            family = network.family_of(position)
            yield replace(result.cut(options.top), family=family, q_value=q_value, accepted=accepted)

    by_list = outcomes.by_list()
    findings = outcomes.described(by_list) | ({"series": series.described()} if series.series else {})
    return StudyResults(concluded, summary, network, findings, by_list)


def _counted(results: Iterable[QueryResult]) -> tuple[Counter[str], Counter[str], Floats]:
    """The statuses, the claims and each confidence. They share one pass, since a pass loads every hit."""
    statuses, claims, confidences = Counter[str](), Counter[str](), []
    for result in results:
        statuses[result.status] += 1
        claims.update([result.annotation.claim] if result.annotation else [])
        confidences.append(result.confidence)
    return statuses, claims, np.array(confidences, float)


class Doubts:
    """Why the searched queries of a study are not named, as expected counts."""

    def __init__(self) -> None:
        self._counts = dict.fromkeys(("right", "rivals", "absent", "weak"), 0.0)

    def add(self, states: States, posterior: Floats) -> None:
        listed = posterior[: len(states.hits)]
        is_weak = all(match.explained.peaks < _TELLING_PEAKS for match in states.formulas)
        self._counts["right"] += listed[:1].sum()
        self._counts["rivals"] += listed[1:].sum()
        self._counts["weak" if is_weak else "absent"] += posterior[len(listed) : -1].sum()
        self._counts["weak"] += posterior[-1]

    @property
    def coverage(self) -> float:
        """The share of the queries whose compound is among the candidates."""
        return round(
            float((self._counts["right"] + self._counts["rivals"]) / (sum(self._counts.values()) or 1)), 3
        )

    def counts(self) -> dict[str, int]:
        return {cause: round(count) for cause, count in self._counts.items() if cause != "right"}


def _judged(
    results: Iterable[QueryResult], coverage: float | None, doubts: Doubts, listed: Mapping[int, Seen]
) -> Iterator[QueryResult]:
    model, taxonomy = shipped_model(), shipped_classifier().taxonomy
    for position, result in enumerate(results):
        if result.quality is None:  # It was skipped, or an earlier release searched it.
            yield with_offers(result, {})
            continue
        posterior = model.posterior(states := states_of(result), coverage)
        belief = Belief(result, states, posterior, model.classes(states, len(taxonomy)))
        if position in listed:
            belief = with_sightings(belief, listed[position].sightings)
        doubts.add(belief.states, belief.posterior)
        yield with_claims(*belief, taxonomy)


def judged_alone(result: QueryResult) -> QueryResult:
    """With its probabilities, which need no study."""
    return next(_judged([result], None, Doubts(), {}))


def _annotated(judged: Iterable[QueryResult], rate: float, keep: Keep) -> Iterator[QueryResult]:
    offered: list[list[float | None]] = []

    def noted(result: QueryResult) -> QueryResult:
        offered.append([own.confidence if (own := result.offers.get(tier)) else None for tier in Tier])
        return result

    results = keep(map(noted, judged))
    tiers = chosen_tiers(np.array(offered, float).reshape(-1, len(Tier)), rate)
    for result, tier in zip(results, tiers.tolist(), strict=True):
        said = result.offers.get(tier)
        if said and tier == Tier.NAMED_ISOMERS:
            result = replace(result, close_isomers=said.isomers, isomers_confidence=said.confidence)
        yield replace(result, annotation=said, offers={})
