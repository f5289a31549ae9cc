"""Whose studies a client is listed. There are no accounts: a visitor is a browser, known by a cookie."""

import hashlib
import re
import secrets

from fastapi import Request, Response

_COOKIE = "ms2rank-visitor"
_TOKEN = re.compile(r"[\w-]{32}", re.ASCII)
_KEPT_SECONDS = 400 * 24 * 3600  # the longest that browsers allow; each visit renews it
_OF_PROXIES = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


def visitor(request: Request, response: Response) -> str:
    """The workspace keeps only a digest of the cookie."""
    if not _TOKEN.fullmatch(token := request.cookies.get(_COOKIE, "")):
        token = secrets.token_urlsafe(24)
    is_encrypted = request.url.scheme == "https"
    response.set_cookie(_COOKIE, token, _KEPT_SECONDS, secure=is_encrypted, httponly=True, samesite="lax")
    return hashlib.sha256(token.encode()).hexdigest()


def is_shared(request: Request) -> bool:
    """Whether others can reach the server. A proxy shows that they can, even if nobody has said so."""
    return request.app.state.is_shared or any(name in request.headers for name in _OF_PROXIES)
