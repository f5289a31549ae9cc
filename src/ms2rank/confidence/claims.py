"""The claims on a query's first row: formula, classes and close isomers, each with a confidence."""

from collections.abc import Iterable, Iterator

from rdkit import Chem

from ms2rank.base.types import Floats
from ms2rank.classes.taxonomy import RANKS, Taxonomy
from ms2rank.confidence.relatives import Relatives
from ms2rank.confidence.structures import DIGITS, close_isomers
from ms2rank.scorers.fused.confidence import HIGHEST
from ms2rank.search.belief.belief import neutral_formula
from ms2rank.search.rows import Entry, Row

COLUMNS: dict[str, type] = {
    "best_formula": str,
    "formula_confidence": float,
    **{name: kind for rank in RANKS for name, kind in ((rank, str), (f"{rank}_confidence", float))},
    "isomers_confidence": float,
    "close_isomer": str,
}


def with_claims(
    entries: Iterable[Entry], shares: Floats, taxonomy: Taxonomy, relatives: Relatives
) -> Iterator[Entry]:
    for position, (origin, given) in enumerate(entries):
        rows: list[Row] = [row | dict.fromkeys(COLUMNS) for row in given]
        if origin.belief:
            first, (formulas, classes) = rows[0], relatives(position, origin)
            if first["status"] == "ok":
                isomers, together = close_isomers(origin.belief, shares, rows)
                first["isomers_confidence"] = together
                for row in rows:
                    row["close_isomer"] = "yes" if len(isomers) > 1 and row["smiles"] in isomers else None
                # The ion group may have made the hit surer than the query alone made its formula.
                own = _neutral_formula(first)
                formulas[own] = max(formulas.get(own, 0.0), together)
            if formulas:
                first["best_formula"] = best = min(formulas, key=lambda name: (-formulas[name], name))
                first["formula_confidence"] = _confidence(formulas[best])
            for rank, (name, probability) in zip(RANKS, taxonomy.calls(classes), strict=False):
                first[rank], first[f"{rank}_confidence"] = name, _confidence(probability)
        yield Entry(origin, rows)


def _confidence(probability: float) -> float:
    return round(min(probability, HIGHEST), DIGITS)


def _neutral_formula(hit: Row) -> str:
    charge = Chem.GetFormalCharge(Chem.MolFromSmiles(hit["smiles"], sanitize=False))
    return neutral_formula(hit["formula"], charge)
