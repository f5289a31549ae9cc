import json
import socket
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from ms2rank.compounds.build.building import build_database
from ms2rank.compounds.catalogue import PUBCHEM_NAME, offers
from ms2rank.compounds.online import pug_rest, requesting
from ms2rank.libraries.catalogue import library_offers


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path_factory):
    """Every address is a closed loopback port, in child processes too, and no other host can be looked up."""
    look_up = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        if host != "127.0.0.1":
            pytest.fail(f"a test asked for {host}")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(requesting, "RETRIES", 2)
    monkeypatch.setattr(requesting, "BACKOFF_SECONDS", 0.0)
    monkeypatch.setattr(pug_rest, "SECONDS_BETWEEN_REQUESTS", 0.0)
    monkeypatch.setattr(pug_rest, "POLL_SECONDS", 0.0)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}"
    for name in (*offers(), *library_offers(), PUBCHEM_NAME):
        monkeypatch.setenv(f"MS2RANK_{name.upper()}_URL", address)
    monkeypatch.setenv("MS2RANK_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(
            SimpleNamespace(path=self.path, headers=self.headers, at=time.monotonic())
        )
        with suppress(OSError):  # the client may have given up
            self.server.answer(self)

    def send(self, body=b"", status=200, headers=(), cut=None):
        """A body that is not bytes goes as JSON. Only `cut` bytes of it arrive."""
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for key, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body[:cut])

    def send_file(self, content, tag='"1"', cut=None):
        """As a web server does, with ranges."""
        headers = {"ETag": tag} if tag else {}
        if "Range" not in self.headers or self.headers.get("If-Range", tag) != tag:
            return self.send(content, 200, headers, cut)
        start = int(self.headers["Range"].removeprefix("bytes=").partition("-")[0])
        if start >= len(content):
            return self.send(b"", 416, {"Content-Range": f"bytes */{len(content)}"})
        headers["Content-Range"] = f"bytes {start}-{len(content) - 1}/{len(content)}"
        self.send(content[start:], 206, headers, cut)

    def stall(self):
        self.server.ended.wait(30)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    """A loopback server at `url`. Set `answer` to a function of a `Handler`; `requests` lists what came."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.url, running.requests = f"http://127.0.0.1:{running.server_port}", []
        running.ended = threading.Event()
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.ended.set()
        running.shutdown()


@pytest.fixture
def make_encoder():
    class Tagged:  # local, so that it is pickled by value and workers need not import the tests
        def __init__(self, tag, column="demo"):
            self.tag, self.column = tag, column

        def encode(self, structures):
            return [f"{self.tag} {structure.smiles}".encode() for structure in structures]

    return Tagged


@pytest.fixture
def build(tmp_path):
    """Builds a database from `id,name,smiles` lines, and returns its path and the report."""

    def built(lines, name="built.ms2db", **options):
        source = tmp_path / "source.csv"
        source.write_text("\n".join(["id,name,smiles", *lines]))
        return tmp_path / name, build_database([source], tmp_path / name, **options)

    return built


@pytest.fixture
def ethers():
    """Lines for 36 structures, many of which share a mass."""
    return [f"{a}-{b},,{'C' * a}O{'C' * b}" for a in range(1, 9) for b in range(1, a + 1)]
