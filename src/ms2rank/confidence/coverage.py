"""Estimate from a study itself how often its compounds are among the candidates, well known, and natural.

Each query has a likelihood for each kind of answer. The shares of the kinds are those that make the whole
study likeliest, found by expectation maximisation (Saerens and others, 2002).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Floats
from ms2rank.ions.membership import Role
from ms2rank.search.belief.belief import LISTED, NATURAL_SHARE
from ms2rank.search.belief.chances import AnswerKind
from ms2rank.search.result import QueryResult

DEFAULT_COVERAGE = 0.5
FEWEST_QUERIES = 30
"""With fewer that have a candidate, the estimate would be noisier than the default is wrong."""

_WELL_KNOWN_SHARE = 0.7  # by default, of the answers that are among the candidates
_DEFAULT_QUERIES = 3.0  # the default counts as much as so many queries, which keeps a share from 0
_ORIGINS = np.array([NATURAL_SHARE, 1 - NATURAL_SHARE])
_ORIGIN_QUERIES, _SHARED_QUERIES = 5.0, 20.0
_HIGHEST_COVERAGE = 0.995
_ITERATIONS = 200


class Coverage(NamedTuple):
    shares: Floats
    """Of the six kinds of answer, among the queries that have a candidate."""
    overall: float
    """The share of all searched queries whose compound is among the candidates."""
    source: str
    """`run`, `default` or `option`."""


def coverage_of(results: Iterable[QueryResult], given: float | None = None) -> Coverage:
    """An ion group counts as one query, and an in-source fragment as none."""
    rows = np.fromiter(
        (
            (*belief.likelihoods, bool(belief.structures), 1 / (membership.size if membership else 1))
            for membership, belief in ((result.membership, result.belief) for result in results)
            if belief and not (membership and membership.role is Role.FRAGMENT)
        ),
        (float, 2 * len(AnswerKind) + 2),
    )
    offered = rows[rows[:, -2] > 0]
    return estimate(offered[:, :-2], offered[:, -1], offered[:, -1].sum() / (rows[:, -1].sum() or 1), given)


def estimate(
    likelihoods: Floats, weights: Floats, with_candidates: float = 1.0, given: float | None = None
) -> Coverage:
    """`likelihoods` is (queries, kinds), for that share of the study which is `with_candidates`.

    The other queries stay out of the estimate. A study may have any number of them, such as noise, and that
    says nothing of the queries that have a candidate.
    """
    is_small = weights.sum() < FEWEST_QUERIES
    present = DEFAULT_COVERAGE if given is None else min(given / (with_candidates or 1), _HIGHEST_COVERAGE)
    has_well_known = bool(likelihoods.reshape(-1, len(AnswerKind), 2)[:, AnswerKind.WELL_KNOWN].any())
    shares = default = default_shares(present, has_well_known)
    for _ in range(0 if is_small else _ITERATIONS):
        counts = (shares * (weights / (likelihoods @ shares) @ likelihoods)).reshape(len(AnswerKind), 2)
        of_kinds = counts.sum(axis=1) + _DEFAULT_QUERIES * default.reshape(counts.shape).sum(axis=1)
        if given is not None:
            listed = of_kinds[: AnswerKind.ABSENT]
            of_kinds = np.append(present * listed / listed.sum(), 1 - present)
        # Each kind's origins lean towards those of the whole study, and these towards the default.
        origins = counts + _SHARED_QUERIES * _normalised(counts.sum(axis=0) + _ORIGIN_QUERIES * _ORIGINS)
        shares = (_normalised(of_kinds)[:, None] * _normalised(origins)).ravel()
    if given is not None:
        return Coverage(shares, given, "option")
    if is_small:
        return Coverage(shares, DEFAULT_COVERAGE, "default")
    return Coverage(shares, float(with_candidates * shares[LISTED].sum()), "run")


def default_shares(coverage: float = DEFAULT_COVERAGE, has_well_known: bool = True) -> Floats:
    """Without a prior, no candidate is well known."""
    well_known = _WELL_KNOWN_SHARE * has_well_known
    return np.outer([coverage * well_known, coverage * (1 - well_known), 1 - coverage], _ORIGINS).ravel()


def _normalised(counts: Floats) -> Floats:
    return counts / counts.sum(axis=-1, keepdims=True)
