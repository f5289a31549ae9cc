"""`ms2rank library`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import ms2rank
from ms2rank.cli import options
from ms2rank.cli.reporting import metered, say

app = Typer(help="Fetch, build and inspect libraries of reference spectra.", no_args_is_help=True)


@app.command(no_args_is_help=True)
def fetch(
    name: Annotated[str, Argument(help="massbank, gnps, mona or msnlib.")],
    url: options.Mirror = None,
    jobs: options.Jobs = None,
) -> None:
    """Download and build a public library, for `--library NAME`."""
    from ms2rank.libraries.catalogue import library_offer

    offer = library_offer(name)
    say(offer.credit)
    with metered("the same command goes on with what was downloaded") as meter:
        report = ms2rank.fetch_library(name, url=url, jobs=jobs, progress=meter)
    say(f"{report.summary()}\nStored as {offer.path}. Search it with --library {offer.name}")


@app.command(no_args_is_help=True)
def build(
    files: Annotated[
        list[str],
        Argument(help="Spectra with their structures, folders or zips of them, built libraries, or names."),
    ],
    output: Annotated[Path, Option("--output", "-o", help="The library to write, such as my.ms2lib.")],
    jobs: options.Jobs = None,
) -> None:
    """Index reference spectra on disk, so that they open at once."""
    with metered("nothing was written") as meter:
        report = ms2rank.build_library(files, output, jobs=jobs, progress=meter)
    say(report.summary())


@app.command(no_args_is_help=True)
def info(library: Annotated[str, Argument(help="A built library, or a name.")]) -> None:
    """Test a library for damage, and show what it holds."""
    from ms2rank.base.errors import InputError
    from ms2rank.libraries.catalogue import located_library
    from ms2rank.libraries.file import StoredLibrary, is_built

    if (path := located_library(library)).exists() and not is_built(path):
        raise InputError(f"{path}: this is not a built library; `ms2rank library build` makes one")
    print(StoredLibrary(path).describe())


@app.command("list")
def list_names() -> None:
    """Show the names that `--library` takes, and which are fetched."""
    from ms2rank.compounds.cache import cache_folder
    from ms2rank.libraries.catalogue import library_offers

    print(f"{'name':<10}{'state':<10}holds")
    for offer in library_offers().values():
        print(f"{offer.name:<10}{'ready' if offer.is_fetched else 'to fetch':<10}{offer.holds}")
    say(f"Cache: {cache_folder()}")
