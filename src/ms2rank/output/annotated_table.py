"""Write the user's feature table back, with what was found for each feature in further columns."""

import csv
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ms2rank.base.atomic import atomic_path
from ms2rank.base.errors import InputError
from ms2rank.compounds.identifiers import ID_COLUMNS
from ms2rank.features.samples import Blanks, background_note, is_background, samples_in
from ms2rank.features.table import ADDED_PREFIX, FeatureRow, FeatureTable
from ms2rank.output.content import Content, finite, inert, one_line
from ms2rank.output.decisions import COLUMNS as USER_COLUMNS
from ms2rank.output.formats import add_record
from ms2rank.output.table_join import Join, feature_table_of, joined

SUFFIXES = (".csv", ".tsv", ".txt")
NO_SPECTRUM = "no spectrum"

_COLUMNS = (
    *("annotation", "annotation_confidence", "level", "claim", *USER_COLUMNS, "name", "id", *ID_COLUMNS),
    *("formula", "adduct", "smiles", "inchikey"),
    *("score", "confidence", "q_value", "accepted", "isomers_confidence", "library_match"),
    *("best_formula", "formula_confidence", "pathway", "pathway_confidence"),
    *("superclass", "superclass_confidence", "class", "class_confidence"),
    *("synthetic_class", "synthetic_class_confidence", "series"),
    *("rt_error", "standard", "standard_similarity", "suspect", "suspect_evidence"),
    *("ion_group", "ion_role", "blank_ratio", "family", "query", "status", "message"),
)
_NUMBER_OR_DASH = re.compile(r"[+-][\d.,]*(?:(?<=\d)e[+-]?\d+)?%?", re.IGNORECASE)

_log = logging.getLogger("ms2rank")


def check_annotated_name(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the annotated feature table must end in one of {', '.join(SUFFIXES)}")


def write_annotated_table(path: Path, content: Content) -> None:
    """Every line of the table stays, in its order."""
    if (table := feature_table_of(content.run)) is None:
        raise InputError(f"{path}: there is no feature table to annotate")
    join = joined(table, content.queries())
    _warn_of_missing(path, join)
    columns = [name for name in _COLUMNS if name in content.columns]
    line_of = {query: line for line, query in join.query_of_line.items()}
    found = {
        line_of[number]: [entry.rows[0].get(name) for name in columns]
        for number, entry in enumerate(content.queries())
        if number in line_of
    }
    with ExitStack() as finished:
        add_record(finished, path, content.run)
        scratch = finished.enter_context(atomic_path(path))
        stream = finished.enter_context(scratch.open("w", encoding="utf-8", newline=""))
        writer = csv.writer(stream, delimiter=_delimiter(path, table), lineterminator="\n")
        writer.writerows(_lines(table, columns, found, Blanks.among(samples_in(content.run))))


def _lines(
    table: FeatureTable, columns: list[str], found: Mapping[int, list[Any]], blanks: Blanks | None
) -> Iterator[list[str]]:
    # MZmine ends each line with an empty cell, and an earlier annotation gives way to this one.
    width = max(_filled_width(cells) for cells, _ in table.lines())
    earlier = {place for place, name in enumerate(table.header) if name.startswith(ADDED_PREFIX)}
    for line, (cells, row) in enumerate(table.lines()):
        padded = [*cells, *[""] * width][:width]
        own = [_own_cell(cell) for place, cell in enumerate(padded) if place not in earlier]
        if line == len(table.above_header):
            yield own + [ADDED_PREFIX + name for name in columns]
        elif row is None:
            yield own + [""] * len(columns) if any(own) else []
        else:
            values = found.get(line) or map(_without_spectrum(row, blanks).get, columns)
            yield own + [_added_cell(value, row) for value in values]


def _without_spectrum(row: FeatureRow, blanks: Blanks | None) -> dict[str, Any]:
    ratio = blanks.ratio(row.intensities) if blanks else None
    mark = {"ion_role": "background", "message": background_note(ratio)} if is_background(ratio) else {}
    return {"status": NO_SPECTRUM, "blank_ratio": ratio, **mark}


def _filled_width(cells: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell), default=0)


def _own_cell(text: str) -> str:
    """The table's own numbers stay as they were written, in any notation."""
    return one_line(text) if _NUMBER_OR_DASH.fullmatch(text) else inert(text)


def _added_cell(value: Any, row: FeatureRow) -> str:
    if isinstance(value, str):
        return inert(value)
    text = "" if finite(value) is None else str(value)
    return text.replace(".", ",") if row.has_decimal_comma else text


def _delimiter(path: Path, table: FeatureTable) -> str:
    if path.suffix.lower() != ".csv":
        return "\t"
    return ";" if table.delimiter == ";" else ","


def _warn_of_missing(path: Path, join: Join) -> None:
    if join.without_row:
        _log.warning("%s: %d queries are not in it, because they have no row", path, join.without_row)
    if join.outdone:
        _log.warning("%s: %d queries are not in it, because their row shows another", path, join.outdone)
