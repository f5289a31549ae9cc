"""Read search checkpoints of versions 1 and 2, which hold each query's rows and not its typed result."""

from collections.abc import Mapping, Sequence
from typing import Any

from rdkit import Chem

from ms2rank.chem.adducts import parse_adduct
from ms2rank.chem.formula import HYDROGEN, Formula
from ms2rank.chem.structure import Structure
from ms2rank.compounds.catalogue import EMBEDDED_NAME
from ms2rank.output.content import Row
from ms2rank.scorers.protocol import Explained
from ms2rank.search.result import FormulaMatch, Hit, SearchResult

FROM_AN_EARLIER_RELEASE = "searched by an earlier release, before the interruption"

Identity = Mapping[str, Mapping[str, Any]]


def upgraded_identity(then: Identity, now: Identity) -> Identity:
    """Without what an upgrade changes by itself: versions, new settings and the embedded database.

    Version 1 also had no checksum for a pipe.
    """
    inputs = {
        name: now["input"].get(name)
        if name == f"{EMBEDDED_NAME} (database)" or checksum is None
        else checksum
        for name, checksum in then.get("input", {}).items()
    }
    return {**then, **now, "setting": {**now["setting"], **then["setting"]}, "input": inputs}


def result_of_rows(rows: Sequence[Row]) -> SearchResult:
    first, ranked = rows[0], [row for row in rows if row.get("score") is not None]
    is_of_formulas = "tree" in first
    return SearchResult(
        status=first.get("status", "ok"),
        notes=[first.get("message") or "", FROM_AN_EARLIER_RELEASE],
        precursor_mz=first.get("precursor_mz"),
        hits=() if is_of_formulas else list(map(_hit, ranked)),
        confidence=first.get("confidence"),
        formulas=list(map(_formula, ranked)) if is_of_formulas else (),
        tree_file=first.get("tree"),
    )


def _hit(row: Row) -> Hit:
    """A row's structure is standardised already, and its adduct counts from the charged molecule."""
    smiles, formula = row.get("smiles", ""), row.get("formula", "")
    charge = Chem.GetFormalCharge(Chem.MolFromSmiles(smiles, sanitize=False))
    mass = (Formula.parse(formula) - HYDROGEN * charge).mass if formula else 0.0
    scores = {name.removesuffix("_score"): cell for name, cell in row.items() if name.endswith("_score")}
    return Hit(
        structure=Structure(smiles, row.get("inchikey", ""), formula, charge, mass),
        adduct=parse_adduct(row.get("adduct", "[M+H]+")).with_hydrogens(charge),
        id=row.get("id", ""),
        name=row["name"],
        origin=row.get("origin"),
        error_ppm=row.get("error_ppm", 0.0),
        rank=row.get("rank", 1),
        score=row["score"],
        evidence=row["score"] - (row.get("prior") or 0.0),
        ion_odds=scores.pop("ion", None),
        prior=row.get("prior"),
        parts={part: score for part, score in scores.items() if score is not None},
        explained=_explained(row) if "explained_peaks" in row else None,
        library_match=row.get("library_match"),
        favoured=row.get("favoured"),
        other_sites=(row.get("other_sites") or "").split(),
    )


def _formula(row: Row) -> FormulaMatch:
    adduct = parse_adduct(row["adduct"])
    return FormulaMatch(row["formula"], adduct, row["score"], row["error_ppm"], _explained(row))


def _explained(row: Row) -> Explained:
    return Explained(row["explained_peaks"], row["explained_intensity"])
