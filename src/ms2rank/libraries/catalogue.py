"""Libraries that are known by name."""

import os
from pathlib import Path
from typing import NamedTuple

from ms2rank.base.errors import InputError
from ms2rank.base.resources import data_table
from ms2rank.base.types import PathLike
from ms2rank.compounds.cache import cache_folder

SUFFIX = ".ms2lib"


class LibraryOffer(NamedTuple):
    """A library that `library fetch` can get. `data/library_downloads.tsv` explains the fields."""

    name: str
    title: str
    holds: str
    by: str
    licence: str
    cite: str
    url: str
    files: str

    @property
    def path(self) -> Path:
        return cache_folder() / "libraries" / f"{self.name}{SUFFIX}"

    @property
    def is_fetched(self) -> bool:
        return os.path.lexists(self.path)

    @property
    def credit(self) -> str:
        return f"{self.title}, by {self.by}. Licence: {self.licence}. Cite: {self.cite}"


def library_offers() -> dict[str, LibraryOffer]:
    return {row["name"]: LibraryOffer(**row) for row in data_table("library_downloads.tsv")}


def library_offer(name: str) -> LibraryOffer:
    if (offer := library_offers().get(name.lower())) is None:
        raise InputError(f"{name!r} cannot be fetched; choose from {', '.join(library_offers())}")
    return offer


def located_library(choice: PathLike) -> Path:
    """The file that a name or a path stands for. A `Path` is never a name, nor is anything that exists."""
    if not isinstance(choice, str) or not choice.isalnum() or os.path.lexists(choice):
        return Path(choice)
    if (offer := library_offers().get(choice.lower())) is None:
        names = ", ".join(library_offers())
        raise InputError(f"{choice}: there is no such file, and no such library; the names are {names}")
    if not offer.is_fetched:
        name = offer.name
        raise InputError(
            f"{name} has not been fetched into {cache_folder()}; run: ms2rank library fetch {name}"
        )
    return offer.path
