"""MoNA's JSON: a list of records, a single record, or one record on each line."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ms2rank.spectra.fields import add_field
from ms2rank.spectra.formats.base import SpectrumFormat, pattern
from ms2rank.spectra.formats.json_stream import is_json, objects_at, read_objects, text_at
from ms2rank.spectra.peak_text import text_scan
from ms2rank.spectra.record import MAX_POINTS, SpectrumRecord

_KEYS = pattern(r'"metaData"\s*:|"spectrum"\s*:\s*"')


def read_mona(path: Path) -> Iterator[SpectrumRecord]:
    for entry in read_objects(path):
        fields: dict[str, str] = {}
        _add_metadata(fields, entry)
        for compound in objects_at(entry, "compound")[:1]:
            for name in objects_at(compound, "names"):
                add_field(fields, "name", text_at(name, "name"))
            for key in ("inchi", "inchikey"):
                add_field(fields, key, text_at(compound, key))
            _add_metadata(fields, compound)
        for library in objects_at(entry, "library"):
            add_field(fields, "source", text_at(library, "library"))
        add_field(fields, "name", text_at(entry, "id"))
        yield SpectrumRecord(
            fields, [text_scan(text_at(entry, "spectrum").split(maxsplit=MAX_POINTS), fields)]
        )


def _add_metadata(fields: dict[str, str], owner: dict[str, Any]) -> None:
    for item in objects_at(owner, "metadata"):
        if value := text_at(item, "value"):
            add_field(fields, text_at(item, "name"), f"{value} {text_at(item, 'unit')}")


def _recognises(head: str) -> bool:
    return is_json(head) and bool(_KEYS.search(head))


MONA = SpectrumFormat("MoNA JSON", (), _recognises, read_mona)
