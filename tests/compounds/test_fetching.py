import gzip
import hashlib
import io
import zipfile
from datetime import date, timedelta

import pytest
from rdkit import Chem

import ms2rank
from ms2rank import InputError
from ms2rank.compounds.cache import cache_folder
from ms2rank.compounds.catalogue import offers
from ms2rank.compounds.online import download, requesting
from ms2rank.parallel.crash_isolation import Spreader

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
TABLE = "\n".join(["id,smiles", *(f"c{n},{'C' * n}O" for n in range(1, 21))]).encode()


def fetch(url, name="coconut", **options):
    return ms2rank.fetch_database(name, url=url, precompute=False, **options)


def cached_files():
    return sorted(path.name for path in cache_folder().rglob("*") if path.is_file())


def zipped(name, text):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return content.getvalue()


def sdf(fields):
    data = "".join(f"> <{key}>\n{value}\n\n" for key, value in fields.items())
    return f"{Chem.MolToMolBlock(Chem.MolFromSmiles(CAFFEINE))}{data}$$$$\n"


def zenodo(server, key, content, md5=None):
    listed = {"key": key, "size": len(content), "checksum": f"md5:{md5 or hashlib.md5(content).hexdigest()}"}
    files = [{"key": "notes.md", "size": 10**6}, {**listed, "links": {"self": f"{server.url}/content"}}]

    def answer(request):
        if request.path == "/content":
            request.send_file(content, tag=None)
        elif request.path == "/api/records/2":
            request.send({"files": files})
        else:
            request.send(status=302, headers={"Location": "/api/records/2"})

    return answer


LOTUS_ROW = f"http://www.wikidata.org/entity/Q60235,{CAFFEINE},2519,trimethylpurinedione,caffeine"
PUBLISHED = {
    "pubchemlite": (
        "CID:2519",
        "PubChemLite_exposomics_20250131.csv",
        f"Identifier,FirstBlock,SMILES,CompoundName\n2519,RYYVLZVUVIJVGH,{CAFFEINE},caffeine\n".encode(),
    ),
    "lotus": (
        "WIKIDATA:Q60235",
        "260413_frozen_metadata.csv.gz",
        gzip.compress(
            b"structure_wikidata,structure_smiles,structure_cid,structure_nameIupac,"
            + f"structure_nameTraditional,organism_name\n{LOTUS_ROW},Coffea\n{LOTUS_ROW},Ilex\n".encode(),
            mtime=0,
        ),
    ),
    "coconut": (
        "CNP1.0",
        None,
        zipped("c.csv", f"identifier,canonical_smiles,name\nCNP1.0,{CAFFEINE},caffeine"),
    ),
    "chebi": (
        "CHEBI:1",
        None,
        gzip.compress(sdf({"ChEBI ID": "CHEBI:1", "ChEBI NAME": "caffeine"}).encode()),
    ),
    "lipidmaps": ("LM1", None, zipped("s.sdf", sdf({"PUBCHEM_CID": 1, "LM_ID": "LM1", "NAME": "caffeine"}))),
}


@pytest.mark.parametrize("name", offers())
def test_each_database_is_fetched_and_then_known_by_name(name, server, cli, quirks, monkeypatch):
    expected_id, zenodo_key, content = PUBLISHED[name]
    server.answer = zenodo(server, zenodo_key, content) if zenodo_key else lambda r: r.send_file(content)
    monkeypatch.setenv(f"MS2RANK_{name.upper()}_URL", f"{server.url}/{offers()[name].url.split('/', 3)[3]}")
    assert (
        f"db fetch {name}" in cli("identify", quirks / "clean.mgf", "--db", name, "--scorer", "fragments").err
    )

    fetched = cli("db", "fetch", name, "--no-precompute")
    assert fetched.status == 0 and offers()[name].licence in fetched.err and "Records read: 1." in fetched.err
    assert cached_files() == [f"{name}.ms2db"]
    assert [(c.id, c.name) for c in ms2rank.open_database(name.upper())] == [(expected_id, "caffeine")]
    [known] = [compound.known for compound in ms2rank.open_database(name)]
    assert known.sources == (offers()[name].source,) and len(known.organisms) == (2 if name == "lotus" else 0)
    assert offers()[name].licence in cli("db", "info", name).out
    assert [name, "ready"] in [line.split()[:2] for line in cli("db", "list").out.splitlines()]
    assert (
        cli("identify", quirks / "clean.mgf", "--db", name, "--scorer", "fragments").rows[0]["id"]
        == expected_id
    )


def test_the_newest_month_that_has_the_file_is_taken(server):
    last_month = f"/{date.today().replace(day=1) - timedelta(1):%Y-%m}.csv"
    server.answer = lambda r: r.send_file(TABLE) if r.path == last_month else r.send(status=403)
    assert fetch(server.url + "/{year}-{month}.csv").structures == 20


