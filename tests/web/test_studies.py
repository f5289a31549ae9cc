"""What the page asks of the API: uploads, studies, decisions and outputs."""

import csv
import hashlib
import io
import json
import re
import zipfile

import pytest

import ms2rank

pytest.importorskip("fastapi")

from ms2rank.web.names import fit_name

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
PEAKS = "69.0447 40\n83.0604 55\n110.0713 260\n123.0427 45\n138.0662 1000\n"
RECORD = f"BEGIN IONS\nFEATURE_ID=1\nPEPMASS=195.0877\nCHARGE=1+\nRTINSECONDS=120\n{{}}{PEAKS}END IONS\n"
SPECTRA = ("features.mgf", RECORD.format("").encode())
AREAS = ",".join(f"{run}.mzML Peak area" for run in ("a", "b", "c", "d", "blank"))
KINDS = "a.mzML,sample,x\nb.mzML,sample,x\nc.mzML,sample,y\nd.mzML,sample,y\nblank.mzML,blank,\n"
TEXTS = {
    "feature_table.csv": f"row ID,row m/z,row retention time,{AREAS}\n1,195.0877,2,90,80,40,30,1\n",
    "samples.csv": f"filename,sample_type,group\n{KINDS}",
    "structures.smi": "CCn1cnc2c1c(=O)[nH]c(=O)n2C my isomer\n",
    "suspects.smi": f"{CAFFEINE} my suspect\n",
    "library.mgf": RECORD.format(f"NAME=my reference\nSMILES={CAFFEINE}\n"),
    "standards.mgf": RECORD.format(f"NAME=my standard\nADDUCT=[M+H]+\nSMILES={CAFFEINE}\n"),
}
FILES = {name.partition(".")[0]: [(name, text.encode())] for name, text in TEXTS.items()}


@pytest.fixture(scope="module")
def study(client, submit, wait, quirks):
    """The address of a finished study that was given every kind of file."""
    spectra = [SPECTRA, ("more/clean.mgf", (quirks / "clean.mgf").read_bytes())]
    job = wait(client, submit(client, {"spectra": spectra, **FILES}, rt_tolerance=10, top=50))
    assert (job["state"], job["error"], job["expires"]) == ("done", None, None)
    assert (job["name"], job["queries"]) == ("features and 1 more", 3)
    return f"/api/jobs/{job['id']}"


def output(client, study, name):
    response = client.get(f"{study}/outputs/{name}")
    assert response.status_code == 200, response.text
    if not zipfile.is_zipfile(io.BytesIO(response.content)):
        return response.content
    archive = zipfile.ZipFile(io.BytesIO(response.content))
    return b"".join(map(archive.read, archive.namelist()))


def test_every_kind_of_file_reaches_the_search(client, study):
    rows = client.get(f"{study}/results").json()["rows"]
    assert {row["file"] for row in rows} == {"features.mgf", "more/clean.mgf"}
    assert (rows[0]["level"], rows[0]["standard"], rows[0]["suspect"]) == (1, "my standard", "my suspect")
    assert rows[0]["library_match"] and rows[0]["blank_ratio"] > 10
    assert "my isomer" in [row["name"] for row in rows]


def test_every_output_is_written_and_shows_no_folder_of_the_server(client, study):
    names = [each["name"] for each in client.get(f"{study}/outputs").json()]
    formats = {f"results.{each}" for each in client.get("/api/info").json()["formats"]}
    others = (
        "report.html network.graphml annotated.csv compounds.xlsx metaboanalyst.csv maf.tsv standards.tsv"
    )
    assert formats | set(others.split()) <= set(names)
    for name in names:
        content = output(client, study, name)
        assert content and client.workspace.folder.name.encode() not in content, name
    assert client.get(f"{study}/outputs/result.jsonl.gz").status_code == 404


def test_a_download_says_what_its_writer_has_noticed(client, study):
    notes = json.loads(client.get(f"{study}/outputs/metaboanalyst.csv").headers["ms2rank-notes"])
    assert any("each of at least three samples" in note for note in notes)


def test_mztab_has_the_files_name_checksum_and_abundances(client, study):
    text = output(client, study, "results.mztab").decode()
    assert "ms_run[1]-location\tfile:///features.mgf" in text
    assert f"ms_run[1]-hash\t{hashlib.sha256(SPECTRA[1]).hexdigest()}" in text
    assert "\t90.0\t80.0\t40.0\t30.0\t1.0\t" in text


def test_decisions_are_changed_one_by_one_and_marked_in_each_export(client, study):
    second = client.get(f"{study}/results").json()["rows"][1]
    key = f"{hashlib.sha256(SPECTRA[1]).hexdigest()[:16]}:1"
    chosen = {
        "feature": key,
        "verdict": "confirmed",
        "structure": {"inchikey": second["inchikey"]},
        "note": "by UV",
    }
    for change in ([chosen], [{"feature": "other", "note": "gone soon"}], [{"feature": "other"}]):
        assert client.patch(f"{study}/decisions", json={"decisions": change}).status_code == 204
    unsound = [{"feature": "lost with its neighbour", "note": "x"}, {"feature": key, "verdict": "maybe"}]
    assert client.patch(f"{study}/decisions", json={"decisions": unsound}).status_code == 422
    assert [each["feature"] for each in json.loads(output(client, study, "decisions.json"))["decisions"]] == [
        key
    ]

    first = next(csv.DictReader(io.StringIO(output(client, study, "results.csv").decode("utf-8-sig"))))
    assert (first["inchikey"], first["user_decision"]) == (second["inchikey"], "chosen")
    for (
        name
    ) in "report.html annotated.csv compounds.csv maf.tsv results.mztab results.msp network.graphml".split():  # noqa: SIM905
        assert b"by UV" in output(client, study, name), name
    client.patch(f"{study}/decisions", json={"decisions": [{"feature": key}]})
    assert "user_decision" not in client.get(f"{study}/results").json()["columns"]


