import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from ms2rank import InputError

pytest.importorskip("fastapi")
httpx = pytest.importorskip("httpx")

from ms2rank.web.intake import Given, accept  # noqa: E402
from ms2rank.web.limits import Limits  # noqa: E402
from ms2rank.web.schemas import StudyOptions  # noqa: E402
from ms2rank.web.stored_result import stored_result  # noqa: E402
from ms2rank.web.task import Task  # noqa: E402
from ms2rank.web.workspace import default_workspace, open_workspace  # noqa: E402

ENDLESS = {"spectra": "138.0662 1000", "precursor_mz": 195.0877, "scorer": "fragments", "db": "endless"}


def listed(client, **options):
    return {job["name"]: job for job in client.get("/api/studies", **options).json()}


def test_what_0_3_0_stored_opens_whole_and_its_search_goes_on(stored, start_server, wait):
    client = start_server()
    jobs = listed(client)
    address = f"/api/jobs/{jobs['Coffee']['id']}"
    first = client.get(f"{address}/results").json()["rows"][0]
    assert (first["name"], first["user_decision"], first["user_note"]) == (
        "caffeine",
        "confirmed",
        "as the standard",
    )
    for each in client.get(f"{address}/outputs").json():
        assert client.get(f"{address}/outputs/{each['name']}").status_code == 200, each["name"]
    assert "1,195.0877,2,90,80,40,30,1,caffeine" in client.get(f"{address}/outputs/annotated.csv").text
    cut_off = httpx.Response(202, headers={"location": f"/api/jobs/{jobs['Cut off']['id']}"})
    assert wait(client, cut_off)["state"] == "done"


def test_names_and_deletions_outlast_the_server(stored, server_in):
    with server_in() as client:
        jobs = listed(client)
        client.delete(f"/api/jobs/{jobs['Cut off']['id']}")
        assert client.patch(f"/api/jobs/{jobs['Coffee']['id']}", json={"name": " "}).status_code == 422
        client.patch(f"/api/jobs/{jobs['Coffee']['id']}", json={"name": "Tea'; --"})
    with server_in(retention_seconds=0, kept_jobs=0) as client:
        [(name, job)] = listed(client).items()
        assert (name, len(list(client.workspace.studies.iterdir()))) == ("Tea'; --", 1)
        client.delete(f"/api/jobs/{job['id']}")
        assert list(client.workspace.studies.iterdir()) == []
    with closing(sqlite3.connect(client.workspace.file)) as tables:
        assert tables.execute("SELECT count(*) FROM decisions").fetchone() == (0,)


def test_a_running_job_is_taken_up_by_the_next_server(server_in, offer, wait):
    with server_in() as client:
        submitted = client.post("/api/jobs", json=ENDLESS)
        assert wait(client, submitted, during=["queued"])["state"] == "running"
    with server_in(replace(offer, databases={"other": "embedded"})) as client:
        assert wait(client, submitted)["error"] == "there is no database 'endless'; choose from other"


@pytest.mark.parametrize(("top", "resumed"), [(10, 1), (3, 0)])
def test_finished_queries_are_not_searched_again_unless_the_search_has_changed(
    offer, quirks, tmp_path, top, resumed
):
    files = {"spectra": [Given("a.mgf", quirks / "clean.mgf")]}
    order, _ = accept(StudyOptions(scorer="fragments"), files, tmp_path, offer, Limits())
    task = Task.of(order, tmp_path, offer, Limits())

    def cut_off(_):
        raise SystemExit

    with pytest.raises(SystemExit):
        task.run(cut_off)
    replace(task, request=replace(task.request, top=top)).run(lambda _: None)
    summary = stored_result(tmp_path).run["summary"]
    assert (summary["queries"], summary["resumed"]) == (2, resumed)


def test_a_search_stops_at_spectra_past_the_limit_that_the_quick_count_missed(offer, quirks, tmp_path):
    order, _ = accept(
        StudyOptions(scorer="fragments"),
        {"spectra": [Given("a", quirks / "clean.mgf")]},
        tmp_path,
        offer,
        Limits(),
    )
    with pytest.raises(InputError, match="at most 1 in one job"):
        Task.of(order, tmp_path, offer, Limits(spectra=1)).run(lambda _: None)


@pytest.mark.parametrize(
    ("is_shared", "headers", "sees_all"),
    [(False, {}, True), (True, {}, False), (False, {"x-forwarded-for": "127.0.0.1"}, False)],
)
def test_on_a_shared_server_each_visitor_is_listed_their_own(
    stored, start_server, is_shared, headers, sees_all
):
    client = start_server(is_shared=is_shared)
    job = client.post("/api/studies", json=ENDLESS | {"name": "Mine"}).json()
    assert set(listed(client, headers=headers)) == ({"Mine", "Coffee", "Cut off"} if sees_all else {"Mine"})
    client.cookies.clear()
    assert ("Mine" in listed(client, headers=headers)) == sees_all
    assert (
        client.get(f"/api/jobs/{job['id']}").status_code == 200
    )  # A client without cookies needs only the id.


def test_a_workspace_of_a_newer_release_or_a_damaged_one_is_left_alone(tmp_path):
    with open_workspace(tmp_path) as workspace, closing(sqlite3.connect(workspace.file)) as tables:
        tables.execute("PRAGMA user_version = 2")
    for content, cause in [
        (workspace.file.read_bytes(), "newer release"),
        (b"no tables" * 99, "cannot be opened"),
    ]:
        workspace.file.write_bytes(content)
        with pytest.raises(InputError, match=cause), open_workspace(tmp_path):
            pass
        assert workspace.file.read_bytes() == content


def test_a_second_server_is_told_that_its_studies_will_not_last(tmp_path, caplog):
    with default_workspace() as first, default_workspace() as second:
        assert (first.folder, first.is_lasting) == (tmp_path / "data" / "workspace", True)
        assert not second.is_lasting and "studies are lost" in caplog.text
        with pytest.raises(InputError, match="another ms2rank server"), open_workspace(first.folder):
            pass
    assert not second.folder.exists()


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs the signal of a closed terminal")
def test_closing_the_terminal_leaves_no_upload_behind(tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    command = [sys.executable, "-m", "ms2rank", "serve", "--port", "0", "--workspace", tmp_path / "workspace"]
    with subprocess.Popen(
        command,
        env=os.environ | {"TMPDIR": str(temporary)},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # also if the tests run under nohup
    ) as server:
        try:
            address = server.stderr.readline().split()[3]
            httpx.post(f"{address}api/uploads?name=a.mgf", content=b"private", trust_env=False, timeout=60)
            assert len(list(tmp_path.glob("workspace/ms2rank-scratch/*"))) == 1
        finally:
            server.send_signal(signal.SIGHUP)
    left = {each.name for each in tmp_path.rglob("*") if each.is_file()}
    assert left <= {"ms2rank.sqlite", "ms2rank.lock"}
