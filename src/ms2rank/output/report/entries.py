"""One query as the JSON that the views read: a line for the table, and the details behind it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms2rank.base.types import Array, Floats
from ms2rank.chem.tolerance import Tolerance
from ms2rank.formulas.trees.tree import Tree
from ms2rank.fragments.explanation import PeakExplanation
from ms2rank.libraries.search import Match
from ms2rank.output.content import LIKELIEST, QueryRows, Row, finite, one_line
from ms2rank.output.report.depiction import depict
from ms2rank.output.report.measurements import Measurement
from ms2rank.search.evidence import PredictedPeaks
from ms2rank.spectra.cleaning import clean
from ms2rank.spectra.spectrum import Peaks, Spectrum

DRAWN_CANDIDATES = 50
STRONGEST_PEAKS = 200

_OF_THE_QUERY = (
    *("file", "query", "status", "precursor_mz", "retention_time", "ion_group", "ion_role", "family"),
    *("level", "claim", "annotation", "best_formula", "pathway", "superclass", "class"),
    *("stated_precursor_mz", "blank_ratio", "series", "suspect", "suspect_evidence"),
    *("synthetic_class", "synthetic_class_confidence"),
    *(
        f"{claim}_confidence"
        for claim in ("annotation", "formula", "pathway", "superclass", "class", "isomers")
    ),
)
_OF_THE_BEST_HIT = (
    *("name", "id", "formula", "adduct", "inchikey", "score", "confidence", "q_value", "accepted"),
    *("rt_error", "standard", "standard_similarity"),
)

Json = dict[str, Any]


def table_line(rows: Sequence[Row], measured: Measurement | None = None) -> Json:
    line = _cells({key: rows[0].get(key) for key in (*_OF_THE_QUERY, *_OF_THE_BEST_HIT)})
    if "annotation" in line:  # The views name the best hit in a line of its own.
        line["annotation"] = line["annotation"].partition(LIKELIEST)[0]
    if line.get("stated_precursor_mz") == line.get("precursor_mz"):
        line.pop("stated_precursor_mz", None)
    if rows[1:]:  # for the search box, as one text because that is quick to parse
        line["rivals"] = "\n".join(one_line(row.get("name") or row.get("id") or "") for row in rows[1:])
    if measured and (known := [value for value in _abundances(measured) if value is not None]):
        line["abundance"] = max(known)
    tied = sum(row["rank"] == 1 for row in rows) - 1
    return line | {"tied": tied} if tied > 0 else line


def details(query: QueryRows, measured: Measurement | None = None) -> Json:
    hits = [row for row in query.rows if row["status"] == "ok"]
    candidates = [
        _cells({key: value for key, value in hit.items() if key not in _OF_THE_QUERY})
        for hit in hits[:DRAWN_CANDIDATES]
    ]
    entry: Json = {
        "message": query.rows[0]["message"],
        "hits": len(hits),
        "candidates": candidates,
        "trees": [],
    }
    if measured:
        entry["abundances"] = _abundances(measured)
        entry["traces"] = [] if measured.traces is None else [*map(_trace, measured.traces)]
    if query.evidence is None:
        return entry
    spectrum, tolerance, of_hits = query.evidence
    try:
        shown = _shown_peaks(spectrum)
        entry["spectrum"] = _peaks(shown) | {
            "measured": len(spectrum.peaks),
            "precursor": _precursor_peak(shown, spectrum, tolerance),
            "checked": np.isin(shown.mz, clean(spectrum).mz).astype(int).tolist(),
        }
        for candidate in candidates:
            if "smiles" in candidate:  # A standard may have only a name and a formula.
                candidate["drawing"] = depict(candidate["smiles"])
        trees: dict[Tree, int] = {}
        for candidate, evidence in zip(candidates, of_hits, strict=False):
            if evidence is None:
                continue
            if evidence.tree not in trees:
                trees[evidence.tree] = len(trees)
                entry["trees"].append(_tree(evidence.tree, shown.mz))
            candidate["tree"] = trees[evidence.tree]
            candidate["fragments"] = [_fragment(fragment, shown.mz) for fragment in evidence.fragments]
            if evidence.reference:
                candidate["reference"] = _reference(evidence.reference)
            if evidence.predicted:
                candidate["predicted"] = _predicted(evidence.predicted)
    except Exception as error:
        entry["failure"] = f"Some evidence could not be drawn: {type(error).__name__}: {error}"
    return entry


def _cells(row: Row) -> Json:
    """Without the empty cells, and the numbers that JSON lacks."""
    return {
        key: float(f"{value:.8g}") if isinstance(value, float) else value
        for key, value in row.items()
        if finite(value) not in (None, "")
    }


def _abundances(measured: Measurement) -> list[float | None]:
    return [finite(float(f"{value:.4g}")) for value in measured.abundances.tolist()]


def _trace(trace: Array) -> Json:
    """`shape` is evenly spaced over `span`, and scaled so that its highest value stands for `height`."""
    start, end, first, last = (round(float(trace[name]), 2) for name in ("start", "end", "first", "last"))
    return {
        "sample": int(trace["run"]),
        "summed": [start, end],
        "span": [first, last],
        "height": float(f"{trace['height']:.3g}"),
        "shape": trace["shape"].tolist(),
    }


def _shown_peaks(spectrum: Spectrum) -> Peaks:
    """The strongest peaks, and any other that can be explained."""
    peaks = spectrum.peaks
    keep = np.isin(peaks.mz, clean(spectrum).mz)
    keep[np.argsort(-peaks.intensity, kind="stable")[:STRONGEST_PEAKS]] = True
    return Peaks(peaks.mz[keep], peaks.intensity[keep])


def _peaks(peaks: Peaks) -> Json:
    percent = peaks.intensity / peaks.intensity.max(initial=0) * 100
    return {"mz": peaks.mz.round(4).tolist(), "intensity": [float(f"{height:.3g}") for height in percent]}


def _precursor_peak(peaks: Peaks, spectrum: Spectrum, tolerance: Tolerance) -> int | None:
    width = tolerance.at(spectrum.precursor_mz) + spectrum.precursor_rounding
    heights = peaks.intensity * (np.abs(peaks.mz - spectrum.precursor_mz) <= width)
    return int(heights.argmax()) if heights.any() else None


def _fragment(fragment: PeakExplanation, shown_mz: Floats) -> list[Any]:
    """`[peak, ion formula, ppm, atoms]`, with the atoms as a hexadecimal bit mask."""
    mask = sum(1 << atom for atom in fragment.atoms)
    return [_peak_at(fragment.mz, shown_mz), fragment.formula, round(fragment.error_ppm, 1), f"{mask:x}"]


def _tree(tree: Tree, shown_mz: Floats) -> Json:
    """Each node is `[parent, peak, ion formula, ppm, loss]`. The root has no peak of its own."""
    nodes = [
        [
            int(parent),
            _peak_at(mz, shown_mz) if parent >= 0 else None,
            f"{formula + ion.change}{('+' if ion.charge > 0 else '-') * abs(ion.charge)}",
            round(float(error), 1),
            str(loss),
        ]
        for parent, mz, formula, ion, error, loss in zip(
            tree.parent, tree.mz, tree.nodes, tree.ions, tree.error_ppm, ("", *tree.losses), strict=True
        )
    ]
    return {"nodes": nodes, "explained": round(tree.explained_intensity, 3), "notes": list(tree.notes)}


def _reference(match: Match) -> Json:
    similarity = round(float(match.similarity), 3)
    return _peaks(_shown_peaks(match.spectrum)) | {"name": match.name, "similarity": similarity}


def _predicted(peaks: PredictedPeaks) -> Json:
    percent = (100 * peaks.intensity).round().astype(int)
    shown = percent > 0
    return {
        "mz": peaks.mz[shown].round(4).tolist(),
        "intensity": percent[shown].tolist(),
        "found": peaks.found[shown].astype(int).tolist(),
    }


def _peak_at(mz: float, shown_mz: Floats) -> int:
    return int(np.abs(shown_mz - mz).argmin())
