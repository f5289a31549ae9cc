"""The `ms2rank` command. Commands import what they need when they run, so that `--help` answers at once."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from typing import Annotated

from typer import Exit, Option, Typer

import ms2rank
from ms2rank.base.errors import InputError
from ms2rank.cli import db, features, library, predict, search, serve, train
from ms2rank.cli.reporting import WarningHandler, say

_OBJECTS_BETWEEN_COLLECTIONS = 500_000  # more than the imports make, so a short search needs none

app = Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (search.identify, features.features, search.formula, predict.predict, search.evaluate):
    app.command(no_args_is_help=True)(command)
app.command()(serve.serve)
app.add_typer(db.app, name="db")
app.add_typer(library.app, name="library")
app.add_typer(train.app, name="train")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ms2rank {ms2rank.__version__}")
        raise Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Name the small molecule behind an MS/MS spectrum, offline."""


def main() -> None:
    # By default the collector goes through the imported libraries again and again, and once more at the end.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # Arrow's own keeps what it has freed.
    # pyOpenMS needs that last collection, or it reports each of its classes as a leak.
    atexit.register(lambda: None if "pyopenms" in sys.modules else gc.freeze())
    log = logging.getLogger("ms2rank")
    log.handlers[:], log.propagate = [WarningHandler()], False
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A letter that the console's code page lacks is written as its escape, as on standard error.
        sys.stdout.reconfigure(errors="backslashreplace")
    # As an exception, termination unwinds like Ctrl-C: scratch files go, and workers stop.
    for ending in {signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGTERM)}:  # Ctrl-Break, on Windows
        signal.signal(ending, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        app(prog_name="ms2rank")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
