"""Candidate lists of the kinds that users bring, drawn from each held-out spectrum's rivals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ms2rank.base.types import Ints
from ms2rank.scorers.fused.evidence import Features, library_features
from ms2rank.training.fused.cases import DRAWN, LOOKALIKE, LOOKALIKES, NEIGHBOUR, OTHER_ION, TWIN, FusionCase

KINDS = ("ten isomers", "all isomers", "mass window", "twins", "other ions")
OTHER_IONS = KINDS[-1]


class Listing(NamedTuple):
    case: FusionCase
    kind: str
    rows: Ints
    """Of the case's candidates. The true one is row 0, and comes first where it is listed."""
    size: int
    """The list's full size, with the candidates that the screen would have left out."""

    def features(self) -> Features:
        return {name: column[self.rows] for name, column in self.case.features.items()}

    def unbiased(self) -> "Listing | None":
        """The list to learn from. Where the fingerprint chose the rivals, the answer must pass the same
        test, or the fusion would learn to distrust the fingerprint."""
        if self.size == len(self.rows):
            return self
        best = np.sort(np.argsort(-self.features()["fingerprint.score"], kind="stable")[:LOOKALIKES])
        return self._replace(rows=self.rows[best]) if best[0] == 0 else None


def draw_lists(cases: Sequence[FusionCase], random: np.random.Generator) -> list[Listing]:
    return [listing for case in cases for listing in _of_case(case, random)]


def _of_case(case: FusionCase, random: np.random.Generator) -> Iterator[Listing]:
    def having(*roles: int) -> Ints:
        return np.flatnonzero(np.isin(case.roles, roles))

    def some(rows: Ints, most: int) -> Ints:
        return random.permutation(rows)[: random.integers(most + 1)]

    window = np.concatenate([having(NEIGHBOUR), some(having(DRAWN), 6)])
    kinds = having(DRAWN), having(DRAWN, LOOKALIKE), window, having(TWIN), having(OTHER_ION)
    for kind, rivals in zip(KINDS, kinds, strict=True):
        if len(rivals) and (kind != "all isomers" or len(having(LOOKALIKE))):
            size = case.isomers - len(having(TWIN)) if kind == "all isomers" else len(rivals) + 1
            yield Listing(case, kind, np.append(0, rivals), size)


def without_own_reference(case: FusionCase) -> FusionCase:
    """As if the user's library lacked the true compound."""
    identity = np.append(0.0, case.features["library.identity"][1:])
    return replace(
        case, features=case.features | library_features(identity, case.features["library.analogue"])
    )