def test_a_connection_that_keeps_breaking_gets_there_in_pieces(server):
    server.answer = lambda request: request.send_file(TABLE, cut=50)
    steps = []
    assert fetch(server.url, progress=steps.append).structures == 20
    starts = [request.headers["Range"] for request in server.requests]
    assert starts == [None, *(f"bytes={start}-" for start in range(50, len(TABLE), 50))]
    assert steps[0].unit == "kB downloaded"


@pytest.mark.parametrize(
    ("tag", "content", "count"), [('"1"', TABLE, 20), ('"2"', b"smiles\n" + b"N\n" * 99, 1)]
)
def test_a_later_run_resumes_only_the_same_file(server, tag, content, count):
    server.answer = lambda r: r.send(status=503) if "Range" in r.headers else r.send_file(TABLE, cut=100)
    with pytest.raises(InputError, match=r"503.*resume"):
        fetch(server.url)
    assert not offers()["coconut"].is_fetched
    server.answer = lambda request: request.send_file(content, tag)
    assert fetch(server.url).structures == count
    assert server.requests[-1].headers["Range"] == "bytes=100-"


def test_an_interrupted_build_needs_no_second_download(server, monkeypatch):
    def interrupt(advance):
        if advance.unit == "structures stored":
            raise KeyboardInterrupt

    server.answer = lambda request: request.send_file(TABLE)
    with pytest.raises(KeyboardInterrupt):
        fetch(server.url, progress=interrupt)
    monkeypatch.setattr(Spreader, "map", lambda *_: pytest.fail("standardised twice"))
    assert fetch(server.url).structures == 20
    assert server.requests[-1].headers["Range"] == f"bytes={len(TABLE)}-"
    assert cached_files() == ["coconut.ms2db"]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda request: request.send(status=404), "404.*--url"),
        (lambda request: request.send(status=500), "500"),
        (lambda request: request.stall(), "fell silent"),
        (lambda request: request.send(TABLE, cut=100), "cut off"),
        (lambda request: request.send(b""), "empty"),
        (lambda request: request.send(b"<!DOCTYPE html><p>Sign in"), "web page"),
        (lambda request: request.send(gzip.compress(TABLE)[:-20]), "deleted.*gzip"),
        (lambda request: request.send(zipped("a.csv", TABLE)[:-20]), "deleted.*zip"),
        (lambda request: request.send(b"C" * 2000), "over 1,000 bytes"),
        (lambda request: request.send(status=302, headers={"Location": request.path}), "302"),
    ],
)
def test_a_bad_reply_is_named_and_leaves_the_earlier_database(server, monkeypatch, answer, cause):
    server.answer = lambda request: request.send(TABLE)
    fetch(server.url)
    monkeypatch.setattr(download, "MAX_DOWNLOAD_BYTES", 1000)
    monkeypatch.setattr(requesting, "TIMEOUT_SECONDS", 0.05 if cause == "fell silent" else 60)
    server.answer = answer
    with pytest.raises(InputError, match=cause):
        fetch(server.url)
    assert len(ms2rank.open_database("coconut")) == 20


def test_a_wrong_checksum_deletes_the_download(server):
    server.answer = zenodo(server, "a.csv", TABLE, md5="0" * 32)
    with pytest.raises(InputError, match="checksum"):
        fetch(f"{server.url}/api/records/1", "pubchemlite")
    assert cached_files() == []


def test_neither_a_servers_file_name_nor_a_token_is_kept(server):
    server.answer = lambda request: request.send(TABLE)
    fetch(f"{server.url}/..%2F..%2Fa.csv?token=secret")
    description = ms2rank.open_database("coconut").describe()
    assert cached_files() == ["coconut.ms2db"] and " _.._a.csv" in description and "secret" not in description


def test_without_a_network_nothing_is_left(cli):
    result = cli("db", "fetch", "chebi", "--no-precompute")
    assert result.status == 2 and "cannot be reached" in result.err and cached_files() == []


def test_a_cache_that_cannot_be_written_is_refused_before_the_download(server, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MS2RANK_CACHE_DIR", str(tmp_path / "file" / "cache"))
    with pytest.raises(InputError, match=r"cache cannot be written.*MS2RANK_CACHE_DIR"):
        fetch(server.url)
    assert not server.requests


@pytest.mark.parametrize(
    ("name", "url", "cause"),
    [
        ("kegg", None, "choose from pubchemlite"),
        ("HMDB", None, "your own download"),
        ("pubchem", None, "needs no fetching"),
        ("chebi", "chebi.sdf.gz", "https://host/path"),
    ],
)
def test_what_cannot_be_fetched_is_explained(name, url, cause):
    with pytest.raises(InputError, match=cause):
        fetch(url, name)
