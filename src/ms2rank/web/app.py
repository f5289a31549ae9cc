"""The application: the page, the API and the guard, around one queue."""

from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse

import ms2rank
from ms2rank.base.errors import InputError
from ms2rank.output.report.page import make_page
from ms2rank.web.guard import Guard
from ms2rank.web.jobs import JobQueue
from ms2rank.web.limits import Limits
from ms2rank.web.offer import Offer
from ms2rank.web.routes import router

_ASSETS = Path(__file__).parent / "assets"
# A client chooses the name of an unknown field, so a refusal repeats only its start.
_QUOTED_CHARACTERS = 100


def create_app(offer: Offer, limits: Limits, hosts: Collection[str] = ()) -> FastAPI:
    """`hosts` are the names, beside the loopback's, by which clients may call the server."""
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
    app.include_router(router)
    app.add_middleware(Guard, hosts=hosts, limits=limits)
    page = make_page("ms2rank", _ASSETS / "app.js", [_ASSETS / "form.css"], connect="'self'")
    text = page.head + (_ASSETS / "form.html").read_text(encoding="utf-8") + page.tail

    @app.get("/", include_in_schema=False)
    async def get_page() -> HTMLResponse:
        return HTMLResponse(text, headers={"Content-Security-Policy": page.policy})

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
    with (
        TemporaryDirectory(prefix="ms2rank-") as folder,
        closing(JobQueue(Path(folder), app.state.limits)) as queue,
    ):
        app.state.queue = queue
        yield
