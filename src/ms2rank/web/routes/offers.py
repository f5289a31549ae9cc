"""What the server offers, and what it can fetch."""

from importlib.util import find_spec

from fastapi import Request
from fastapi.responses import PlainTextResponse

import ms2rank
from ms2rank.web.downloads import EXTENSIONS
from ms2rank.web.routes.common import api_router, refusals
from ms2rank.web.schemas import Fetch, Info
from ms2rank.web.visitors import is_shared

router = api_router()


@router.get("/info")
def get_info(request: Request) -> Info:
    """What this server offers, and its limits."""
    state = request.app.state
    libraries = list(state.offer.current_libraries())
    return Info(
        version=ms2rank.__version__,
        scorers=state.offer.scorers,
        databases=list(state.offer.current_databases()),
        libraries=libraries,
        default_library=libraries[0] if state.offer.library else None,
        finds_features=find_spec("pyopenms") is not None,
        is_shared=is_shared(request),
        is_lasting=state.workspace.is_lasting,
        formats=EXTENSIONS,
        limits=state.limits,
    )


@router.get("/example", response_class=PlainTextResponse)
def get_example() -> str:
    """The example spectra, as MGF."""
    return ms2rank.EXAMPLES.read_text(encoding="utf-8")


@router.get("/fetches")
def list_fetches(request: Request) -> list[Fetch]:
    """The standard database and the public libraries, each with the progress of its download."""
    return request.app.state.fetches.listed()


@router.post("/fetches/{name}", status_code=202, responses=refusals(404, 409))
def start_fetch(name: str, request: Request) -> Fetch:
    """Download and build one of them, or its newest release. `/api/info` then offers it."""
    return request.app.state.fetches.start(name)


@router.post("/fetches/{name}/cancel", responses=refusals(404))
def cancel_fetch(name: str, request: Request) -> Fetch:
    """Stop a download. The next one goes on from there."""
    return request.app.state.fetches.cancel(name)
