"""The output formats. A new one is a module that defines a `OutputFormat`, and an entry in `WRITERS`."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ms2rank.base.atomic import atomic_path, refuse_overwriting, refuse_unwritable
from ms2rank.base.errors import InputError
from ms2rank.output.content import Content, OutputFormat
from ms2rank.output.mztab.writing import MZTAB
from ms2rank.output.named_spectra import NAMED_MGF, NAMED_MSP
from ms2rank.output.parquet import PARQUET
from ms2rank.output.plain import CSV, JSON_LINES, TSV
from ms2rank.output.privacy import without_paths
from ms2rank.output.xlsx import XLSX

TABLES: dict[str, OutputFormat] = {
    ".tsv": TSV,
    ".txt": TSV,
    ".csv": CSV,
    ".jsonl": JSON_LINES,
    ".parquet": PARQUET,
    ".xlsx": XLSX,
}
"""These hold any columns."""
LIBRARIES = {".msp": NAMED_MSP, ".mgf": NAMED_MGF}
WRITERS = {**TABLES, ".mztab": MZTAB, **LIBRARIES}


def format_of(path: Path, known: Mapping[str, OutputFormat] = WRITERS) -> OutputFormat:
    if (found := known.get(path.suffix.lower())) is None:
        raise InputError(f"{path}: the extension must be {'one of ' * (len(known) > 1)}{', '.join(known)}")
    return found


def record_path(output: Path) -> Path:
    """Where the record of the run that made `output` is saved."""
    return output.with_name(f"{output.name}.run.json")


def check_target(path: Path, run: Mapping[str, Any]) -> None:
    """Raise `InputError` if `path` cannot be written, or is one of the run's inputs."""
    refuse_unwritable(path)
    refuse_overwriting(path, (Path(given["path"]) for given in run.get("inputs", ()) if given.get("path")))


def write_content(path: Path, content: Content, known: Mapping[str, OutputFormat] = WRITERS) -> list[Path]:
    """Write in the extension's format, with the run's record beside. No file changes until all are whole."""
    chosen = format_of(path, known)
    parts = chosen.split(path, content)
    with ExitStack() as finished:
        for target, part in parts.items():
            check_target(target, content.run)
            if content.run:
                add_record(finished, target, content.run)
            chosen.write(finished.enter_context(atomic_path(target)), part)
    return list(parts)


def add_record(finished: ExitStack, output: Path, run: Mapping[str, Any]) -> None:
    """Write the record for `output`. It takes its place when `finished` ends without an error."""
    check_target(record_path(output), run)
    scratch = finished.enter_context(atomic_path(record_path(output)))
    scratch.write_text(json.dumps(without_paths(run), indent=2) + "\n", encoding="ascii")
