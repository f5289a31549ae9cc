"""A study's compounds, each from the features of one ion group, and the table that has a row for each."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ms2rank.base.errors import InputError
from ms2rank.base.types import Floats
from ms2rank.compounds.identifiers import ID_COLUMNS
from ms2rank.ions.membership import Role
from ms2rank.output.abundances import SampleAbundances, abundances_in
from ms2rank.output.claimed import EXACT_CLAIMS, NAMING_CLAIMS, claimed_in, verdict_on
from ms2rank.output.content import LIKELIEST, Content, QueryRows, Row, SpectrumFacts, finite, one_line
from ms2rank.output.decisions import COLUMNS as USER_COLUMNS
from ms2rank.output.privacy import short_names

_STRONGEST_FRAGMENTS = 5
_FROM_PRECURSOR_DA = 0.5  # A peak closer than this, or heavier, is no fragment.
_NO_WHOLE_ION = (Role.FRAGMENT, Role.ISOTOPE)

_OF_STRUCTURE = ("smiles", "inchikey", *ID_COLUMNS)
_OF_BEST_HIT = ("adduct", "error_ppm", "explained_peaks", "explained_intensity")
_MADE_HERE: dict[str, type] = {
    **{"compound": int, "likeliest_candidate": str, "ions": str, "fragments": str, "background": str},
    **{"quantified_query": str},
}
_COLUMNS = (
    *("compound", "annotation", "level", "claim", "annotation_confidence", *USER_COLUMNS),
    *("formula", *_OF_STRUCTURE, "likeliest_candidate", "confidence", "formula_confidence"),
    *("pathway", "pathway_confidence", "superclass", "superclass_confidence", "class", "class_confidence"),
    *(
        "synthetic_class",
        "synthetic_class_confidence",
        "series",
        "retention_time",
        "rt_error",
        "precursor_mz",
        *_OF_BEST_HIT,
    ),
    *("fragments", "library_match", "standard", "standard_similarity", "suspect", "suspect_evidence"),
    *("favoured", "ions", "blank_ratio", "background", "family"),
    *("file", "query", "quantified_query", "message"),
)


class Ion(NamedTuple):
    place: int
    """Of its query in the result."""
    first: Row
    facts: SpectrumFacts

    def strongest_fragments(self) -> list[float]:
        peaks = self.facts.peaks()
        is_fragment = peaks.mz < self.first["precursor_mz"] * (self.facts.charge or 1) - _FROM_PRECURSOR_DA
        order = np.argsort(-peaks.intensity[is_fragment], kind="stable")[:_STRONGEST_FRAGMENTS]
        return peaks.mz[is_fragment][order].tolist()


class IonGroup(NamedTuple):
    lead: Ion
    """The ion whose claim stands for the compound."""
    ions: Sequence[Ion]
    """The main ion first."""

    @property
    def is_background(self) -> bool:
        return self.ions[0].first["ion_role"] == Role.BACKGROUND

    def quantified(self, abundances: SampleAbundances) -> Ion | None:
        """The main ion, if the feature table has it. A sum would mix ions that respond differently."""
        return next((ion for ion in self.ions if ion.place in abundances.of_query), None)

    def abundances(self, abundances: SampleAbundances) -> Floats:
        ion = self.quantified(abundances)
        return abundances.of_query[ion.place] if ion else np.full(len(abundances.names), math.nan)

    def adduct_of(self, ion: Ion) -> str | None:
        """That of its best hit, if the hit has the claimed formula, and else what the group shows."""
        formula = claimed_in(self.lead.first).formula
        return ion.first["adduct"] if formula and ion.first["formula"] == formula else ion.facts.ion or None

    def cells(self) -> Row:
        """Only what the claim holds, so that a guess cannot be taken for a finding."""
        first, claimed = self.lead.first, claimed_in(self.lead.first)
        withheld = [
            *(() if first["claim"] in EXACT_CLAIMS else _OF_STRUCTURE),
            *(() if claimed.is_of_best_hit else _OF_BEST_HIT),
        ]
        return {
            **first,
            **dict.fromkeys(withheld),
            "annotation": claimed.words,
            "formula": claimed.formula,
            "likeliest_candidate": (first["annotation"] or "").partition(LIKELIEST)[2] or None,
            "fragments": " ".join(f"{mz:.4f}" for mz in self.lead.strongest_fragments()) or None,
            "ions": "; ".join(map(self._described, self.ions)),
            "background": "yes" if self.is_background else None,
            "user_note": "; ".join(
                dict.fromkeys(filter(None, (ion.first.get("user_note") for ion in self.ions)))
            )
            or None,
        }

    def _described(self, ion: Ion) -> str:
        first, role = ion.first, ion.first["ion_role"]
        kind = role if role in (*_NO_WHOLE_ION, Role.REPEAT) else self.adduct_of(ion) or "m/z"
        mz = first["stated_precursor_mz"] if role == Role.ISOTOPE else first["precursor_mz"]
        return f"{kind} {mz or 0:.4f} (query {first['query']})"


def require_claims(content: Content, what: str) -> None:
    if "claim" not in content.columns or "compound" in content.columns:
        raise InputError(f"{what} needs the hits and claims of `identify` with the scorer fused")


def ion_groups(queries: Iterable[QueryRows]) -> list[IonGroup]:
    """By level, claim and confidence. Skipped queries, such as salt clusters, are in none."""
    members: dict[object, list[Ion]] = {}
    for place, entry in enumerate(queries):
        if (first := entry.rows[0])["claim"]:
            members.setdefault(first["ion_group"] or -place - 1, []).append(Ion(place, first, entry.facts))
    groups = [
        IonGroup(min(ions, key=_standing), sorted(ions, key=_order_in_group)) for ions in members.values()
    ]
    return sorted(groups, key=lambda group: (*_specificity(group.lead), -_confidence(group.lead)))


def compound_table(content: Content) -> Content:
    require_claims(content, "a table of compounds")
    abundances, groups = abundances_in(content), ion_groups(content.queries())
    kinds = {**content.columns, **_MADE_HERE}
    means = {label: places for label, places in abundances.groups().items() if label}
    amounts = [
        *unique(one_line(f"mean_{label}") for label in means),
        *unique(one_line(f"abundance_{name}") for name in abundances.names),
    ]
    columns = {name: kinds[name] for name in _COLUMNS if name in kinds} | dict.fromkeys(amounts, float)
    if not amounts:
        del columns["quantified_query"]
    files = short_names(group.lead.first["file"] for group in groups)

    def rows() -> Iterator[QueryRows]:
        for number, group in enumerate(groups, 1):
            values, quantified = group.abundances(abundances), group.quantified(abundances)
            measured = [*(_mean(values[places]) for places in means.values()), *values.tolist()]
            cells = group.cells() | dict(zip(amounts, map(finite, measured), strict=True))
            cells |= {"compound": number, "file": files[cells["file"]]}
            cells["quantified_query"] = quantified and quantified.first["query"]
            yield QueryRows(SpectrumFacts(), [{name: cells.get(name) for name in columns}])

    return Content(columns, rows, content.run)


def unique(names: Iterable[str]) -> list[str]:
    """A name that is taken gets a number."""
    taken: dict[str, int] = {}
    for name in names:
        free = name
        while free in taken:
            taken[name] += 1
            free = f"{name}_{taken[name]}"
        taken[free] = 1
    return list(taken)


def _standing(ion: Ion) -> tuple[object, ...]:
    """The user's word comes first. A fragment's own claim is about a piece, and so comes last."""
    first, decision = ion.first, verdict_on(ion.first)
    is_piece, is_rejected = first["ion_role"] in _NO_WHOLE_ION, decision == "rejected"
    is_decided = bool(decision) and not (is_piece and is_rejected)
    return (
        not is_decided,
        is_decided and is_rejected,
        is_piece,
        _specificity(ion),
        first["ion_role"] != Role.MAIN,
        -_confidence(ion),
    )


def _specificity(ion: Ion) -> tuple[int, int]:
    claim = ion.first["claim"]
    return ion.first["level"], NAMING_CLAIMS.index(claim) if claim in NAMING_CLAIMS else len(NAMING_CLAIMS)


def _confidence(ion: Ion) -> float:
    return ion.first["annotation_confidence"] or 0.0


def _order_in_group(ion: Ion) -> tuple[bool, bool]:
    return ion.first["ion_role"] not in (Role.MAIN, Role.BACKGROUND), ion.first["ion_role"] in _NO_WHOLE_ION


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(f"{known.mean():.6g}") if len(known) else math.nan
