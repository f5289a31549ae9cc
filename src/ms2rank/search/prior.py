"""The prior: how likely a compound is to be in a sample, before its spectrum is seen. No scorer sees it."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.resources import DATA
from ms2rank.base.types import Floats, PathLike
from ms2rank.compounds.compound import Compound

WEIGHTS = DATA / "prior_weights.json"

# All in natural log odds, as scores are. A clear spectrum leads a wrong isomer by more.
MOST_RENOWN = 7.0
SUSPECT = 4.0  # as if a listed suspect were 55 times as likely as another compound
FROM_ORGANISM = 3.0
RARE_ELEMENT = -4.0  # Of the 1% of listed compounds that have one, libraries hold hardly any.
# No shipped source has these counts, so their weights are set. They give the most cited compounds about the
# renown that the fitted signs give the best listed ones.
_PER_LOG_PAPERS, _PER_LOG_PATENTS, _PER_ANNOTATION_TYPE = 0.45, 0.15, 0.1
_OVERLAP = 0.3  # being listed and being cited mostly say the same, so the lesser of the two counts this much
_PER_LOG_COUNT = 0.5  # of a user's own column: a hundred times the count is taken as ten times as likely
_SMALLEST_SHARE = 0.01  # of a column that holds shares or probabilities and not counts

# With those of siloxanes, boronic acids, selenoamino acids, arsenicals, cofactors and labelled standards.
_USUAL_ELEMENTS = frozenset(
    ["C", "H", "N", "O", "P", "S", "F", "Cl", "Br", "I", "Si", "B", "Se", "As", "Fe", "Co", "Mg", "D"]
)
_ELEMENT = re.compile(r"[A-Z][a-z]?")
_KINDS = (None, "known", "none")


@dataclass(frozen=True)
class PriorOptions:
    kind: str | None = None
    """`known` or `none`. By default a database search has the prior, and candidate lists have none."""
    column: str | None = None
    suspects: PathLike | None = None
    organisms: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise InputError(f"the prior must be known or none, not {self.kind!r}")
        if self.kind == "none" and self.column:
            raise InputError("give either a column for the prior or the prior none, not both")
        if not all(name.strip() for name in self.organisms):
            raise InputError("the organism must be the name of a species, a genus or a family")

    @property
    def is_asked_for(self) -> bool:
        return bool(self.kind == "known" or self.column or self.suspects or self.organisms)

    def keywords(self) -> dict[str, Any]:
        return {"prior": self.kind, "prior_column": self.column, "organism": list(self.organisms)}


@dataclass(frozen=True)
class Prior:
    """By default, none."""

    uses_renown: bool = False
    column: str | None = None
    """The user's own measure, which takes the place of renown."""
    suspects: frozenset[str] | None = None
    """First blocks of InChIKeys."""
    organisms: tuple[str, ...] = ()

    @property
    def favours(self) -> bool:
        return self.suspects is not None or bool(self.organisms)

    def why_favoured(self, compound: Compound) -> str | None:
        reasons = ["suspect"] if compound.structure.inchikey[:14] in (self.suspects or ()) else []
        reasons += [f"reported from {name}" for name in self.organisms if compound.known.reported_from(name)]
        return "; ".join(reasons) or None

    def __call__(self, compounds: Sequence[Compound]) -> Floats:
        odds = np.zeros(len(compounds))
        if self.column:
            odds += _of_column(np.array([each.known.column(self.column) or 0.0 for each in compounds]))
        elif self.uses_renown:
            odds += [renown(each) + RARE_ELEMENT * has_rare_element(each) for each in compounds]
        if self.suspects:
            odds += [SUSPECT * (each.structure.inchikey[:14] in self.suspects) for each in compounds]
        if self.organisms:
            odds += [FROM_ORGANISM * any(map(each.known.reported_from, self.organisms)) for each in compounds]
        return odds.round(3)


def renown(compound: Compound) -> float:
    """From 0, for a compound of which nothing is known, to just under `MOST_RENOWN`."""
    known, fitted = compound.known, _fitted()
    listed = sum(fitted["signs"].get(name, 0.0) * value for name, value in signs_of_renown(compound).items())
    cited = (
        _PER_LOG_PAPERS * math.log1p(known.literature or 0)
        + _PER_LOG_PATENTS * math.log1p(known.patents or 0)
        + _PER_ANNOTATION_TYPE * (known.annotation_types or 0)
    )
    lesser, greater = sorted((max(listed, 0.0), cited))
    return MOST_RENOWN * math.tanh(fitted["weight"] * (greater + _OVERLAP * lesser) / MOST_RENOWN)


def has_rare_element(compound: Compound) -> bool:
    """Such as tin or tellurium. Its unusual mass fits many a feature that has no other candidate."""
    return not _USUAL_ELEMENTS.issuperset(_ELEMENT.findall(compound.structure.formula))


def signs_of_renown(compound: Compound) -> dict[str, float]:
    """Those whose weights are fitted."""
    known = compound.known
    return {
        "sources": math.log(max(len(known.sources), 1)),
        "synonyms": math.log1p(known.synonyms or 0),
        "stars": max((known.stars or 0) - 2, 0),
        "organisms": math.log1p(len(known.organisms)),
        **{f"in {source}": 1.0 for source in known.sources},
    }


@cache
def _fitted() -> Mapping[str, Any]:
    return json.loads(WEIGHTS.read_bytes())


def _of_column(values: Floats) -> Floats:
    """Larger is likelier. An empty or negative cell counts as 0."""
    values = np.maximum(np.nan_to_num(values), 0)
    are_shares = values.max(initial=0) <= 1 and (values % 1).any()
    return np.minimum(_PER_LOG_COUNT * np.log1p(values / (_SMALLEST_SHARE if are_shares else 1)), MOST_RENOWN)
