import os
import shutil
import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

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


@pytest.fixture(autouse=True)
def no_data_folder(monkeypatch, tmp_path):
    """No test opens the user's own workspace."""
    monkeypatch.delenv("MS2RANK_WORKSPACE", raising=False)
    if find_spec("fastapi"):
        monkeypatch.setattr("ms2rank.web.workspace.user_data_path", lambda *_: tmp_path / "data")


@contextmanager
def serving(offer, folder, is_shared=False, port=0, **limits):
    """A client of a real server on a loopback port. It also has the server's `workspace`."""
    httpx, uvicorn, _ = map(pytest.importorskip, ("httpx", "uvicorn", "fastapi"))
    from ms2rank.web.app import create_app
    from ms2rank.web.limits import Limits
    from ms2rank.web.workspace import open_workspace

    with open_workspace(folder) as workspace, socket.create_server(("127.0.0.1", port)) as listener:
        app = create_app(offer, Limits(**limits), ["lab.example"], workspace, is_shared)
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                client.workspace = workspace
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


@pytest.fixture(scope="session")
def client(offer, tmp_path_factory):
    """One server for most tests, since each new one must load the models again."""
    with serving(
        offer, tmp_path_factory.mktemp("workspace"), upload_bytes=100_000, spectra=40, candidates=5, queue=2
    ) as started:
        yield started


@pytest.fixture
def server_in(offer, tmp_path):
    """For a `with` block. Each server of a test has the same workspace."""
    return lambda own=offer, **options: serving(own, tmp_path / "workspace", **options)


@pytest.fixture
def start_server(server_in):
    with ExitStack() as stack:
        yield lambda *own, **options: stack.enter_context(server_in(*own, **options))


@pytest.fixture
def stored(tmp_path):
    """Makes the test's workspace one of 0.3.0, with a judged study and a search that was cut off.

    Its report has lost its script and styles, which are large, and which the page does not use.
    """
    shutil.copytree(Path(__file__).with_name("version1.workspace"), tmp_path / "workspace")


@pytest.fixture(scope="session")
def submit():
    """Upload files, given by role as paths or as pairs of a name and bytes, and start a study of them."""

    def study(client, files, **options):
        def uploaded(file):
            name, content = (file.name, file.read_bytes()) if isinstance(file, Path) else file
            return client.post("/api/uploads", params={"name": name}, content=content).json()["id"]

        ids = {role: list(map(uploaded, own)) for role, own in files.items()}
        return client.post("/api/studies", json={"files": ids, **options})

    return study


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
