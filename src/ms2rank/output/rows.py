"""The columns of a result, and the rows that each query's record gives."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from ms2rank.classes.taxonomy import RANKS
from ms2rank.compounds.identifiers import ID_COLUMNS, first_ids
from ms2rank.output.content import LIKELIEST, Columns, QueryRows, Row, SpectrumFacts
from ms2rank.output.digits import (
    DECIMALS_OF_NATS,
    DECIMALS_OF_OTHER_SCORES,
    rounded,
    rounded_up,
    telling_decimals,
)
from ms2rank.scorers.protocol import Explained
from ms2rank.search.result import Hit, QueryResult, shared_ranks
from ms2rank.search.structures import Searcher


def _columns(written: str) -> dict[str, type]:
    """From names that are each followed by `:int` or `:float`, unless they hold text."""
    kinds = {"": str, "int": int, "float": float}
    return {name: kinds[kind] for name, _, kind in (each.partition(":") for each in written.split())}


_FORMULAS = _columns(
    "file query status message rank:int formula adduct score:float error_ppm:float explained_peaks:int "
    "explained_intensity:float precursor_mz:float retention_time:float tree stated_precursor_mz:float"
)
_FIRST = _columns("file query status message rank:int score:float confidence:float")
_ACCEPTANCE = _columns("q_value:float accepted")
_HITS = _columns(
    "id name formula adduct smiles inchikey precursor_mz:float retention_time:float error_ppm:float "
    "explained_peaks:int explained_intensity:float stated_precursor_mz:float prior:float origin other_sites "
    "ion_group:int ion_role family:int"
)
_CLAIMS = _columns(
    "level:int claim annotation annotation_confidence:float best_formula formula_confidence:float "
    "pathway pathway_confidence:float superclass superclass_confidence:float class class_confidence:float "
    "isomers_confidence:float close_isomer synthetic_class synthetic_class_confidence:float series"
)
_STANDARDS = _columns("standard standard_similarity:float rt_error:float")
_SUSPECTS = _columns("suspect suspect_evidence rt_error:float")


@dataclass(frozen=True)
class Layout:
    """The table of one command."""

    columns: Columns
    cells: Callable[[QueryResult], Sequence[Row]]
    """For each row, the cells that are not the same in all rows of the query."""

    def __call__(self, result: QueryResult) -> QueryRows:
        shared = _of_query(result)
        rows = [shared | own for own in self.cells(result) or [{}]]
        rows[0] |= _claims(result)
        ion = result.membership and result.membership.ion
        return QueryRows(
            SpectrumFacts(result.native_id, result.polarity, result.charge, str(ion or "")),
            [{name: row.get(name) for name in self.columns} for row in rows],
            result.evidence and result.evidence.in_order(result.hits),
        )


def hit_layout(searcher: Searcher, has_fdr: bool = False, has_standards: bool = False) -> Layout:
    scorer = searcher.scorer
    parts = (scorer.name, *scorer.shown_parts)
    if searcher.gives_log_odds:  # Programs may read `gan_score`, so it stays for a model without that part.
        parts = (*parts[:3], "gan", *parts[3:], "ion")
    columns = {
        **_FIRST,
        **(_ACCEPTANCE if has_fdr else {}),
        **_HITS,
        **(_CLAIMS if searcher.gives_log_odds else {}),
        **{f"{name}_score": float for name in parts},
        **({"library_match": str} if scorer.library else {}),
        **({"favoured": str} if searcher.prior.favours else {}),
        **(_STANDARDS if has_standards else {}),
        **(_SUSPECTS if searcher.prior.suspects is not None else {}),
        **dict.fromkeys(ID_COLUMNS, str),
    }
    decimals = DECIMALS_OF_NATS if searcher.gives_log_odds else DECIMALS_OF_OTHER_SCORES
    return Layout(columns, partial(_hit_cells, scorer.name, decimals))


def _of_query(result: QueryResult) -> Row:
    membership = result.membership
    return {
        "file": result.file,
        "query": result.query,
        "status": result.status,
        "message": _message(result),
        "precursor_mz": result.precursor_mz,
        "stated_precursor_mz": result.stated_precursor_mz,
        "retention_time": result.retention_time,
        "ion_group": membership and membership.group,
        "ion_role": membership and membership.role and str(membership.role),
        "family": result.family,
        "blank_ratio": result.blank_ratio,
    }


def _message(result: QueryResult, *more: str) -> str:
    ties = f"{result.hidden_ties} more candidate(s) tie with the last one shown" if result.hidden_ties else ""
    notes: Iterable[str] = (*result.notes, ties, *result.hit_notes, *more)
    return "; ".join(dict.fromkeys(filter(None, notes)))


def _claims(result: QueryResult) -> Row:
    cells: Row = {"isomers_confidence": result.isomers_confidence, "tree": result.tree_file}
    if said := result.annotation:
        text = f"{said.text}{LIKELIEST}{said.likeliest}" if said.likeliest else said.text
        cells |= {"level": said.level, "claim": said.claim, "annotation": text}
        cells["annotation_confidence"] = said.confidence
    cells["series"] = result.series
    if result.synthetic_class:
        cells["synthetic_class"], cells["synthetic_class_confidence"] = result.synthetic_class
    if suspect := result.suspect:
        cells["suspect"], cells["suspect_evidence"] = suspect.name, suspect.evidence
        if not result.hits or result.hits[0].rt_error is None:
            cells["rt_error"] = suspect.rt_error
    if result.best_formula:
        cells["best_formula"], cells["formula_confidence"] = result.best_formula
    for rank, call in zip(RANKS, result.classes, strict=False):
        cells[rank], cells[f"{rank}_confidence"] = call
    return cells


def _hit_cells(scorer: str, fewest_decimals: int, result: QueryResult) -> list[Row]:
    verdict = {
        "confidence": result.confidence,
        "q_value": result.q_value and rounded_up(result.q_value),
        "accepted": "yes" if result.accepted else "no",
    }
    decimals = telling_decimals([hit.score for hit in result.hits], fewest_decimals)
    return [
        _of_hit(hit, fewest_decimals)
        | (verdict if hit.rank == 1 else {})
        | {
            "message": _message(result, hit.note),
            "name": hit.name if result.is_of_list else hit.label,
            "score": rounded(hit.score, decimals[hit.score]),
            f"{scorer}_score": rounded(hit.evidence, decimals[hit.score]),
            "close_isomer": "yes" if hit.structure.smiles in result.close_isomers else None,
        }
        for hit in result.hits
    ]


def _of_hit(hit: Hit, decimals: int) -> Row:
    return {
        "rank": hit.rank,
        "id": hit.id,
        **first_ids(hit.id),
        "formula": hit.structure.formula,
        "adduct": str(hit.stated_adduct),
        "smiles": hit.structure.smiles or None,
        "inchikey": hit.structure.inchikey or None,
        "error_ppm": round(hit.error_ppm, 2),
        **_explained(hit.explained),
        "prior": hit.prior,
        "origin": hit.origin,
        "other_sites": " ".join(hit.other_sites) or None,
        **{f"{part}_score": rounded(score, decimals) for part, score in hit.parts.items()},
        "ion_score": hit.ion_odds and rounded(hit.ion_odds, decimals),
        "library_match": hit.library_match,
        "favoured": hit.favoured,
        "standard": hit.standard and hit.standard.name,
        "standard_similarity": hit.standard and hit.standard.similarity,
        "rt_error": hit.rt_error,
    }


def _formula_cells(result: QueryResult) -> list[Row]:
    decimals = telling_decimals([match.score for match in result.formulas])
    return [
        {
            "rank": rank,
            "formula": match.formula,
            "adduct": str(match.adduct),
            "score": rounded(match.score, decimals[match.score]),
            "error_ppm": round(match.error_ppm, 2),
            **_explained(match.explained),
        }
        for match, rank in zip(
            result.formulas, shared_ranks([each.score for each in result.formulas]), strict=True
        )
    ]


def _explained(explained: Explained | None) -> Row:
    if explained is None:
        return {}
    return {"explained_peaks": explained.peaks, "explained_intensity": round(explained.intensity, 4)}


FORMULA_LAYOUT = Layout(_FORMULAS, _formula_cells)
