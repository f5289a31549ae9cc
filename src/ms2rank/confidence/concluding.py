"""The step that concludes: what can be said once every query of a study has been searched."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.classes.classifier import shipped_classifier
from ms2rank.confidence import claims, levels
from ms2rank.confidence.coverage import coverage_of
from ms2rank.confidence.error_rate import confidence_of, q_values, with_acceptance, with_acceptance_columns
from ms2rank.confidence.ion_groups import with_ion_groups
from ms2rank.confidence.relatives import Relatives
from ms2rank.confidence.structures import with_confidence
from ms2rank.ions.preparing import Study
from ms2rank.network.graph import MolecularNetwork, build_network
from ms2rank.search.rows import Entry

Keep = Callable[[Iterable[Entry]], Iterable[Entry]]
"""Sets entries aside on disk, so that they can be passed over again."""

LIKELY = 0.5  # the confidence from which a best hit is more likely right than wrong

_LOG_ODDS_COLUMN = "fused_score"  # the other scorers' scores cannot be added up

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


class Hits(NamedTuple):
    """The rows of every query of a study, in the order of the input."""

    columns: Mapping[str, type]
    entries: Callable[[], Iterable[Entry]]
    """Each call starts a pass over a stream that need not fit in memory."""
    summary: Mapping[str, Any]
    """Counts for the run's record."""
    network: MolecularNetwork | None = None
    """Only a search for structures has one."""


def with_network(hits: Hits, study: Study) -> Hits:
    return hits._replace(network=build_network(study)) if "ion_group" in hits.columns else hits


def conclude(hits: Hits, options: ConcludeOptions, keep: Keep) -> Hits:
    if (network := hits.network) is None:
        return hits
    if _LOG_ODDS_COLUMN in hits.columns:
        hits = _with_levels(_with_claims(hits, network, options, keep), options.fdr or levels.DEFAULT_RATE)
    else:
        pooled = keep(with_ion_groups(hits.entries, options.top, None))
        hits = hits._replace(entries=lambda: pooled)
    hits = _with_families(hits, network)
    return hits if options.fdr is None else _accepted(hits, options.fdr)


def _with_claims(hits: Hits, network: MolecularNetwork, options: ConcludeOptions, keep: Keep) -> Hits:
    (shares, coverage, source), taxonomy = (
        coverage_of(hits.entries(), options.coverage),
        shipped_classifier().taxonomy,
    )

    def confident() -> Iterable[Entry]:
        return (with_confidence(entry, shares) for entry in hits.entries())

    pooled = with_ion_groups(confident, options.top, _LOG_ODDS_COLUMN)
    relatives = Relatives(hits.entries(), shares, len(taxonomy), network)
    claimed = keep(claims.with_claims(pooled, shares, taxonomy, relatives))
    summary = {
        **hits.summary,
        "likely": sum(confidence_of(entry.rows) >= LIKELY for entry in claimed),
        "coverage": round(coverage, 3),
        "coverage_from": source,
    }
    return Hits(_after("ion_role", hits.columns, claims.COLUMNS), lambda: claimed, summary, network)


def _with_levels(hits: Hits, rate: float) -> Hits:
    entries = levels.Levels(hits.entries, rate)
    summary = {**hits.summary, "claims": entries.counts()}
    return Hits(_after("ion_role", hits.columns, levels.COLUMNS), entries, summary, hits.network)


def _after(name: str, columns: Mapping[str, type], new: Mapping[str, type]) -> dict[str, type]:
    items, place = list(columns.items()), list(columns).index(name) + 1
    return dict([*items[:place], *new.items(), *items[place:]])


def _with_families(hits: Hits, network: MolecularNetwork) -> Hits:
    def entries() -> Iterable[Entry]:
        for position, (origin, rows) in enumerate(hits.entries()):
            family = {"family": network.family_of(position)}
            yield Entry(origin, [row | family for row in rows])

    return hits._replace(columns=_after("ion_role", hits.columns, {"family": int}), entries=entries)


def _accepted(hits: Hits, fdr: float) -> Hits:
    values = q_values(np.fromiter((confidence_of(entry.rows) for entry in hits.entries()), float))

    def entries() -> Iterable[Entry]:
        for (origin, rows), value in zip(hits.entries(), values, strict=True):
            yield Entry(origin, with_acceptance(rows, float(value), fdr))

    summary = {**hits.summary, "accepted": int((values <= fdr).sum())}
    return hits._replace(columns=with_acceptance_columns(hits.columns), entries=entries, summary=summary)
