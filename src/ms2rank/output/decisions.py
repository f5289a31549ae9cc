"""A user's decisions on features, as a report saves them, and what they change in a result's rows."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from ms2rank.base.errors import InputError
from ms2rank.base.text import read_head
from ms2rank.confidence.claims import LEVELS
from ms2rank.output.content import LIKELIEST, Content, QueryRows, Row
from ms2rank.output.report.keys import feature_keys

FORMAT = "ms2rank-decisions"
FORMAT_VERSION = 1
COLUMNS = ("user_decision", "user_name", "user_inchikey", "user_smiles", "user_note")

_MOST_CHARACTERS = 200_000_000  # The file is held in memory. This is room for 50,000 long notes.
_NAME_THE_HIT = ("standard", "library match", "structure", "lipid")
_LEAVE_THE_HIT_OUT = ("class", "formula", "mass")
# Only a query's first row has these, whichever hit it shows.
_OF_THE_QUERY = (
    *("level", "claim", "annotation", "annotation_confidence", "best_formula", "formula_confidence"),
    *("pathway", "pathway_confidence", "superclass", "superclass_confidence", "class", "class_confidence"),
    *("series", "synthetic_class", "synthetic_class_confidence", "suspect", "suspect_evidence"),
)

_log = logging.getLogger("ms2rank")

_Text = Annotated[str, msgspec.Meta(max_length=10_000)]


class JudgedStructure(msgspec.Struct, omit_defaults=True):
    inchikey: _Text | None = None
    """A standard that was listed without its structure has none, and is known by its name."""
    smiles: _Text | None = None
    name: _Text | None = None
    formula: _Text | None = None
    adduct: _Text | None = None
    id: str | None = None
    """A common compound has hundreds, which are joined."""


class Decision(msgspec.Struct):
    """The verdict is about a structure and not about a rank, so it outlasts a new search."""

    feature: _Text
    """One of `feature_keys`. `file` and `query` are only for people."""
    file: _Text | None = None
    query: _Text | None = None
    verdict: Literal["confirmed", "rejected"] | None = None
    structure: JudgedStructure | None = None
    note: _Text = ""
    time: _Text | None = None

    def __post_init__(self) -> None:
        if self.verdict and not (self.structure and (self.structure.inchikey or self.structure.name)):
            raise ValueError("a verdict needs the structure that it is about")

    @property
    def is_empty(self) -> bool:
        return not (self.verdict or self.note)


class _Header(msgspec.Struct):
    format: str = ""
    format_version: int = 0


def read_decisions(path: Path) -> list[Decision]:
    """Raises `InputError` if the file is not one of decisions. A damaged entry costs only a warning."""
    if len(text := read_head(path, _MOST_CHARACTERS)) >= _MOST_CHARACTERS:
        raise InputError(f"{path}: it is too large for a file of decisions")
    try:
        saved = msgspec.json.decode(text)
        header = msgspec.convert(saved, _Header)
    except (msgspec.MsgspecError, RecursionError) as error:
        raise InputError(f"{path}: this is not a file of decisions, as a report saves it: {error}") from error
    if header.format == FORMAT and header.format_version > FORMAT_VERSION:
        raise InputError(f"{path}: these decisions are from a newer release of ms2rank")
    if header.format != FORMAT or not isinstance(saved.get("decisions"), list):
        raise InputError(f"{path}: this is not a file of decisions, as a report saves it")
    decisions = []
    for number, entry in enumerate(saved["decisions"], 1):
        try:
            decisions.append(msgspec.convert(entry, Decision))
        except msgspec.ValidationError as error:
            _log.warning("%s: decision %d is left out: %s", path, number, error)
    return decisions


def as_document(decisions: Sequence[Decision]) -> dict[str, Any]:
    """What `read_decisions` reads, before it becomes JSON."""
    return {"format": FORMAT, "format_version": FORMAT_VERSION, "decisions": msgspec.to_builtins(decisions)}


def decided(content: Content, decisions: Sequence[Decision]) -> Content:
    """With `COLUMNS` on each row, a chosen hit as its query's first row, and claims that follow the verdicts.

    No rank, score or confidence changes: those stay the search's own.
    """
    if "inchikey" not in content.columns or COLUMNS[0] in content.columns:
        raise InputError("decisions apply only to a result of `identify` that has none yet")
    by_key = {each.feature: each for each in decisions}
    keys = feature_keys(content.run, (entry.rows[0] for entry in content.queries()))
    if strays := [by_key[key] for key in sorted(by_key.keys() - set(keys))]:
        _log.warning(
            "%d of %d decisions are left out, because they were made on other spectra, such as %r of %r",
            *(len(strays), len(by_key), strays[0].query, strays[0].file),
        )
    columns = {**content.columns, **dict.fromkeys(COLUMNS, str)}

    def queries() -> Iterator[QueryRows]:
        for key, entry in zip(keys, content.queries(), strict=True):
            rows = _judged(entry.rows, by_key[key]) if key in by_key else entry.rows
            # Evidence is in the search's order of hits. A report takes the decisions apart from its rows.
            yield entry._replace(
                rows=[{name: row.get(name) for name in columns} for row in rows], evidence=None
            )

    counts = Counter(filter(None, (entry.rows[0]["user_decision"] for entry in queries())))
    return replace(content, columns=columns, queries=queries, run={**content.run, "decisions": dict(counts)})


def is_vouched_for(row: Mapping[str, Any]) -> bool:
    """Whether the user has confirmed or chosen this row's hit."""
    return row.get("user_decision") in ("confirmed", "chosen") and _is_judged(row)


