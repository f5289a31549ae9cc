"""`ms2rank db`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import ms2rank
from ms2rank.cli import options
from ms2rank.cli.reporting import metered, say

app = Typer(help="Fetch, build and inspect structure databases.", no_args_is_help=True)

Precompute = Annotated[bool, Option(help="Store what the trained scorers need of each structure.")]


@app.command(no_args_is_help=True)
def fetch(
    name: Annotated[str, Argument(help="standard, or one of its sources, as `db list` shows them.")],
    url: options.Mirror = None,
    precompute: Precompute = True,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Download and build a published database, for `--db NAME`."""
    from ms2rank.compounds.catalogue import STANDARD_NAME, fetched_path, is_standard, offer_named, offers

    wanted = list(offers().values()) if is_standard(name) else [offer_named(name)]
    for offer in wanted:
        say(offer.credit)
    with metered("the same command goes on from here") as meter:
        report = ms2rank.fetch_database(
            name, url=url, precompute=precompute, jobs=jobs, scheduler=scheduler, progress=meter
        )
    name = STANDARD_NAME if is_standard(name) else wanted[0].name
    use = "It is now the default database." if name == STANDARD_NAME else f"Search it with --db {name}"
    say(f"{report.summary()}\nStored as {fetched_path(name)}. {use}")


@app.command()
def build(
    files: Annotated[
        list[str], Argument(help="CSV, TSV, PSV, xlsx, .smi, SDF, compounds.dat, zip, or built databases.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The database to write, such as my.ms2db.")],
    models: Annotated[
        list[Path] | None,
        Option("--model", help="Precompute for this model, not the shipped one; repeatable."),
    ] = None,
    precompute: Precompute = True,
    refine: options.Refine = None,
    resume: options.Resume = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Standardise structures, and sort them by mass."""
    with metered("the same command with --resume goes on from here") as meter:
        report = ms2rank.build_database(
            files,
            output,
            models=models or (),
            precompute=precompute,
            refine=refine,
            resume=resume,
            jobs=jobs,
            scheduler=scheduler,
            progress=meter,
        )
    say(report.summary())


@app.command()
def info(
    database: Annotated[str | None, Argument(help="A file or a name. Default: the embedded one.")] = None,
) -> None:
    """Show what a database holds, and where it came from."""
    with ms2rank.open_database(database) as opened:
        print(opened.describe())


@app.command("list")
def list_names() -> None:
    """Show the names that `--db` takes, and which are fetched."""
    from ms2rank.compounds.cache import cache_folder
    from ms2rank.compounds.catalogue import (
        EMBEDDED_NAME,
        PUBCHEM_NAME,
        STANDARD_NAME,
        default_name,
        is_fetched,
        offers,
    )

    def state_of(name: str) -> str:
        return "ready" if is_fetched(name) else "to fetch"

    rows = [
        ("name", "state", "licence", "holds"),
        (EMBEDDED_NAME, "ready", "CC BY 4.0", "common metabolites, lipids, drugs and chemicals"),
        (STANDARD_NAME, state_of(STANDARD_NAME), "CC BY 4.0", "the embedded database and the next five"),
        *((offer.name, state_of(offer.name), offer.licence, offer.holds) for offer in offers().values()),
        (PUBCHEM_NAME, "online", "public", "all of PubChem, which is sent your best formulas"),
    ]
    for name, state, licence, holds in rows:
        print(f"{name:<13}{state:<10}{licence:<11}{holds}")
    say(f"Default: {default_name()}\nCache: {cache_folder()}")
