"""The page, the API and the guard around one queue, served on an address until interrupted."""

import ipaddress
import logging
import socket
from collections.abc import AsyncIterator, Callable, Collection, Sequence
from contextlib import asynccontextmanager, closing
from pathlib import Path
from tempfile import TemporaryDirectory

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse

import ms2rank
from ms2rank.base.errors import InputError
from ms2rank.output.report.page import make_page
from ms2rank.web.guard import Guard, is_loopback
from ms2rank.web.intake import Offer, open_offer
from ms2rank.web.jobs import JobQueue
from ms2rank.web.routes import router
from ms2rank.web.schemas import Limits

_ASSETS = Path(__file__).parent / "assets"
# A client chooses the name of an unknown field, so a refusal repeats only its start.
_QUOTED_CHARACTERS = 100

_SHUTDOWN_SECONDS = 5  # After Ctrl-C, requests that are under way get this long to finish.

_log = logging.getLogger("ms2rank")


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


def run_server(
    host: str,
    port: int,
    allowed_hosts: Sequence[str],
    databases: Sequence[str],
    library: Path | None,
    jobs: int | None,
    announce: Callable[[str], None],
) -> None:
    """`announce` gets the page's address once it can be opened."""
    with _listen(host, port) as listener, open_offer(databases, library, jobs) as offer:
        address, port = listener.getsockname()[:2]
        names = [host, *allowed_hosts]
        if not is_loopback(address):
            names.append(socket.gethostname())
            _log.warning(
                "%s is not a loopback address: anyone who can reach it can run searches, "
                "with no password and no encryption",
                address,
            )
        app = create_app(offer, Limits(), names)
        # An access log would hold the jobs' ids, which are their only protection.
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, ws="none", timeout_graceful_shutdown=_SHUTDOWN_SECONDS
        )
        shown = "localhost" if ipaddress.ip_address(address).is_unspecified else host
        announce(f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/")
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:  # A name that cannot be encoded raises the TypeError.
        code = getattr(error, "errno", None) or 0
        # `os.strerror` does not know the codes that sockets have on Windows.
        cause = str(getattr(error, "strerror", "")).partition(" (while")[0] if code > 0 else "no such address"
        raise InputError(
            f"cannot listen on {host}, port {port}: {cause}; try another --host or --port"
        ) from error
