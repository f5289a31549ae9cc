"""`ms2rank serve`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from ms2rank.base.errors import InputError
from ms2rank.cli.reporting import say


def serve(
    host: Annotated[
        str, Option(help="The address to listen on. Any but a loopback one lets others in.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    db: Annotated[
        list[str] | None, Option(help="A database to offer beside the embedded one; repeatable.")
    ] = None,
    library: Annotated[
        str | None, Option(help="Reference spectra, or a fetched library, for the scorers fused and library.")
    ] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="Another name by which clients call it; repeatable.")
    ] = None,
    jobs: Annotated[
        int | None,
        Option(min=1, help="Worker processes for a large job. Default: the CPUs that may be used."),
    ] = None,
    workspace: Annotated[
        Path | None,
        Option(
            metavar="FOLDER",
            envvar="MS2RANK_WORKSPACE",
            help="Where studies are kept. Default: in your data folder.",
        ),
    ] = None,
) -> None:
    """Search from a browser, or through a JSON API."""
    if not all(map(find_spec, ("fastapi", "python_multipart", "uvicorn"))):
        raise InputError('the server needs the extra `web`; in the ms2rank folder, run: pip install ".[web]"')
    from ms2rank.libraries.catalogue import located_library
    from ms2rank.web.server import run_server

    def announce(address: str, folder: Path) -> None:
        say(f"ms2rank is at {address} (Ctrl-C stops it)")
        say(f"Studies are kept in {folder}")

    run_server(
        host,
        port,
        allow_host or (),
        db or (),
        located_library(library) if library else None,
        jobs,
        workspace,
        announce,
    )
