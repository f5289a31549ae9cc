"""Save the structures, suspects and sheets that a caller holds in memory, for the readers of files."""

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from rdkit import Chem

from ms2rank.base.errors import InputError
from ms2rank.base.spool import no_scratch_space
from ms2rank.base.tables import GIVEN_FOLDER, filled, is_frame, is_missing, rows_of
from ms2rank.chem.structure import is_structure
from ms2rank.compounds.catalogue import name_in
from ms2rank.compounds.database import Database

Listed: TypeAlias = Any
"""A file; a DataFrame; or a list of SMILES, InChIs, RDKit molecules or dictionaries."""

_TABLES = ("candidates", "suspects", "standards", "samples", "structures")
_OF_DATABASES = ("db", "sources")
_ONLY_FILES = ("feature_table", "library", "model", "decisions")
_INCHIKEY = re.compile(r"[A-Z]{14}(-[A-Z]{10}-[A-Z])?")


@contextmanager
def as_files(arguments: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The arguments of a function, with a temporary CSV file in place of each table or list in memory."""
    for name in _ONLY_FILES:
        if not (arguments.get(name) is None or _is_path(arguments[name])):
            raise InputError(f"{name} must be a path, and not a {type(arguments[name]).__name__}")
    tables: dict[str, list[dict[str, Any]]] = {}
    settled = {name: _settled(name, given, tables) for name, given in arguments.items()}
    if not tables:
        yield settled
        return
    with _folder() as name:
        folder = Path(name)
        for file, rows in tables.items():
            _save(folder / file, rows)

        def placed(value: Any) -> Any:
            return folder / value if isinstance(value, _Saved) else value

        try:
            yield {
                name: list(map(placed, value))
                if name in _OF_DATABASES and isinstance(value, list)
                else placed(value)
                for name, value in settled.items()
            }
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}{os.sep}", "")) from error


class _Saved(str):
    """The name of a file in the temporary folder."""


def _settled(name: str, given: Any, tables: dict[str, list[dict[str, Any]]]) -> Any:
    def saved(table: Any) -> _Saved:
        number = sum(file.startswith(name) for file in tables)
        file = _Saved(f"{name}{f' {number + 1}' if number else ''} in memory.csv")
        tables[file] = _rows(name, table)
        return file

    if name not in (*_TABLES, *_OF_DATABASES) or given is None or _is_place(given):
        return given
    if is_frame(given):
        return saved(given)
    if isinstance(given, Mapping | Chem.Mol) or not isinstance(given, Iterable):
        return saved([given])
    items = list(given)
    if name in _OF_DATABASES and not any(map(_is_entry, items)):
        return [each if _is_place(each) else saved(each) for each in items]
    if name in ("candidates", "structures") and all(isinstance(each, str) for each in items):
        return items  # Each SMILES is its own id.
    return saved(items) if items else None


def _rows(name: str, table: Any) -> list[dict[str, Any]]:
    rows = list(rows_of(table)) if is_frame(table) else [_row(name, each) for each in table]
    if not any(rows):
        raise InputError(f"the table given as {name} is empty")
    return rows


def _row(name: str, item: Any) -> dict[str, Any]:
    if isinstance(item, Mapping):
        return filled(item)
    if isinstance(item, Chem.Mol):
        return {"smiles": item, "name": item.GetProp("_Name") if item.HasProp("_Name") else ""}
    if isinstance(item, str):
        return (
            {"inchikey": item}
            if _INCHIKEY.fullmatch(item) and not is_structure(item)
            else {"smiles": item, "id": item}
        )
    if is_missing(item):
        return {}
    raise InputError(
        f"{name} cannot hold a {type(item).__name__}; give a file, a DataFrame, "
        "or a list of SMILES, RDKit molecules or dictionaries"
    )


def _save(path: Path, rows: list[dict[str, Any]]) -> None:
    # A column of molecules, as RDKit's PandasTools makes it, serves where there is no SMILES.
    for row in rows:
        for mol in [cell for cell in row.values() if isinstance(cell, Chem.Mol)]:
            row.setdefault("smiles", mol)
    try:
        with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
            writer = csv.DictWriter(stream, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows({key: _cell(cell) for key, cell in row.items()} for row in rows)
    except OSError as error:
        raise no_scratch_space(error) from error


def _cell(value: Any) -> Any:
    return Chem.MolToSmiles(value) if isinstance(value, Chem.Mol) else value


def _folder() -> TemporaryDirectory[str]:
    try:
        return TemporaryDirectory(prefix=GIVEN_FOLDER)
    except OSError as error:
        raise no_scratch_space(error) from error


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _is_place(given: object) -> bool:
    return _is_path(given) or isinstance(given, Database)


def _is_entry(item: object) -> bool:
    """Whether this item of a list is one compound, and not a whole database."""
    if isinstance(item, str):
        return not (name_in(item) or os.path.lexists(item)) and is_structure(item)
    return isinstance(item, Mapping | Chem.Mol)
