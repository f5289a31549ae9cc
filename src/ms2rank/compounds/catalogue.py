"""Databases that are known by name."""

import os
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.resources import data_table
from ms2rank.compounds.cache import cache_folder
from ms2rank.compounds.database import EMBEDDED
from ms2rank.compounds.manifest import SUFFIX

EMBEDDED_NAME = "embedded"
STANDARD_NAME = "standard"
PUBCHEM_NAME = "pubchem"

_OWN_DOWNLOADS = {"metacyc": "compounds.dat", "hmdb": "structures.zip"}


class PublishedDatabase(NamedTuple):
    """A database that `db fetch` can get. `data/downloads.tsv` explains the fields."""

    name: str
    source: str
    title: str
    holds: str
    by: str
    licence: str
    cite: str
    url: str
    file: str
    id_prefix: str

    @property
    def path(self) -> Path:
        return fetched_path(self.name)

    @property
    def is_fetched(self) -> bool:
        return is_fetched(self.name)

    @property
    def credit(self) -> str:
        return f"{self.title}, by {self.by}. Licence: {self.licence}. Cite: {self.cite}"


def fetched_path(name: str) -> Path:
    return cache_folder() / "databases" / f"{name}{SUFFIX}"


def is_fetched(name: str) -> bool:
    return os.path.lexists(fetched_path(name))  # Unlike `Path.exists`, it answers for a forbidden folder too.


def default_name() -> str:
    """The database that is searched when none is chosen."""
    return STANDARD_NAME if is_fetched(STANDARD_NAME) else EMBEDDED_NAME


def is_standard(text: str) -> bool:
    return _normal(text) == STANDARD_NAME


def offers() -> dict[str, PublishedDatabase]:
    return {row["name"]: PublishedDatabase(**row) for row in data_table("downloads.tsv")}


def offer_named(text: str) -> PublishedDatabase:
    name = _normal(text)
    if name in offers():
        return offers()[name]
    if name in _OWN_DOWNLOADS:
        raise _needs_own_download(name)
    if name in (EMBEDDED_NAME, PUBCHEM_NAME):
        raise InputError(f"{name} needs no fetching; search it with --db {name}")
    raise InputError(f"{text!r} cannot be fetched; choose from {', '.join([*offers(), STANDARD_NAME])}")


def name_in(choice: object) -> str | None:
    """The known name that a string spells. A `Path` is never a name, nor is a file that exists."""
    if not isinstance(choice, str):
        return None
    name = _normal(choice)
    if name not in (EMBEDDED_NAME, STANDARD_NAME, PUBCHEM_NAME, *offers(), *_OWN_DOWNLOADS):
        return None
    return None if os.path.isfile(choice) else name  # noqa: PTH113 (`Path.is_file` may raise)


def located(choice: str | os.PathLike[str]) -> Path:
    """The file that a name or a path stands for. Raises `InputError`."""
    name = name_in(choice)
    if name is None:
        if isinstance(choice, str) and choice.isalnum() and not os.path.lexists(choice):
            names = ", ".join([EMBEDDED_NAME, STANDARD_NAME, *offers(), PUBCHEM_NAME])
            raise InputError(f"{choice}: there is no such file, and no such database; the names are {names}")
        return Path(choice)
    if name == EMBEDDED_NAME:
        return EMBEDDED
    if name == PUBCHEM_NAME:
        raise InputError("pubchem is searched online and has no file; pubchemlite can be fetched")
    if name in _OWN_DOWNLOADS:
        raise _needs_own_download(name)
    if not is_fetched(name):
        raise InputError(f"{name} has not been fetched into {cache_folder()}; run: ms2rank db fetch {name}")
    return fetched_path(name)


def _normal(text: str) -> str:
    return "".join(letter for letter in text.lower() if letter not in " -_")


def _needs_own_download(name: str) -> InputError:
    return InputError(
        f"{name} needs your own download, under its own licence; then run: "
        f"ms2rank db build {_OWN_DOWNLOADS[name]} -o {name}{SUFFIX}"
    )
