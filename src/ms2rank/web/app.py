"""The application: the page, the API and the guard, around one workspace and its queue."""

import sqlite3
from collections.abc import AsyncIterator, Collection
from contextlib import ExitStack, asynccontextmanager, closing
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse

import ms2rank
from ms2rank.base.errors import InputError
from ms2rank.output.report.page import make_page
from ms2rank.web.fetches import Fetches
from ms2rank.web.guard import Guard
from ms2rank.web.jobs import JobQueue
from ms2rank.web.limits import Limits
from ms2rank.web.offer import Offer
from ms2rank.web.routes import jobs, offers, results, uploads
from ms2rank.web.uploads import Uploads
from ms2rank.web.visitors import visitor
from ms2rank.web.workspace import Workspace, temporary_workspace

_ASSETS = Path(__file__).parent / "assets"
# A client chooses the name of an unknown field, so a refusal repeats only its start.
_QUOTED_CHARACTERS = 100


def create_app(
    offer: Offer,
    limits: Limits,
    hosts: Collection[str] = (),
    workspace: Workspace | None = None,
    is_shared: bool = True,
) -> FastAPI:
    """`hosts` are the names, beside the loopback's, by which clients may call the server.

    Without a `workspace`, a temporary one is used. Unless it `is_shared`, every client is listed every study.
    """
    app = FastAPI(
        title="ms2rank",
        summary="Rank structures for MS/MS spectra: submit a job, poll it, and fetch its results.",
        version=ms2rank.__version__,
        lifespan=_queue_running,
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,  # Both of FastAPI's viewers would load scripts from another site.
        redoc_url=None,
    )
    app.state.offer, app.state.limits = offer, limits
    app.state.workspace, app.state.is_shared = workspace, is_shared
    for routes in (offers, uploads, jobs, results):
        app.include_router(routes.router)
    app.add_middleware(Guard, hosts=hosts, limits=limits)
    page = make_page("ms2rank", _ASSETS / "app.js", [_ASSETS / "form.css"], connect="'self'")
    text = page.head + (_ASSETS / "form.html").read_text(encoding="utf-8") + page.tail

    @app.get("/", include_in_schema=False)
    async def get_page(request: Request) -> HTMLResponse:
        response = HTMLResponse(text, headers={"Content-Security-Policy": page.policy})
        visitor(request, response)  # The cookie is set before the page's requests can race for it.
        return response

    @app.exception_handler(sqlite3.OperationalError)
    async def refuse_storing(_: Request, error: sqlite3.Error) -> JSONResponse:
        return JSONResponse({"detail": f"the workspace cannot be written: {error}"}, 507)

    @app.exception_handler(InputError)
    async def refuse_input(_: Request, error: InputError) -> JSONResponse:
        return _unusable(str(error))

    @app.exception_handler(RequestValidationError)
    async def refuse_request(_: Request, error: RequestValidationError) -> JSONResponse:
        # FastAPI's own reply is a list that repeats the whole input.
        first = error.errors()[0]
        names = [part for part in first["loc"] if isinstance(part, str)]
        return _unusable(f"{names[-1][:_QUOTED_CHARACTERS]}: {first['msg']}")

    return app


def _unusable(message: str) -> JSONResponse:
    return JSONResponse({"detail": message.encode(errors="replace").decode()}, 422)


@asynccontextmanager
async def _queue_running(app: FastAPI) -> AsyncIterator[None]:
    state = app.state
    with ExitStack() as stack:
        state.workspace = state.workspace or stack.enter_context(temporary_workspace())
        state.uploads = Uploads(state.workspace.scratch, state.limits)
        state.fetches = stack.enter_context(closing(Fetches(state.offer.jobs)))
        queue = JobQueue(state.workspace, state.uploads, state.offer, state.limits)
        state.queue = stack.enter_context(closing(queue))
        yield
