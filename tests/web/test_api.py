import errno
import gzip
import io
import os
import zipfile
from dataclasses import replace

import pytest

import ms2rank

CAFFEINE = {
    "spectra": "110.0713 260\n123.0427 45\n138.0662 1000",
    "precursor_mz": 195.0877,
    "adducts": ["[M+H]+"],
    "scorer": "fragments",
}
ENDLESS = CAFFEINE | {"db": "endless"}


def upload(client, name, content, **options):
    return client.post(
        "/api/jobs/upload", files={"file": (name, content)}, data={"scorer": "fragments", **options}
    )


def refusal(response):
    return response.status_code, response.json()["detail"]


def test_an_upload_gives_the_rows_of_identify(client, wait, quirks):
    path = quirks / "one-bad-record.mgf"
    job = wait(client, upload(client, "../study.mgf.gz", gzip.compress(path.read_bytes()), top=3))
    expected = [row | {"file": "study.mgf.gz"} for row in ms2rank.identify(path, scorer="fragments", top=3)]
    assert client.get(f"/api/jobs/{job['id']}/results").json()["rows"] == expected
    assert job["progress"]["done"] == job["progress"]["total"] == job["queries"]
    assert len(job["id"]) >= 32


def test_pasted_candidates_are_ranked_and_can_be_downloaded(client, wait):
    candidates = "OCC1OC(OC)C(O)C(O)C1O sugar\nCn1cnc2c1c(=O)n(C)c(=O)n2C caffeine\nC(( broken"
    job = wait(client, client.post("/api/jobs", json=CAFFEINE | {"candidates": candidates}))
    address = f"/api/jobs/{job['id']}"
    rows = client.get(f"{address}/results").json()["rows"]
    assert [row["name"] for row in rows] == ["caffeine", "sugar"]
    assert "1 candidate(s) left out" in rows[0]["message"]
    for extension in client.get("/api/info").json()["formats"]:
        download = client.get(f"{address}/results.{extension}")
        assert download.status_code == 200, download.text
        assert download.headers["content-disposition"].startswith("attachment")
    assert "\tcaffeine\t" in client.get(f"{address}/results.tsv").text
    assert client.get(f"{address}/results.pickle").status_code == 404
    assert client.delete(address).status_code == 204
    assert client.get(f"{address}/report").status_code == 404


def test_mztab_of_both_polarities_comes_as_two_files(client, wait):
    record = "BEGIN IONS\nPEPMASS={}\nCHARGE={}\n138.0662 100\nEND IONS\n"
    spectra = record.format(195.0877, "1+") + record.format(179.0574, "1-")
    job = wait(client, client.post("/api/jobs", json={"spectra": spectra, "scorer": "fragments"}))
    archive = zipfile.ZipFile(io.BytesIO(client.get(f"/api/jobs/{job['id']}/results.mztab").content))
    assert archive.namelist() == ["ms2rank-results.mztab", "ms2rank-results.negative.mztab"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"spectra": str(ms2rank.EXAMPLES)}, "pasted spectra: no spectra"),
        ({"db": str(ms2rank.EXAMPLES)}, "there is no database"),
        ({"library": str(ms2rank.EXAMPLES)}, "library: Extra inputs"),
        ({"scorer": "library"}, "there is no scorer 'library'"),
        ({"adducts": ["sodium?"]}, "the adduct 'sodium?'"),
        ({"precursor_mz": None}, "pasted spectra: no precursor m/z"),
        ({"ppm": -1}, "ppm must be between"),
        ({"top": 0}, "top: "),
        ({"candidates": " "}, "the candidates: "),
        ({"candidates": "PK\x03\x04"}, "the candidates must be plain text"),
        ({"candidates": "CCO", "db": "embedded"}, "give either"),
    ],
)
def test_unusable_input_is_refused_at_once(client, change, cause):
    status, message = refusal(client.post("/api/jobs", json=CAFFEINE | change))
    assert status == 422
    assert message.startswith(cause)


