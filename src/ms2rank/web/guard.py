"""Turn away other web sites and oversized requests before any route sees them."""

import ipaddress
import re
from collections.abc import Collection

from fastapi import HTTPException
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ms2rank.web.limits import Limits, too_many_bytes
from ms2rank.web.schemas import CANDIDATE_CHARACTERS

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d+)?")
# A request may be this many bytes larger than its spectra, mainly for pasted candidates.
_ROOM_FOR_OPTIONS = 2 * CANDIDATE_CHARACTERS
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Guard:
    """`hosts` are the names, beside the loopback's, by which clients may call the server."""

    def __init__(self, app: ASGIApp, hosts: Collection[str], limits: Limits) -> None:
        self._app, self._limits = app, limits
        self._hosts = {host.lower() for host in hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        received, limit = 0, self._limit(scope)

        async def counted() -> Message:  # A chunked request states no length, so its bytes are counted.
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit + _ROOM_FOR_OPTIONS:
                raise too_many_bytes(limit)
            return message

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if refusal := self._refusal(scope, limit):
            return await JSONResponse({"detail": refusal.detail}, refusal.status_code)(scope, receive, marked)
        await self._app(scope, counted, marked)

    def _limit(self, scope: Scope) -> int:
        """Only files are streamed to disk. Any other body is held in memory."""
        is_form = Headers(scope=scope).get("content-type", "").lower().startswith("multipart/form-data")
        path, limits = scope["path"], self._limits
        is_streamed = path.endswith("/api/uploads") or (is_form and path.endswith("/api/jobs/upload"))
        return limits.upload_bytes if is_streamed else min(limits.text_bytes, limits.upload_bytes)

    def _refusal(self, scope: Scope, limit: int) -> HTTPException | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        # A site that points its own name at this machine would otherwise count as the same origin.
        name = (parts[1] or parts[2]) if (parts := _HOST.fullmatch(host)) else ""
        own_address = (scope.get("server") or ("",))[0]
        if not name or not (is_loopback(name) or name in self._hosts or name == own_address):
            return HTTPException(400, "the Host header does not name this server; `--allow-host` adds a name")
        if headers.get("origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}"):
            return HTTPException(403, "the Origin header names another site, whose requests are refused")
        if (length := headers.get("content-length", "")).isdecimal() and int(
            length
        ) > limit + _ROOM_FOR_OPTIONS:
            return too_many_bytes(limit)
        return None