def is_overruled(row: Mapping[str, Any]) -> bool:
    """Whether the user has rejected this row's hit, or has vouched for another."""
    verdict = row.get("user_decision")
    return verdict is not None and (verdict == "rejected") == _is_judged(row)


def _is_judged(row: Mapping[str, Any]) -> bool:
    if key := row["user_inchikey"]:
        return row["inchikey"] == key
    return not row["inchikey"] and row["name"] == row["user_name"]


def _judged(found: Sequence[Row], decision: Decision) -> list[Row]:
    about = (decision.verdict and decision.structure) or JudgedStructure()
    said = (decision.verdict, about.name, about.inchikey, about.smiles, decision.note)
    cells: Row = {name: cell or None for name, cell in zip(COLUMNS, said, strict=True)}
    rows = [row | cells for row in found]
    best = rows[0]
    if decision.verdict == "confirmed" and not _is_judged(best):
        for row in rows:
            row["user_decision"] = "chosen"
    for row in filter(is_overruled, rows):
        row["accepted"] = row.get("accepted") and "no"
    if vouched := next(filter(is_vouched_for, rows), None):
        if vouched is not best:
            vouched.update({name: best.pop(name, None) for name in _OF_THE_QUERY})
            rows = [vouched, *(row for row in rows if row is not vouched)]
        if vouched is not best or best.get("claim") not in _NAME_THE_HIT:
            name = vouched["name"] or about.name or vouched["formula"]
            vouched |= _claim("structure", name, vouched["confidence"])
    elif is_overruled(best) and best.get("claim"):
        best |= _claim_without_the_hit(best)
    return rows


def _claim_without_the_hit(first: Row) -> Row:
    if first["claim"] in _LEAVE_THE_HIT_OUT:
        return {"annotation": first["annotation"].partition(LIKELIEST)[0]}
    if first["best_formula"]:
        return _claim("formula", first["best_formula"], first["formula_confidence"])
    return _claim("mass", f"unknown, m/z {first['precursor_mz']:.4f}", None)


def _claim(claim: str, text: str, confidence: float | None) -> Row:
    return {"claim": claim, "level": LEVELS[claim], "annotation": text, "annotation_confidence": confidence}
