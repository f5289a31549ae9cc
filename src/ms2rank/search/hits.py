"""Turn a ranking into the rows of a query's hits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ms2rank.compounds.compound import TRANSFORMED
from ms2rank.scorers.analysis import Analysis
from ms2rank.scorers.protocol import Explained, Scorer, ScreeningScorer
from ms2rank.search.lookup import Found
from ms2rank.search.prior import Prior
from ms2rank.search.ranking import Ranking
from ms2rank.search.rows import Row, message, shared_ranks, tie_note
from ms2rank.spectra.spectrum import Spectrum

_COLUMNS: dict[str, type] = {
    "file": str,
    "query": str,
    "status": str,
    "message": str,
    "rank": int,
    "score": float,
    "confidence": float,
    "id": str,
    "name": str,
    "formula": str,
    "adduct": str,
    "smiles": str,
    "inchikey": str,
    "precursor_mz": float,
    "retention_time": float,
    "error_ppm": float,
    "explained_peaks": int,
    "explained_intensity": float,
    "stated_precursor_mz": float,
    "prior": float,
    "origin": str,
    "other_sites": str,
    "ion_group": int,
    "ion_role": str,
}
_SAME_FIT_NATS = 1.5  # sites whose scores are this close are not told apart by the spectrum


def columns_of(scorer: Scorer) -> dict[str, type]:
    parts = (scorer.name, *scorer.shown_parts)
    if isinstance(scorer, ScreeningScorer):  # Programs may read `gan_score`, so it stays without a gan.
        parts = (*parts[:3], "gan", *parts[3:], "ion")
    matched = {"library_match": str} if scorer.library else {}
    return _COLUMNS | {f"{name}_score": float for name in parts} | matched


@dataclass(frozen=True)
class HitRows:
    scorer: Scorer
    analysis: Analysis
    ranking: Ranking
    prior: Prior

    def rows(self, blank: Row, top: int, notes: Sequence[str]) -> list[Row]:
        """The best `top`, or all if it is 0. `blank` holds what is the same in all rows of the query."""
        ranking, totals, notes = self.ranking, self.ranking.totals.tolist(), list(notes)
        order, other_sites = self._order(totals)
        ranks, top = shared_ranks([totals[index] for index in order]), top or len(order)
        if top < len(order) and (hidden := ranks[top:].count(ranks[top - 1])):
            notes.append(tie_note(hidden))
        order, evidence, position = order[:top], ranking.evidence.tolist(), ranking.position.tolist()
        explained = self._explained(sorted({position[index] for index in order}))
        notes += ranking.scores.notes
        if not any(each.peaks for each in explained.values()):
            notes.append("no fragment peak is explained, so this rests on the precursor alone")

        rows = []
        for index, rank in zip(order, ranks, strict=False):
            own = position[index]
            row = blank | _described(ranking.found[index], self.analysis.spectrum) | self._of_scorer(own)
            row |= {
                "message": message(filter(None, [*notes, ranking.scores.candidate_notes.get(own)])),
                "rank": rank,
                "score": totals[index],
                "prior": float(ranking.prior[index]),
                f"{self.scorer.name}_score": evidence[index],
                "other_sites": " ".join(other_sites.get(index, ())) or None,
                "explained_peaks": explained[own].peaks,
                "explained_intensity": round(explained[own].intensity, 4),
            }
            if "favoured" in blank:
                row["favoured"] = self.prior.why_favoured(ranking.found[index].compound)
            if "ion_score" in blank:
                row["ion_score"] = round(float(ranking.ion_odds[index]), 4)
            if rank == 1 and ranking.confidence is not None:
                row["confidence"] = round(ranking.confidence, 4)
            rows.append(row)
        return rows

    def _order(self, totals: Sequence[float]) -> tuple[list[int], dict[int, list[str]]]:
        """The best first. A transformed compound gets one row, which lists the sites that fit as well."""
        compounds = [each.compound for each in self.ranking.found]
        keys = [
            (-total, each.structure.smiles, each.id) for total, each in zip(totals, compounds, strict=True)
        ]
        order, best_site = [], dict[tuple[str, str], int]()
        other_sites: dict[int, list[str]] = {}
        for index in sorted(range(len(keys)), key=keys.__getitem__):
            compound = compounds[index]
            best = (
                best_site.setdefault((compound.id, compound.name), index)
                if compound.origin == TRANSFORMED
                else index
            )
            if best == index:
                order.append(index)
            elif totals[best] - totals[index] <= _SAME_FIT_NATS:
                other_sites.setdefault(best, []).append(compound.structure.smiles)
        return order, other_sites

    def _explained(self, shown: list[int]) -> dict[int, Explained]:
        """Unless the scorer knows it already, it is worked out only for the hits that are shown."""
        if (known := self.ranking.scores.explained) is not None:
            return dict(enumerate(known))
        return {at: self.analysis.explained(self.ranking.candidates[at]) for at in shown}

    def _of_scorer(self, own: int) -> Row:
        values = {part: float(self.ranking.scores.parts[part][own]) for part in self.scorer.shown_parts}
        cells: Row = {f"{part}_score": None if math.isnan(value) else value for part, value in values.items()}
        library, structure = self.scorer.library, self.ranking.candidates[own].structure
        if library and (
            match := library.best_match(self.analysis.spectrum, structure, self.analysis.tolerance)
        ):
            cells["library_match"] = match.name
        return cells


def _described(found: Found, spectrum: Spectrum) -> Row:
    compound, structure = found.compound, found.compound.structure
    return {
        "id": compound.id,
        "name": compound.name,
        "origin": compound.origin,
        "formula": structure.formula,
        "adduct": str(found.adduct.with_hydrogens(-structure.charge)),
        "smiles": structure.smiles,
        "inchikey": structure.inchikey,
        "error_ppm": round(found.error_ppm(spectrum.precursor_mz), 2),
    }