def test_limits_are_named(client):
    record = b"BEGIN IONS\nPEPMASS=195.0877\n138.0662 100\nEND IONS\n"
    chunked = {"content": iter([b" " * 2_200_000]), "headers": {"content-type": "application/json"}}
    for response, limit in [
        (upload(client, "a.mgf", record * 41), "at most 40 in one job"),
        (upload(client, "a.mgf", b" " * 100_001), "at most 0.1 MB"),
        (upload(client, "a.mgf", b" " * 2_200_000), "at most 0.1 MB"),
        (upload(client, "a.mgf", gzip.compress(b" " * 100_001)), "once decompressed"),
        (client.post("/api/jobs", **chunked), "at most 0.1 MB"),
        (client.post("/api/jobs", json=CAFFEINE | {"candidates": "CCO\n" * 6}), "at most 5 lines"),
    ]:
        assert response.status_code == 413
        assert limit in response.json()["detail"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:8000", "origin": "http://localhost:8000"}, 200),
        ({"host": "[::1]:8000"}, 200),
        ({"host": "lab.example", "origin": "https://lab.example"}, 200),
        ({"host": "other.example"}, 400),
        ({"host": "localhost.other.example"}, 400),
        ({"origin": "http://other.example"}, 403),
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
    ],
)
def test_host_and_origin_are_checked(client, headers, status):
    assert client.get("/api/info", headers=headers).status_code == status


def test_the_api_describes_itself(client):
    paths = client.get("/openapi.json").json()["paths"]
    assert "multipart/form-data" in paths["/api/jobs/upload"]["post"]["requestBody"]["content"]
    assert "429" in paths["/api/jobs"]["post"]["responses"]
    assert client.get("/docs").status_code == 404


def test_a_full_queue_moves_on_when_its_job_is_cancelled(client, wait):
    first = wait(client, client.post("/api/jobs", json=ENDLESS), during=["queued"])
    second = client.post("/api/jobs", json=CAFFEINE)
    assert (second.json()["state"], second.json()["jobs_ahead"]) == ("queued", 1)
    assert client.post("/api/jobs", json=CAFFEINE).status_code == 429
    assert client.get("/").status_code == 200
    assert client.get(f"/api/jobs/{first['id']}/results").status_code == 409
    assert client.post(f"/api/jobs/{first['id']}/cancel").json()["state"] == "cancelled"
    assert wait(client, second)["state"] == "done"


def test_a_job_past_the_time_limit_fails(start_server, wait):
    client = start_server(run_seconds=0)
    job = wait(client, client.post("/api/jobs", json=ENDLESS))
    assert job["state"] == "failed"
    assert job["error"].startswith("stopped at the limit")


@pytest.mark.parametrize("limit", ["retention_seconds", "kept_jobs"])
def test_old_jobs_are_deleted_with_their_files(start_server, limit):
    client = start_server(**{limit: 0})
    _, queued = (client.post("/api/jobs", json=ENDLESS).headers["location"] for _ in range(2))
    assert len(list(client.workspace.studies.rglob("pasted spectra"))) == 2
    client.post(f"{queued}/cancel")
    status, message = refusal(client.get(queued))
    assert (status, "jobs are kept for" in message) == (404, True)
    assert len(list(client.workspace.studies.rglob("pasted spectra"))) == 1


def test_the_library_is_read_until_it_is_known_and_no_folder_is_shown(start_server, offer, wait, tmp_path):
    record = "BEGIN IONS\nPEPMASS=195.0877\nCHARGE=1+\nNAME={}\nSMILES={}\n138.0662 100\nEND IONS\n"
    library = tmp_path / "standards.mgf"
    client = start_server(replace(offer, library=library))
    for name, is_read in (("first", True), ("first", False), ("second", True)):
        library.write_text(record.format(name, "Cn1cnc2c1c(=O)n(C)c(=O)n2C") + record.format("broken", "C("))
        job = wait(client, client.post("/api/jobs", json=CAFFEINE | {"scorer": "library", "top": 1}))
        assert [warning.partition(":")[0] for warning in job["warnings"]] == ["standards.mgf"] * is_read
        address = f"/api/jobs/{job['id']}"
        assert client.get(f"{address}/results").json()["rows"][0]["library_match"] == name
    for view in ("results", "results.mztab", "report"):
        text = client.get(f"{address}/{view}").text
        assert tmp_path.name not in text and str(ms2rank.EXAMPLES.parent) not in text


def test_a_full_disk_is_named(client, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("ms2rank.web.intake.shutil.copyfileobj", full)
    status, message = refusal(client.post("/api/jobs", json=CAFFEINE))
    assert (status, os.strerror(errno.ENOSPC) in message) == (507, True)
