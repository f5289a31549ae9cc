"""Put the sections of an mzTab-M file together, with one file for each polarity."""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from ms2rank.base.errors import InputError
from ms2rank.output.content import Content, OutputFormat, QueryRows, inert, one_line
from ms2rank.output.mztab.abundances import abundances_of
from ms2rank.output.mztab.metadata import metadata
from ms2rank.output.mztab.tables import Tables, is_feature, polarity_of
from ms2rank.output.privacy import short_names

_log = logging.getLogger("ms2rank")


def _by_polarity(path: Path, content: Content) -> dict[Path, Content]:
    """Split a result that has both polarities, because the specification expects a file for each."""
    if not {1, -1} <= set(map(polarity_of, content.queries())):
        return {path: content}

    def entries(negative: bool) -> Iterator[QueryRows]:
        return (entry for entry in content.queries() if (polarity_of(entry) < 0) == negative)

    second = path.with_name(f"{path.stem}.negative{path.suffix}")
    _log.warning("an mzTab-M file holds one polarity, so the negative queries are in %s", second)
    return {
        path: replace(content, queries=partial(entries, False)),
        second: replace(content, queries=partial(entries, True)),
    }


def _write(path: Path, content: Content) -> None:
    if not {"file", "query", "status", "rank", "score", "formula", "adduct"} <= set(content.columns):
        raise InputError("only the result of a search can be written as mzTab-M")
    polarities: dict[str, set[int]] = {}
    for entry in content.queries():
        polarities.setdefault(entry.rows[0]["file"], set()).add(polarity_of(entry))
    polarities = polarities or {"": set()}  # Even a file without queries needs a run.
    abundances = abundances_of(content, list(polarities))
    tables = Tables(content, list(polarities), abundances)
    fields = metadata(content, polarities, abundances)
    sections = (
        chain((f"MTD\t{key}\t{inert(value)}" for key, value in fields), _comments(content, polarities)),
        _table("SMH", "SML", tables.molecule_columns, tables.molecules()),
        _table("SFH", "SMF", tables.feature_columns, tables.features()),
        _table("SEH", "SME", tables.evidence_columns, tables.evidence()),
    )
    with path.open("w", encoding="utf-8", newline="") as stream:
        for number, lines in enumerate(sections):
            stream.write("\n" if number else "")
            stream.writelines(f"{line}\n" for line in lines)


def _comments(content: Content, files: Iterable[str]) -> Iterator[str]:
    """A query without a precursor cannot be a feature, but it is still accounted for."""
    short = short_names(files)
    for row in (entry.rows[0] for entry in content.queries() if not is_feature(entry)):
        yield "COM\t" + one_line(f"Skipped query {row['query']} of {short[row['file']]}: {row['message']}")


def _table(header: str, prefix: str, columns: list[str], rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    yield "\t".join([header, *columns])
    for row in rows:
        yield "\t".join([prefix, *(_cell(row.get(column)) for column in columns)])


def _cell(value: Any) -> str:
    """No cell is empty, and no number has an exponent. A list's items are separated by bars."""
    if isinstance(value, list):
        return "|".join(map(_cell, value)) or "null"
    if isinstance(value, float):
        return format(Decimal(str(value)), "f") if math.isfinite(value) else "NaN"
    if isinstance(value, str):
        return inert(value).strip().replace("|", "¦") or "null"
    return "null" if value is None else str(value)


MZTAB = OutputFormat(_write, _by_polarity)