def test_pasted_candidates_are_given_only_to_spectra_that_they_fit(client, submit, wait, quirks):
    options = {"candidates": f"{CAFFEINE} caffeine\nCCO ethanol", "scorer": "fragments"}
    text = (quirks / "clean.mgf").read_text()
    for submitted, names in [
        (client.post("/api/jobs", json={"spectra": text, **options}), ["caffeine", None]),
        (submit(client, {"spectra": [SPECTRA]}, **options), ["caffeine"]),
    ]:
        rows = client.get(f"/api/jobs/{wait(client, submitted)['id']}/results").json()["rows"]
        assert [row["name"] for row in rows] == names


def test_raw_runs_give_their_features(submit, wait, shared, start_server):
    pytest.importorskip("pyopenms")
    client = start_server()
    runs = sorted((shared / "runs" / "timstof").rglob("*.d/*"))
    files = [(f"{each.parent.name}/{each.name}", each.read_bytes()) for each in runs if each.is_file()]
    job = wait(client, submit(client, {"spectra": files}, find_features=True, scorer="fragments"))
    assert job["state"] == "done", job["error"]
    address = f"/api/jobs/{job['id']}"
    assert f"{runs[0].parent.name} Peak area".encode() in output(client, address, "annotated.csv")
    assert output(client, address, "features.mgf").count(b"BEGIN IONS") >= job["queries"] > 0


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({}, {}, "there are no spectra"),
        ({"spectra": [SPECTRA, ("b.mgf", b"nothing")]}, {}, "b.mgf: no MS/MS spectra"),
        ({"spectra": [SPECTRA, *FILES["feature_table"]]}, {}, "feature_table.csv: this is a feature table"),
        ({"spectra": [SPECTRA], "feature_table": FILES["samples"]}, {}, "samples.csv: no feature table"),
        ({"spectra": [SPECTRA], "samples": FILES["samples"]}, {}, "a sample sheet needs intensities"),
        ({"spectra": [SPECTRA], "library": FILES["library"] * 2}, {}, "library: give one file"),
        ({"spectra": [SPECTRA]}, {"library": str(ms2rank.EXAMPLES)}, "there is no library"),
        ({"spectra": [SPECTRA]}, {"only_structures": True}, "there are no structures"),
        (
            {"spectra": [SPECTRA], "feature_table": FILES["feature_table"]},
            {"find_features": True},
            "--find-features",
        ),
        ({"spectra": [("a", SPECTRA[1]), ("a/b", SPECTRA[1])]}, {}, "a/b: a file has the name of its folder"),
    ],
)
def test_an_unusable_study_is_refused_at_once_and_leaves_nothing(client, submit, files, options, cause):
    before = set(client.workspace.studies.iterdir())
    response = submit(client, files, **options)
    assert (response.status_code, response.json()["detail"][: len(cause)]) == (422, cause)
    assert set(client.workspace.studies.iterdir()) == before


def test_uploads_past_a_limit_are_refused_and_leave_nothing(start_server, submit):
    client = start_server(upload_bytes=1000, uploads=3, spectra=1)
    assert client.post("/api/uploads?name=a", content=iter([b" " * 1001])).status_code == 413
    assert list(client.workspace.scratch.iterdir()) == []
    assert "at most 1 in one job" in submit(client, {"spectra": [("a.mgf", SPECTRA[1] * 2)]}).text
    assert "too large" in submit(client, {"spectra": [("a.mgf", b" " * 600), ("b.mgf", b" " * 600)]}).text
    assert "too many files" in client.post("/api/uploads?name=a", content=b"x").text


@pytest.mark.parametrize(
    ("given", "fit"),
    [
        ("C:\\data\\run.d\\analysis.tdf", "run.d/analysis.tdf"),
        ("../../a.mgf", "a.mgf"),
        ("/a\0b.mgf", "a_b.mgf"),
        ("..", "upload"),
        ("β" * 300 + ".mgf", "β" * 98 + ".mgf"),
    ],
)
def test_a_files_name_stays_within_its_folder(given, fit):
    name = fit_name(given, keeps_folders=True)
    assert name.as_posix().endswith(fit) and not name.is_absolute() and ".." not in name.parts
    assert re.fullmatch(re.escape(fit.rpartition("/")[2]), str(fit_name(given)))


def test_files_of_one_name_are_both_searched(client, submit, wait):
    job = wait(client, submit(client, {"spectra": [SPECTRA, SPECTRA]}, scorer="fragments", top=1))
    rows = client.get(f"/api/jobs/{job['id']}/results").json()["rows"]
    assert [row["file"] for row in rows] == ["features.mgf", "features (2).mgf"]
