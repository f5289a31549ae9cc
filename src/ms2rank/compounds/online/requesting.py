"""HTTP requests, with every way that they go wrong as one kind of error."""

import json
import os
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from email.message import Message
from http.client import HTTPException, HTTPResponse
from typing import Any, TypeVar
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import quote, urlsplit

from ms2rank.base.errors import InputError
from ms2rank.base.version import VERSION

TIMEOUT_SECONDS = 60.0
RETRIES = 4
BACKOFF_SECONDS = 1.0
"""The pauses are 0, 2, 4 and 8 times this, unless the server asks for another."""
MAX_JSON_BYTES = 100_000_000

_LONGEST_PAUSE_SECONDS = 60
_UNTRUSTED = "set SSL_CERT_FILE to your network's certificates, or on macOS run Install Certificates.command"
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)

Outcome = TypeVar("Outcome")


class Failure(Exception):
    """A request that failed. If the cause is `passing`, another try may help."""

    def __init__(self, cause: str, *, passing: bool = True) -> None:
        super().__init__(cause)
        self.passing = passing


class Unreachable(Failure):
    """No connection came about."""


class HttpRefusal(Failure):
    """The server answered with an error status."""

    def __init__(self, error: HTTPError) -> None:
        super().__init__(f"the server answered {error.code}", passing=error.code in _PASSING_STATUSES)
        self.status, self.headers = error.code, error.headers
        try:
            self.body = error.read(10_000)
        except (OSError, HTTPException):
            self.body = b""
        error.close()


def address_of(name: str, usual: str, given: str | None = None) -> str:
    """The address that was given, else the one in `MS2RANK_<NAME>_URL`, else the usual one."""
    url = (os.environ.get(f"MS2RANK_{name.upper()}_URL") or usual) if given is None else given
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or parts.username:
        raise InputError(f"the address of {name} must be like https://host/path, without a user or password")
    return url


def open_url(url: str, headers: Mapping[str, str] | None = None) -> HTTPResponse:
    """Send a GET request. Raises `Failure`."""
    opener = request.OpenerDirector()  # Unlike the usual one, it follows no link to a file or to FTP.
    for handler in (
        *(request.ProxyHandler, request.HTTPHandler, request.HTTPSHandler, request.UnknownHandler),
        *(request.HTTPRedirectHandler, request.HTTPDefaultErrorHandler, request.HTTPErrorProcessor),
    ):
        opener.add_handler(handler())
    sent = {"User-Agent": f"ms2rank/{VERSION}", **(headers or {})}
    try:
        escaped = quote(url, safe="%/:=&?~#+!$,;'@()*[]")
        return opener.open(request.Request(escaped, headers=sent), timeout=TIMEOUT_SECONDS)
    except HTTPError as error:
        raise HttpRefusal(error) from error
    except URLError as error:
        cause = getattr(error.reason, "strerror", None) or error.reason
        advice = _UNTRUSTED if isinstance(error.reason, ssl.SSLCertVerificationError) else "check the network"
        raise Unreachable(f"{urlsplit(url).netloc} cannot be reached ({cause}); {advice}") from error
    except (OSError, HTTPException) as error:
        raise _broken_off(error) from error
    except ValueError as error:
        raise Failure(f"the address cannot be used ({error})", passing=False) from error


def chunks(response: HTTPResponse) -> Iterator[bytes]:
    """The body, as it arrives. Raises `Failure` if it ends early."""
    try:
        while chunk := response.read1(1 << 20):
            yield chunk
    except (OSError, HTTPException) as error:
        raise _broken_off(error) from error
    if response.length:
        raise Failure("the reply was cut off")


def get_json(url: str, on_headers: Callable[[Message], None] = lambda _: None) -> Any:
    deadline, body = time.monotonic() + 5 * TIMEOUT_SECONDS, bytearray()
    with open_url(url) as response:
        for chunk in chunks(response):
            body += chunk
            if len(body) > MAX_JSON_BYTES:
                raise Failure(f"the reply is over {MAX_JSON_BYTES:,} bytes", passing=False)
            if time.monotonic() > deadline:
                raise Failure("the reply is too slow")
    on_headers(response.headers)
    try:
        return json.loads(body)
    except (ValueError, RecursionError) as error:
        raise Failure("the reply is not JSON") from error


def retried(attempt: Callable[[], Outcome]) -> Outcome:
    """Repeat a whole exchange, since a body can break off too. urllib3 counts the tries and times them."""
    from urllib3 import HTTPResponse as Answer
    from urllib3.exceptions import InvalidHeader, MaxRetryError
    from urllib3.util import Retry

    retry = Retry(RETRIES, backoff_factor=BACKOFF_SECONDS, retry_after_max=_LONGEST_PAUSE_SECONDS)
    while True:
        try:
            return attempt()
        except Failure as failure:
            if not failure.passing:
                raise
            try:
                retry = retry.increment(error=failure)
            except MaxRetryError:
                raise failure from None
            headers = dict(failure.headers) if isinstance(failure, HttpRefusal) else {}
            with suppress(InvalidHeader):
                retry.sleep(Answer(headers=headers))


def _broken_off(error: Exception) -> Failure:
    return Failure("the server fell silent" if isinstance(error, TimeoutError) else "the reply was cut off")
