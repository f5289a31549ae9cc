"""`ms2rank db`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import ms2rank
from ms2rank.cli import options
from ms2rank.cli.reporting import Meter, say

app = Typer(help="Build and inspect structure databases.", no_args_is_help=True)


@app.command()
def build(
    files: Annotated[list[Path], Argument(help="CSV, TSV, PSV, xlsx, .smi, SDF, or built databases.")],
    output: Annotated[Path, Option("--output", "-o", help="The database to write, such as my.ms2db.")],
    models: Annotated[
        list[Path] | None,
        Option("--model", help="Precompute for this model, not the shipped one; repeatable."),
    ] = None,
    precompute: Annotated[bool, Option(help="Store what the trained scorers need of each structure.")] = True,
    refine: options.Refine = None,
    jobs: options.Jobs = None,
) -> None:
    """Standardise structures, and sort them by mass."""
    with Meter() as meter:
        report = ms2rank.build_database(
            files,
            output,
            models=models or (),
            precompute=precompute,
            refine=refine,
            jobs=jobs,
            progress=meter,
        )
    say(report.summary())


@app.command()
def info(database: Annotated[Path | None, Argument(help="Default: the embedded one.")] = None) -> None:
    """Show what a database holds, and where it came from."""
    with ms2rank.open_database(database) as opened:
        print(opened.describe())
