"""Listen on an address and serve until interrupted."""

import ipaddress
import logging
import os
import signal
import socket
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from ms2rank.base.errors import InputError
from ms2rank.web.app import create_app
from ms2rank.web.guard import is_loopback
from ms2rank.web.limits import Limits
from ms2rank.web.offer import open_offer
from ms2rank.web.workspace import default_workspace, open_workspace

_SHUTDOWN_SECONDS = 5  # After Ctrl-C, requests that are under way get this long to finish.

_log = logging.getLogger("ms2rank")


def run_server(
    host: str,
    port: int,
    allowed_hosts: Sequence[str],
    databases: Sequence[str],
    library: Path | None,
    jobs: int | None,
    folder: Path | None,
    announce: Callable[[str, Path], None],
) -> None:
    """`announce` gets the page's address once it can be opened, and the workspace's folder."""
    # Closing the terminal ends the server as termination does, unless it runs under nohup.
    if (hang_up := getattr(signal, "SIGHUP", None)) and signal.getsignal(hang_up) is signal.SIG_DFL:
        signal.signal(hang_up, lambda *_: signal.raise_signal(signal.SIGTERM))
    with (
        _listen(host, port) as listener,
        open_workspace(folder) if folder else default_workspace() as workspace,
        _temporary_files_in(workspace.scratch),
        open_offer(databases, library, jobs) as offer,
    ):
        address, port = listener.getsockname()[:2]
        names = [host, *allowed_hosts]
        if not is_loopback(address):
            names.append(socket.gethostname())
            _log.warning(
                "%s is not a loopback address: anyone who can reach it can run searches, "
                "with no password and no encryption",
                address,
            )
        app = create_app(offer, Limits(), names, workspace, bool(allowed_hosts) or not is_loopback(address))
        # An access log would hold the jobs' ids, which are their only protection.
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, ws="none", timeout_graceful_shutdown=_SHUTDOWN_SECONDS
        )
        shown = "localhost" if ipaddress.ip_address(address).is_unspecified else host
        announce(f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/", workspace.folder)
        uvicorn.Server(config).run([listener])


@contextmanager
def _temporary_files_in(folder: Path) -> Iterator[None]:
    """For the workers too. The system's folder may be held in memory, and nobody empties it after a kill."""
    earlier = tempfile.tempdir, os.environ.get("TMPDIR")
    tempfile.tempdir = os.environ["TMPDIR"] = str(folder)
    try:
        yield
    finally:
        tempfile.tempdir = earlier[0]
        del os.environ["TMPDIR"]
        if earlier[1] is not None:
            os.environ["TMPDIR"] = earlier[1]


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
