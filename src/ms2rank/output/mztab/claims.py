"""What a row of the summary table (SML) says of a query: only as much as its claim holds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ms2rank.chem.formula import Formula
from ms2rank.compounds.compound import ID_SEPARATOR
from ms2rank.output.claimed import EXACT_CLAIMS, claimed_in
from ms2rank.output.content import Row
from ms2rank.output.decisions import is_overruled, is_vouched_for
from ms2rank.output.mztab.terms import PREFIX

Cells = dict[str, Any]

MASS_DECIMALS = 6

_MSI_LIKELIEST_STRUCTURE, _MSI_UNKNOWN = "3", "4"
_LIBRARY_MATCH, _EXACT_MASS = "2a", "5"  # These are Schymanski's levels, as the format spells them.


class MoleculeSummary(NamedTuple):
    compounds: list[Cells]
    """Several are alternatives. Each has the cells of `compound_of`."""
    hits: Sequence[Row]
    """The hits that are among the compounds."""
    reliability: str
    measure: str | None
    """The column of the first row that says how sure this is."""


def summary_of(first: Row, hits: Sequence[Row]) -> MoleculeSummary:
    hits = [hit for hit in hits if not is_overruled(hit)]
    best = [hit for hit in hits if hit["rank"] == hits[0]["rank"]]
    if "claim" not in first:
        level = _MSI_LIKELIEST_STRUCTURE if best and best[0].get("smiles") else _MSI_UNKNOWN
        return _of_hits(best, level, "score")
    claim, level = first["claim"], str(first["level"] or _EXACT_MASS)
    if claim in EXACT_CLAIMS:
        best = [first] if is_vouched_for(first) else best  # The user has settled any tie.
        return _of_hits(best, _LIBRARY_MATCH if claim == "library match" else level, "confidence")
    if claim == "isomers":
        isomers = [hit for hit in hits if hit["rank"] == hits[0]["rank"] or hit.get("close_isomer") == "yes"]
        return _of_hits(isomers, level, "isomers_confidence")
    if claim in ("lipid", "lipid sum", "class"):
        words, formula, _ = claimed_in(first)
        measure = (
            "annotation_confidence" if "annotation_confidence" in first else None
        )  # Older tables lack it.
        return MoleculeSummary([_without_structure(formula) | {"chemical_name": words}], (), level, measure)
    if claim == "formula":
        return MoleculeSummary([_without_structure(first["best_formula"])], (), level, "formula_confidence")
    return MoleculeSummary([], (), level, None)


def compound_of(hit: Row) -> Cells:
    # In this format, several ids would mean several different compounds.
    first_id = (hit.get("id") or hit["formula"]).partition(ID_SEPARATOR)[0]
    return _without_structure(hit["formula"]) | {
        "database_identifier": f"{PREFIX}:{first_id}",
        "smiles": hit.get("smiles"),
        "chemical_name": hit.get("name"),
    }


def _of_hits(hits: Sequence[Row], level: str, measure: str) -> MoleculeSummary:
    return MoleculeSummary(list(map(compound_of, hits)), hits, level, measure if hits else None)


def _without_structure(formula: str | None) -> Cells:
    """Each formula or name needs an identifier, and the format spells the lack of one as prefix and null."""
    return {
        "database_identifier": f"{PREFIX}:null",
        "chemical_formula": formula,
        "theoretical_neutral_mass": round(Formula.parse(formula).mass, MASS_DECIMALS) if formula else None,
    }
