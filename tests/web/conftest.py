import os
import shutil
import socket
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest

QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (executable := next(found, None)):
        pytest.skip("needs Chromium on PATH")
    playwright.expect.set_options(timeout=180_000)  # a first search compiles its kernels
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable, args=QUIET_CHROMIUM)


@pytest.fixture
def page(browser):
    """A tab that fails its test on a script error or a breach of the page's policy."""
    tab = browser.new_page(viewport={"width": 1440, "height": 900})
    errors = []
    tab.on("pageerror", lambda error: errors.append(str(error)))
    tab.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
    yield tab
    tab.close()
    assert errors == []


@contextmanager
def serving(offer, **limits):
    """A client of a real server on a free loopback port."""
    httpx, uvicorn, _ = map(pytest.importorskip, ("httpx", "uvicorn", "fastapi"))
    from ms2rank.web.app import create_app
    from ms2rank.web.limits import Limits

    app = create_app(offer, Limits(**limits), ["lab.example"])
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="session")
def offer(tmp_path_factory):
    """A search of the database `endless` never ends: it waits on a pipe that nothing writes to."""
    from ms2rank.web.offer import Offer

    if not hasattr(os, "mkfifo"):
        pytest.skip("needs named pipes")
    os.mkfifo(pipe := tmp_path_factory.mktemp("endless") / "structures.smi")
    return Offer({"embedded": "embedded", "endless": str(pipe)}, jobs=1)


@pytest.fixture(scope="module")
def client(offer):
    with serving(offer, upload_bytes=100_000, spectra=40, candidates=5, queue=2) as started:
        yield started


@pytest.fixture
def start_server(offer):
    with ExitStack() as stack:
        yield lambda own=offer, **limits: stack.enter_context(serving(own, **limits))


@pytest.fixture(scope="session")
def wait():
    """Poll a submitted job until it leaves the states in `during`, and give its status."""

    def until(client, submitted, during=("queued", "running")):
        assert submitted.status_code == 202, submitted.text
        for _ in range(6000):
            if (job := client.get(submitted.headers["location"]).json())["state"] not in during:
                return job
            time.sleep(0.05)
        pytest.fail(f"the job is still {job['state']}")

    return until
